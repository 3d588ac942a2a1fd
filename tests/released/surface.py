"""Lists what programs can rely on: Python names, commands, flags, JSON keys and CSV columns.

Each item is one line of text. `python tests/released/surface.py` prints them all, to pin a release.
"""

import contextlib
import dataclasses
import enum
import inspect
import json
import shlex
import shutil
import tempfile
import typing
from importlib import import_module, resources
from pathlib import Path

import click
from click.testing import CliRunner

from hums.cli import main

PACKAGES = ("hums", "hums.fit", "hums.maintenance", "firmware_sim")
CLASS_MODULES = ("hums.model", "hums.laws")
SHOWN_IN_THE_MANUAL = (("hums.io.logbook", "read_logbooks"), ("hums.io.table", "ReadOptions"))
DATA = Path(__file__).parents[1] / "data"

#: Each group runs in order, in a folder of its own. A run's name is its first word, then any label.
RUNS = {
    "policy": {
        "solve": "solve camera --method exact --json",
        "risk": "risk camera --age 4400 --start 4500 --end 5000 --json",
        "evaluate": "evaluate camera --units 60 --json",
    },
    "device": {
        "demo": "demo demo --json",
        "export": "export camera -o bundle --json",
        "replay": "replay camera.tsv --model bundle/hums_tables.bin --json",
        "replay rows": "replay camera.tsv --model bundle/hums_tables.bin --format json",
        "replay csv": "replay camera.tsv --model bundle/hums_tables.bin --format csv",
        "replay classic": "replay camera.tsv --model bundle/hums_tables.bin --detector classic --format csv",
        "replay cuts": "replay camera.tsv --model bundle/hums_tables.bin --power-cuts 3 --json",
        "firmware": "firmware bundle/hums_tables.bin -o bench --json",
        "size": "size bundle/hums_tables.bin --json",
        "dump": "dump flash-v1.bin --tables tables-v1.bin --json",
    },
    "fleet": {
        "simulate": "simulate camera --units 30 -o fleet.csv --json",
        "fit": "fit fleet.csv --base camera -o model.toml --json",
        "report": "report fleet.csv -o fleet.html --mission-length 100 --json",
    },
    "statistics": {
        "lifetime": "lifetime lives.csv --json",
        "gamma given": "gamma --rate 0.2 --power 1.5 --scale 0.5 --threshold 10 --simulate paths.csv --json",
        "gamma": "gamma paths.csv --threshold 10 --at 20 -o wear.toml --json",
        "repair": "repair edf-units.csv --effect brown-proschan --unit U2 --within 500 --json",
        "repair given": "repair --effect ara-inf --shape 3 --scale 100 --repair-efficiency 0.4"
        " --simulate repairs.csv --units 5 --until 500 --json",
        "repair ranked": "repair repairs.csv --json",
        "superposed": "superposed --scales 1,1,2 --shape 4 -o gaps.csv --json",
        "inspection rates": "inspection rates --rates 1e-3 5e-4 1e-4 --interval 1000 --period 1e6 --json",
        "inspection simulate": "inspection simulate --rates 1e-3 5e-4 1e-4 --interval 1000"
        " --duration 1e5 --units 5 -o visits.csv --json",
        "inspection fit": "inspection fit visits.csv --json",
        "inspection best": "inspection best --rates 2e-3 1e-3 5e-3 --criterion H --json",
        "inspection model": "inspection best camera --visit-price 20 --json",
    },
}


def python_names():
    """The public names, and the classes that they return or hold."""
    named = [(package, name) for package in PACKAGES for name in import_module(package).__all__]
    for module in CLASS_MODULES:
        classes = inspect.getmembers(import_module(module), inspect.isclass)
        named += [(module, name) for name, each in classes if each.__module__ == module and name[0] != "_"]
    for module, name in (*named, *SHOWN_IN_THE_MANUAL):
        yield from _described(f"{module}.{name}", getattr(import_module(module), name), ())


def _described(path, thing, parents):
    yield path
    if inspect.isfunction(thing):
        yield from _arguments(path, thing)
        yield from _held(f"{path}()", thing.__annotations__.get("return"), parents)
    elif inspect.isclass(thing):
        if not issubclass(thing, enum.Enum | Exception):
            yield from _arguments(path, thing)
        yield from _members(path, thing, parents)


def _arguments(path, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{path}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{path}({parameter.name}) is argument {place}"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) is optional"


def _members(path, kind, parents):
    fields = (
        {each.name: each.type for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    )
    own = {name for base in kind.__mro__ if _is_ours(base) for name in vars(base)}
    for name in sorted(name for name in own | set(fields) if name[0] != "_"):
        yield f"{path}.{name}"
        member = inspect.getattr_static(kind, name, None)
        if isinstance(member, enum.Enum):
            yield f"{path}.{name} is {member.value}"
        if inspect.isfunction(member):
            yield from _arguments(f"{path}.{name}", member)
        yield from _held(f"{path}.{name}", fields.get(name), (*parents, kind))


def _held(path, annotation, parents):
    for inner in typing.get_args(annotation):
        yield from _held(path, inner, parents)
    listed_elsewhere = getattr(annotation, "__module__", None) in CLASS_MODULES
    if (
        inspect.isclass(annotation)
        and _is_ours(annotation)
        and not listed_elsewhere
        and annotation not in parents
    ):
        yield from _members(path, annotation, parents)


def _is_ours(kind):
    return kind.__module__.partition(".")[0] in ("hums", "firmware_sim")


def flags(command=main, path="hums"):
    yield path
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            names = (*parameter.opts, *parameter.secondary_opts)
            yield from (f"{path} {name}" for name in names)
            yield from (f"{path} {names[0]} {choice}" for choice in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(command.get_command(context, name), f"{path} {name}")


def outputs(group, folder):
    """The JSON keys that a group of runs prints, and the columns of the CSV that it prints or writes."""
    shutil.copy(str(resources.files("hums.data") / "camera-logbook.tsv"), folder / "camera.tsv")
    for name in ("edf-units.csv", "frozen/flash-v1.bin", "frozen/tables-v1.bin"):
        shutil.copy(DATA / name, folder)
    (folder / "lives.csv").write_text("time,event\n120,1\n340,1\n410,1\n560,1\n800,1\n900,0\n")
    with contextlib.chdir(folder):
        for name, line in RUNS[group].items():
            result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
            assert result.exit_code == 0, result.output
            (folder / f"{name}.out").write_text(result.stdout)
            if line.endswith("csv"):
                yield from _columns(name, result.stdout)
            else:
                yield from _keys(f"{name}: ", json.loads(result.stdout))
    for file in folder.glob("*.csv"):
        yield from _columns(file.name, file.read_text("utf-8"))


def _columns(name, text):
    for place, column in enumerate(text.partition("\n")[0].split(",")):
        yield f"{name}: column {place} is {column}"


def _keys(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}{key}"
            yield from _keys(f"{path}{key} > ", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(path, inner)


if __name__ == "__main__":
    surface = {"python": sorted(set(python_names())), "flags": sorted(set(flags()))}
    for group in RUNS:
        with tempfile.TemporaryDirectory() as scratch:
            surface[group] = sorted(set(outputs(group, Path(scratch))))
    print(json.dumps(surface, indent=0))
