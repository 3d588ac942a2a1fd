"""Model files, formats 1 and 2. docs/model.md lists the keys, which mirror the classes of hums.model."""

import dataclasses
import difflib
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_type_hints

from hums.aliases import FilePath
from hums.errors import HumsError, InvalidSectionError
from hums.io.law_text import LawKeyError, law_from_keys, law_keys
from hums.io.model_file.toml_places import Key, line_of, parse
from hums.io.output import whole_file
from hums.io.text import at, read_bytes, to_utf8
from hums.laws import LAWS, Law
from hums.model import STABLE, Model, OperatingCondition, Time, Transition

FORMAT = 2
#: Keys that a file of format 1 cannot hold. A model that sets none of them is written in format 1.
_SINCE_FORMAT_2: tuple[Key, ...] = (
    ("signal", "limit"),
    ("signal", "harmless"),
    ("detector", "min_score"),
    ("condition",),
    ("time",),
    ("wear",),
)
#: Fields of a model whose members are each a section of the file, under this name.
_REPEATED = {"transitions": "transition", "conditions": "condition"}
MAX_BYTES = 5_000_000

_CLOCKS = get_args(get_type_hints(Transition)["clock"])
_TYPE_FIXES = {
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number, without quotes",
    "string_type": "must be text, between quotes",
    "tuple_type": "must be a list, between square brackets",
    "dict_type": "must be a section",
    "too_long": "must be [lowest, highest]",
    "missing": "must be [lowest, highest]",
}


class _KeyError(Exception):
    def __init__(self, key: Key, message: str) -> None:
        self.key, self.message = key, message


def load_model(source: FilePath) -> Model:
    """Read a model file. A wrong key or value is refused with its line.

    Parameters
    ----------
    source
        A TOML file, or a bundled name: "camera" or "aircon".

    Returns
    -------
    Model
        Frozen; `dataclasses.replace` gives a changed copy.

    Examples
    --------
    >>> import hums
    >>> camera = hums.load_model("camera")
    >>> camera.working_modes, camera.signal.noise
    (('stable', 'degraded'), 5.5)
    """
    path = _locate(source)
    data = read_bytes(path, MAX_BYTES, "check that it is a model file")
    text = unicodedata.normalize("NFC", to_utf8(data, path, "save the model as UTF-8 text").decode())
    keys = parse(text, path)
    try:
        return _model(keys, path.stem)
    except _KeyError as error:
        name = ".".join(map(str, error.key))
        raise HumsError(at(path, line_of(text, error.key), f"{name}: {error.message}")) from None


def _locate(source: FilePath) -> Path:
    folder = Path(str(resources.files("hums.data")))
    bundled = sorted(file.stem for file in folder.glob("*.toml"))
    path = Path(source)
    # A folder called "camera", such as an exported bundle, must not hide the bundled model.
    if str(source) in bundled and not path.is_file():
        return folder / f"{source}.toml"
    if re.fullmatch(r"[\w-]{1,100}", str(source)) and not path.exists():
        beside = [file.name for file in Path().glob(f"{source}.toml")]
        fix = _suggestion(str(source), beside or bundled, "the bundled models are")
        raise HumsError(f"{source}: no such file or bundled model; {fix}")
    if path.is_dir():
        raise HumsError(f"{source}: this is a folder; name the file itself")
    if path.suffix.lower() == ".bin":
        raise HumsError(f"{source}: exported tables do not hold their model; give its TOML file or name")
    return path


def _suggestion(word: str, choices: Iterable[str], listing: str) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(unicodedata.normalize("NFKC", word).lower(), choices, 1)
    return f'did you mean "{close[0]}"?' if close else f"{listing} {', '.join(choices)}"


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)[:60]


def _check_keys(keys: Any, known: Iterable[str], where: Key) -> None:
    if not isinstance(keys, dict):
        raise _KeyError(where, f"must be a section, headed [{'.'.join(map(str, where))}]")
    known = list(known)
    for key in keys:
        if key not in known:
            homes = [name for name, kind in _sections(Model).items() if key in _field_names(kind)]
            fix = f"move it to [{homes[0]}]" if homes else _suggestion(key, known, "the keys here are")
            if where and key in ("format", "name", "horizon"):
                fix = "move it above the first section"
            raise _KeyError((*where, key), f"unknown key; {fix}")


def _field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _sections(kind: Any) -> dict[str, Any]:
    """The fields that are sections, optional ones too, and their classes."""
    return {
        field.name: option
        for field in dataclasses.fields(kind)
        for option in (get_args(field.type) if isinstance(field.type, UnionType) else [field.type])
        if dataclasses.is_dataclass(option)
    }


def _holds(keys: Any, key: Key) -> bool:
    return not key or (isinstance(keys, dict) and key[0] in keys and _holds(keys[key[0]], key[1:]))


def _apply_format(keys: dict[str, Any], version: int) -> None:
    """Format 1 allows for no harmless change. Format 2 does, unless it says `harmless = false`."""
    if version == 1:
        for key in _SINCE_FORMAT_2:
            if _holds(keys, key):
                raise _KeyError(key, "needs format 2; begin the file with format = 2")
    elif isinstance(signal := keys.setdefault("signal", {}), dict):
        harmless = signal.pop("harmless", True)
        if harmless is not False:
            signal["harmless"] = {} if harmless is True else harmless


def _model(keys: dict[str, Any], name: str) -> Model:
    version = keys.get("format")
    if type(version) is int and version > FORMAT:
        raise _KeyError(("format",), f"{version} is newer than {FORMAT}, which this hums reads; upgrade hums")
    _check_keys(keys, ["format", *(_REPEATED.get(name, name) for name in _field_names(Model))], ())
    if type(version) is not int or version < 1:
        cause = "is missing" if version is None else f"cannot be {_shown(version)}"
        raise _KeyError(("format",), f"{cause}; begin the file with format = {FORMAT}")
    if "horizon" not in keys:
        raise _KeyError(("horizon",), "is missing; give the longest life to plan for, like horizon = 25000")
    entries = keys.pop("transition", None)
    if not entries or not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise _KeyError(("transition",), "give one section headed [[transition]] for each way out of a mode")
    _apply_format(keys, keys.pop("format"))
    transitions = [t for n, entry in enumerate(entries, 1) for t in _transitions(entry, ("transition", n))]
    _check_modes(entries, keys.get("price"))
    entries = keys.pop("condition", [])
    if not isinstance(entries, list):
        raise _KeyError(("condition",), "give one section headed [[condition]] for each")
    keys["conditions"] = tuple(
        _built(OperatingCondition, entry, ("condition", number)) for number, entry in enumerate(entries, 1)
    )
    model: Model = _built(Model, {"name": name, **keys, "transitions": tuple(transitions)}, ())
    objective = model.policy.objective
    if objective != "uptime" and (unpriced := [mode for mode in model.modes if mode not in model.price]):
        fix = f'objective "{objective}" needs a price for every mode; add {", ".join(unpriced)} under [price]'
        raise _KeyError(("price", unpriced[0]), f"is missing; {fix}")
    return model


def _built(kind: Any, keys: Any, where: Key) -> Any:
    """An instance of one of the model's classes, from its section."""
    _check_keys(keys, _field_names(kind), where)
    inner = {
        name: _built(k, keys[name], (*where, name)) for name, k in _sections(kind).items() if name in keys
    }
    try:
        return kind(**keys | inner)
    except InvalidSectionError as errors:
        error = errors.errors()[0]
        key = (*where, *(part for part in error["loc"] if isinstance(part, str)))
        if error["type"] == "missing" and len(error["loc"]) == 1:
            raise _KeyError(key, "is missing; add it") from None
        if error["type"] != "value_error":
            cause = _TYPE_FIXES.get(
                error["type"], error["msg"].replace("Input should", "must").replace("'", '"')
            )
            raise _KeyError(key, f"{cause}, not {_shown(error['input'])}") from None
        message = error["msg"].removeprefix("Value error, ")
        if not key:  # The model's own checks begin with their key.
            dotted, _, message = message.partition(": ")
            key = tuple(dotted.split(".", 1))
        raise _KeyError(key, message) from None


def _transitions(entry: dict[str, Any], where: Key) -> list[Transition]:
    parameters = {name for law in LAWS for name in law_keys(law)}
    _check_keys(entry, ["from", "to", "law", "clock", *sorted(parameters)], where)
    for key, example in (("from", STABLE), ("to", "degraded"), ("law", "weibull")):
        if key not in entry:
            raise _KeyError((*where, key), f'is missing; add a line like {key} = "{example}"')
    sources = _sources(entry)
    for key, names in (("from", sources), ("to", [entry["to"]])):
        if not names or not all(isinstance(name, str) and name and name == name.strip() for name in names):
            raise _KeyError(
                (*where, key),
                f"must name a mode, between quotes and without padding, not {_shown(entry[key])}",
            )
    if len(set(sources)) < len(sources):
        raise _KeyError((*where, "from"), "names a mode twice; keep one")
    if entry["to"] in sources:
        raise _KeyError(
            (*where, "to"), f"{_shown(entry['to'])} is also in from; a mode cannot lead to itself"
        )
    law = _law(_choice(entry, "law", list(LAWS), where), entry, where)
    clock = _choice({"clock": _CLOCKS[0], **entry}, "clock", list(_CLOCKS), where)
    return [Transition(source, entry["to"], law, clock) for source in sources]


def _sources(entry: dict[str, Any]) -> list[Any]:
    return entry["from"] if isinstance(entry["from"], list) else [entry["from"]]


def _choice(entry: dict[str, Any], key: str, choices: list[str], where: Key) -> Any:
    word = str(entry[key]).strip().lower()
    if word not in choices:
        fix = _suggestion(word, choices, "choose among")
        raise _KeyError((*where, key), f"{_shown(entry[key])} is unknown; {fix}")
    return word


def _law(name: str, entry: dict[str, Any], where: Key) -> Law:
    parameters = {key: value for key, value in entry.items() if key not in ("from", "to", "law", "clock")}
    try:
        return law_from_keys(name, parameters)
    except LawKeyError as error:
        raise _KeyError((*where, error.key), error.cause) from None


def _check_modes(entries: list[dict[str, Any]], price: Any) -> None:
    """Point at misspelt modes, which the model itself can name but not place."""
    entered = list(dict.fromkeys([STABLE, *(entry["to"] for entry in entries)]))
    for number, entry in enumerate(entries, 1):
        for source in _sources(entry):
            if source not in entered:
                fix = _suggestion(source, entered, "the modes are")
                raise _KeyError(("transition", number, "from"), f"nothing leads to {_shown(source)}; {fix}")
        for mode in entered[: entered.index(entry["to"])]:
            if mode.casefold() == entry["to"].casefold():
                fix = f'differs from "{mode}" only by its case; spell both alike'
                raise _KeyError(("transition", number, "to"), f"{_shown(entry['to'])} {fix}")
    for mode in price if isinstance(price, dict) else ():
        if mode not in entered:
            raise _KeyError(("price", mode), f"no such mode; {_suggestion(mode, entered, 'the modes are')}")


def save_model(model: Model, path: FilePath, *, comments: Mapping[str, str] | None = None) -> None:
    """Write every key of a model, in a file that `load_model` reads back as an equal model.

    Parameters
    ----------
    model
        It is written in format 1 if it needs no more.
    path
        The file, which is replaced whole.
    comments
        By dotted key: "signal.noise", "signal", "transition.2.shape", "transition.2", or "" for the head of
        the file. Transitions count from 1 as they are written, where neighbours that share their target,
        law and clock are one section.

    Examples
    --------
    >>> import hums
    >>> camera = hums.load_model("camera")
    >>> hums.save_model(camera, "mine.toml", comments={"signal.noise": "From the test bench."})
    >>> hums.load_model("mine.toml") == camera
    True
    """
    from hums.io.model_file.toml_writing import commented_toml

    keys = _keys_of(model)
    del keys["transitions"]
    if keys.pop("conditions", None):
        keys["condition"] = [_keys_of(condition) for condition in model.conditions]
    if model.time == Time():
        del keys["time"]
    version = FORMAT if any(_holds(keys, key) for key in _SINCE_FORMAT_2) else 1
    if version > 1:
        keys["signal"].setdefault("harmless", False)
    sections = {name: keys.pop(name) for name in list(keys) if isinstance(keys[name], dict | list)}
    document = {"format": version, **keys, "transition": _entries(model.transitions), **sections}
    text = commented_toml(document, comments or {})
    with whole_file(path) as scratch:
        scratch.write_bytes(text.encode(errors="replace"))


def _keys_of(section: Any) -> dict[str, Any]:
    """Defaults are written too, so that a file keeps its meaning if they change."""
    values = {name: getattr(section, name) for name in _field_names(section)}
    return {
        name: _keys_of(value) if dataclasses.is_dataclass(value) else value
        for name, value in values.items()
        if value is not None and value not in ((), {})
    }


def _entries(transitions: Iterable[Transition]) -> list[dict[str, Any]]:
    names = {law: name for name, law in LAWS.items()}
    entries: list[dict[str, Any]] = []
    for transition in transitions:
        parameters = {key: float(value) for key, value in _keys_of(transition.law).items()}
        entry = {"to": transition.target, "law": names[type(transition.law)], **parameters}
        if transition.clock != _CLOCKS[0]:
            entry["clock"] = transition.clock
        last = entries[-1] if entries else {"from": []}
        if last == {**entry, "from": last["from"]} and transition.source not in _sources(last):
            last["from"] = [*_sources(last), transition.source]
        else:
            entries.append({"from": transition.source, **entry})
    return entries
