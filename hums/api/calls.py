"""What every public function does with its arguments before it runs.

A path or a name is loaded where the annotation asks for what it holds, a timedelta becomes a number of
the model's unit of time, and an argument of the wrong type is refused by name.
"""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from importlib import import_module
from typing import Any

from hums.api.kinds import check_argument, classes_in
from hums.checks import checked_seed, in_seconds
from hums.errors import HumsError

#: By the name of a class, the function that loads one. They are named, not imported, so that a call
#: pays only for what it uses.
_LOADERS = {
    "Model": "hums.io.model_file.document:load_model",
    "Tables": "hums.device.loading:as_tables",
    "Fleet": "hums.io.logbook.reader:read_logbooks",
    "Lifetimes": "hums.io.lifetimes:read_lifetimes",
    "Paths": "hums.io.paths:read_paths",
    "History": "hums.io.histories:read_histories",
    "Visits": "hums.io.visits:read_visits",
}
_TIMES = frozenset(
    (
        "age",
        "start",
        "end",
        "onset",
        "window",
        "hours",
        "service_every",
        "interval",
        "period",
        "duration",
        "at",
    )
)
#: Arguments beside which a time is in a known unit. Beside data from a table, it is in the table's.
_TIMELESS = frozenset(("Model", "Tables", "Fleet", "Stages", "Conditions", "Mission"))


def public(function: Callable[..., Any], package: str) -> Callable[..., Any]:
    """`function` as `package` offers it."""
    signature = inspect.signature(function)
    # A fleet comes last, since its model may name the columns of its conditions.
    order = sorted(signature.parameters.values(), key=lambda each: "Fleet" in classes_in(each.annotation))
    named = [each for each in order if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]

    @wraps(function)
    def call(*positional: Any, **keywords: Any) -> Any:
        bound = signature.bind(*positional, **keywords)
        given = bound.arguments
        parameters = [each for each in named if each.name in given and given[each.name] is not each.default]
        for each in parameters:
            given[each.name] = _loaded(given[each.name], classes_in(each.annotation), given)
        for each in parameters:
            if each.name in _TIMES:
                given[each.name] = _as_time(each.name, given[each.name], given)
            check_argument(each.name, given[each.name], each.annotation)
        if getattr(given.get("mission"), "_is_in_hours", False) and (unit := _time_unit(given)) != "hours":
            raise HumsError(f"the mission cannot be timedeltas here; give numbers, in {unit}")
        if given.get("seed") is not None:
            given["seed"] = checked_seed(given["seed"])
        return function(*bound.args, **bound.kwargs)

    call.__module__ = package  # Where pickle finds it.
    return call


def _named(place: str) -> Any:
    module, _, name = place.partition(":")
    return getattr(import_module(module), name)


def _loaded(value: Any, classes: frozenset[str], others: Mapping[str, Any]) -> Any:
    kind = type(value).__name__
    wanted = next((name for name in _LOADERS if name in classes), None)
    if kind == "Histories" and wanted == "History" and kind not in classes:
        return _units(value, classes)
    loads_itself = not classes.isdisjoint(("FilePath", "PathLike"))
    if wanted is None or loads_itself or not _can_load(value, wanted):
        return value
    if wanted in ("Model", "Tables"):
        return _named(_LOADERS[wanted])(value)
    headers = _condition_headers(others) if wanted == "Fleet" else ()
    data = _named(_LOADERS[wanted])(value, _named("hums.io.table.options:ReadOptions")(conditions=headers))
    for message in data.warnings:  # The caller never sees `data`, and a result may have no room for them.
        warnings.warn(message, stacklevel=3)
    return _units(data, classes) if wanted == "History" else data


def _can_load(value: Any, wanted: str) -> bool:
    if isinstance(value, str | os.PathLike):
        return True
    if wanted in ("Model", "Tables"):
        return wanted == "Tables" and type(value).__name__ == "Model"
    if wanted == "Fleet" and isinstance(value, list | tuple):
        return True
    return isinstance(value, Mapping) or hasattr(value, "columns")


def _units(histories: Any, classes: frozenset[str]) -> Any:
    takes_one = classes.isdisjoint(("Sequence", "Iterable"))
    return histories.units[0] if takes_one and len(histories.units) == 1 else histories.units


def _condition_headers(arguments: Mapping[str, Any]) -> tuple[str, ...]:
    """Tables hold them even when they come from a file, without their model."""
    by_kind = {type(value).__name__: value for value in arguments.values()}
    if "Tables" in by_kind:
        conditions = _named("hums.device.conditions:table_conditions")(by_kind["Tables"])
    else:
        conditions = getattr(by_kind.get("Model"), "conditions", ())
    return tuple(condition.header for condition in conditions)


def _time_unit(arguments: Mapping[str, Any]) -> str:
    units = (value.time.unit for value in arguments.values() if type(value).__name__ in ("Model", "Tables"))
    return next(units, "hours")


def _as_time(name: str, value: Any, others: Mapping[str, Any]) -> Any:
    if in_seconds(value, 1) is value:
        return value
    items = (
        item for each in others.values() for item in (each if isinstance(each, list | tuple) else [each])
    )
    own = {type(item).__name__ for item in items if type(item).__module__.startswith("hums.")}
    unit = _time_unit(others)
    measure = _named("hums.io.table.measures:measure_named")(unit)
    if not own <= _TIMELESS or not measure or measure.quantity != "duration":
        counted_in = unit if own <= _TIMELESS else "the unit of the data"
        raise HumsError(f"{name} cannot be a timedelta here; give a number, in {counted_in}")
    converted = in_seconds(value, measure.size)
    if not hasattr(converted, "tolist"):
        return converted
    return tuple(converted.tolist()) if converted.ndim else float(converted)
