"""Checks on the numbers that callers pass to the repair models."""

from numbers import Integral, Real

from hums.errors import HumsError


def number_within(name: str, value: object, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise HumsError(f"{name} is {value!r}; give a number from {low:g} to {high:g}")
    return float(value)


def count_within(name: str, value: object, low: int, high: int) -> int:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise HumsError(f"{name} is {value!r}; give a whole number from {low:,} to {high:,}")
    return int(value)
