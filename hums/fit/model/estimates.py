"""A value of a fitted model, and what it rests on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from hums.stats.likelihood import Interval

#: Estimated from the logs, chosen to suit them, kept from the base model, or taken from the defaults.
Basis: TypeAlias = Literal["fitted", "chosen", "base", "default"]


@dataclass(frozen=True)
class Estimate:
    """One value of a fitted model.

    Attributes
    ----------
    value : float or str
        As the model file holds it, or a word such as "none".
    interval : (float, float) or None
        At the fit's confidence.
    basis : {"fitted", "chosen", "base", "default"}
        Where the value comes from.
    note : str
        What it rests on, in words.
    """

    value: float | str
    #: None unless the value is fitted, and there is enough to judge its error by.
    interval: Interval | None
    basis: Basis
    note: str = ""


@dataclass
class Ledger:
    """What the steps of a fit have to say, by dotted key of the model file."""

    confidence: float
    #: Where the values that the logs cannot determine come from.
    fallback: Basis
    estimates: dict[str, Estimate] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def fitted(
        self, key: str, value: float, interval: Interval | None, note: str = "", *, exact: bool = False
    ) -> float:
        """Record a value, and give it back without the digits that its interval makes meaningless."""
        digits = 4
        if interval:
            if value and 0 < (width := interval[1] - interval[0]) < math.inf:
                digits = min(max(math.ceil(math.log10(abs(value) / width)) + 2, digits), 12)
            interval = rounded(interval[0], digits), rounded(interval[1], digits)
        value = float(value) if exact else rounded(value, digits)
        self.estimates[key] = Estimate(value, interval, "fitted", note)
        return value

    def fitted_range(
        self,
        key: str,
        ends: Iterable[float],
        intervals: Sequence[Interval | None] = (),
        note: str = "",
        *,
        exact: bool = False,
    ) -> Interval:
        """`fitted`, for both ends of a range."""
        low, high = (
            self.fitted(f"{key}.{name}", end, interval, note, exact=exact)
            for name, end, interval in zip(("low", "high"), ends, intervals or (None, None), strict=True)
        )
        return low, max(low, high)

    def kept_range(self, key: str, ends: Interval, why: str) -> Interval:
        self.kept(f"{key}.low", ends[0], why)
        self.kept(f"{key}.high", ends[1], why)
        return ends

    def extend(self, other: "Ledger") -> None:
        self.estimates |= other.estimates
        self.warnings += other.warnings

    def forget(self, key: str) -> None:
        """Drop what was said of a key, and of those under it."""
        self.estimates = {k: v for k, v in self.estimates.items() if not f"{k}.".startswith(f"{key}.")}

    def note(self, key: str, value: float | str, basis: Basis, why: str) -> None:
        self.estimates[key] = Estimate(value, None, basis, why)

    def kept(self, key: str, value: float | str, why: str) -> None:
        self.note(key, value, self.fallback, why)

    def around(self, value: float, error: float, freedom: float = 1e9) -> Interval:
        """Student's interval."""
        from scipy.special import stdtrit

        reach = error * float(stdtrit(max(freedom, 1), (1 + self.confidence) / 2))
        return value - reach, value + reach


def poisson_interval(count: int, confidence: float) -> Interval:
    """The exact interval of a Poisson mean (Garwood 1936)."""
    from scipy.special import gammaincinv

    tail = (1 - confidence) / 2
    return float(gammaincinv(count, tail)) if count else 0.0, float(gammaincinv(count + 1, 1 - tail))


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")
