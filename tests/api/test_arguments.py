"""Whatever the public API is given, it answers or raises HumsError. New names join the sweep unasked."""

import contextlib
import enum
import functools
import inspect
import math
from importlib import import_module

import pytest

import hums
from hums import fit, laws, maintenance

PUBLIC = {
    f"{package}.{name}": thing
    for package in ("hums", "hums.fit", "hums.maintenance", "firmware_sim")
    for name in import_module(package).__all__
    if callable(thing := getattr(import_module(package), name))
    and not (inspect.isclass(thing) and issubclass(thing, Exception | enum.Enum))
    and not (package == "firmware_sim" and name in hums.__all__)
} | {
    f"{module.__name__}.{name}": thing
    for module in (hums.model, laws)
    for name, thing in vars(module).items()
    if inspect.isclass(thing) and thing.__module__ == module.__name__ and not inspect.isabstract(thing)
    if name[0] != "_"
}
#: Records that the library fills in, and that hold whatever they are given.
RECORDS = {"hums.Interpretation"}
NONSENSE = object()
DOUBTFUL = ["no such thing", -1, math.nan, None, [], [[1], [1, 2]]]


class StartedError(Exception):
    """Stops a long computation once it has accepted its arguments."""


def stop(share):
    raise StartedError


@pytest.fixture(scope="module")
def good(camera, camera_tables, camera_logbook):
    """A function that makes a valid argument, by a callable's name and the argument's, or by that alone."""
    history = hums.History([9, 14, 16, 27, 31, 33, 34, 45], preventive=[20], end=50)
    stages = maintenance.Stages(*(laws.Exponential(mean) for mean in (1000, 2000, 3000)))
    levels = {"time": [0, 1, 2, 3, 4, 5], "level": [0, 0.5, 1.4, 1.7, 2.9, 3.3]}
    lives = [120, 340, 410, 560, 800]
    fleet = hums.read_logbooks(camera_logbook)
    chain = {"rates": [[-0.1, 0.1], [0, 0]], "slopes": [0, 1]}
    shared = {
        "model": camera,
        "tables": camera_tables,
        "fleet": fleet,
        "history": history,
        "histories": [history],
        "stages": stages,
        "visits": maintenance.simulate_visits(stages, 1000, 1e5),
        "path": "out",
        "folder": "out",
        "units": 2,
        "time": lives,
        "event": [1] * 5,
        "times": [1, 2],
        "effect": "minimal",
        "threshold": 10,
        "age": 100,
        "start": 200,
        "end": 300,
        "length": 5,
        "interval": 1000,
        "duration": 1e4,
        "visit_price": 20,
        "shape": 2,
        "scale": 9,
        "rate": 1,
        "power": 1,
        "mean": 9,
        "scales": [1, 2],
        "failures": [5],
        "process": fit.GammaProcess(1, 1, 1),
        "system": maintenance.Superposition([1, 2], 2),
        "target": "host",
        "source": camera_tables,
        "blob": camera_tables.blob,
        "result": fleet,
        "paths": camera_logbook,
        "fit": fit.fit_lifetime(lives),
        "increments": [0.1, 0.9, 1.2],
        "progress": stop,
        **chain,
        **vars(stages),
        **{name: getattr(fleet, name) for name in ("offsets", "use", "minutes", "temperature", "signal")},
    }
    repair = {"model": maintenance.RepairModel("minimal", 2, 9)}
    own = {
        **dict.fromkeys(("failure_intensity", "next_failure", "repair_log_likelihood"), repair),
        "simulate_repairs": {**repair, "end": 20},
        "fit_gamma": levels,
        "gamma_model": {"fit": fit.fit_gamma(**levels, stationary=True)},
        "fit_hidden_markov": {"start": fit.HiddenMarkov(**chain)},
        "best_interval": {"criterion": "H"},
        "load_model": {"source": "camera"},
        "Model": vars(camera),
        "Transition": vars(camera.transitions[0]),
        "Fleet": vars(fleet),
        "Visits": vars(shared["visits"]),
    }

    def arguments(name, parameters):
        special = own.get(name.rpartition(".")[2], {})
        needed = [each.name for each in parameters if each.default is each.empty or each.name == "progress"]
        return {each: shared.get(each, 1) for each in needed} | special

    return arguments


def parameters_of(thing):
    """All but the solution of tables, which only `build` gives."""
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return [
        each
        for each in inspect.signature(thing).parameters.values()
        if each.kind in named and each.name != "solution"
    ]


def crashes(call, arguments, parameters, values):
    for each in parameters:
        for value in (value for value in values if value is not each.default):
            try:
                with contextlib.suppress(hums.HumsError, StartedError):
                    call(**arguments | {each.name: value})
                    if value is NONSENSE:
                        yield f"{each.name}=object() is accepted"
            except Exception as error:
                yield f"{each.name}={value!r}: {error!r:.80}"


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - RECORDS))
@pytest.mark.parametrize(
    "values", [[NONSENSE], pytest.param(DOUBTFUL, marks=pytest.mark.slow)], ids=["type", "value"]
)
def test_a_bad_argument_is_a_hums_error(name, values, good, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters = parameters_of(PUBLIC[name])
    assert not (found := "; ".join(crashes(PUBLIC[name], good(name, parameters), parameters, values))), found


@pytest.mark.parametrize(
    "name",
    [name for name, member in vars(hums.Monitor).items() if name[0] != "_" and inspect.isfunction(member)],
)
def test_a_monitor_refuses_bad_arguments(name, camera_tables):
    def call(**arguments):
        return getattr(hums.Monitor(camera_tables), name)(**arguments)

    parameters = parameters_of(functools.partial(getattr(hums.Monitor, name), None))
    arguments = {each.name: [5] if name == "run" else 5 for each in parameters if each.default is each.empty}
    assert not (found := "; ".join(crashes(call, arguments, parameters, [NONSENSE, *DOUBTFUL]))), found
