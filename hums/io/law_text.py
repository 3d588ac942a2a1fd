"""Laws as users write them: the keys of a model file, or `weibull:shape=2,scale=1000` on the command line."""

import inspect
import json
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from hums.errors import HumsError
from hums.laws import LAWS, Law


def _inverse(rate: float) -> float:
    return 1 / rate


#: Other usual parameters of a law: key -> the field that it stands for, and how to get its value.
_OTHER_PARAMETERS: dict[str, dict[str, tuple[str, Callable[[float], float]]]] = {
    "exponential": {"rate": ("mean", _inverse)},
    "gamma": {"rate": ("scale", _inverse)},
    "lognormal": {"median": ("scale", float), "mu": ("scale", math.exp), "sigma": ("shape", float)},
}
#: On the command line, a gamma law whose shape is a whole number.
_ERLANG = "erlang"


class LawKeyError(HumsError):
    """One key of a law is wrong; `cause` reads on from its name."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key} {cause}")
        self.key, self.cause = key, cause


def _fields(name: str) -> list[str]:
    return list(inspect.signature(LAWS[name]).parameters)


def law_keys(name: str) -> dict[str, tuple[str, Callable[[float], float]]]:
    """Each key that a law takes, the field that it sets, and how."""
    own = {field: (field, float) for field in _fields(name)}
    return {**own, **_OTHER_PARAMETERS.get(name, {})}


def law_from_keys(name: str, written: Mapping[str, Any]) -> Law:
    keys = law_keys(name)
    spellings: dict[str, list[str]] = {}
    for key, (field, _) in keys.items():
        spellings.setdefault(field, []).append(key)
    takes = f"the {name} law takes {' and '.join(' or '.join(each) for each in spellings.values())}"
    values: dict[str, float] = {}
    for key, number in written.items():
        shown = json.dumps(number, ensure_ascii=False, default=str)[:60]
        if key not in keys or keys[key][0] in values:
            raise LawKeyError(key, f"is one key too many; {takes}")
        if type(number) not in (int, float):
            raise LawKeyError(key, f"must be a number, without quotes, not {shown}")
        field, convert = keys[key]
        try:
            values[field] = convert(number)
        except ArithmeticError:
            values[field] = math.inf
        if not 0 < values[field] < math.inf:
            wanted = "the logarithm of the median" if key == "mu" else "a positive, finite number"
            raise LawKeyError(key, f"must be {wanted}, not {shown}")
    if absent := [field for field in spellings if field not in values]:
        raise LawKeyError(absent[0], f"is missing; {takes}")
    return LAWS[name](**values)


def parse_law(text: str, extra: Collection[str] = ()) -> tuple[Law, dict[str, float]]:
    """The law written as NAME:KEY=NUMBER,..., and the numbers of any `extra` keys beside its own."""
    word, _, settings = (part.strip().lower() for part in text.partition(":"))
    name = "gamma" if word == _ERLANG else word
    if name not in LAWS:
        raise HumsError(f'"{word}" is not one of {", ".join(LAWS)}; write, say, weibull:shape=2,scale=1000')
    pairs = [pair.partition("=") for pair in settings.split(",")]
    try:
        numbers = {key.strip(): float(number) for key, _, number in pairs}
    except ValueError:
        form = ",".join(f"{field}=NUMBER" for field in _fields(name))
        raise HumsError(f"write {word}:{form}") from None
    if len(numbers) < len(pairs):
        raise HumsError("a key is given twice; keep one")
    others = {key: numbers.pop(key) for key in extra if key in numbers}
    law = law_from_keys(name, numbers)
    if word == _ERLANG and numbers["shape"] % 1:
        raise HumsError("an Erlang shape is a whole number; use gamma: for any other")
    return law, others
