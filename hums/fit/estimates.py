"""A value of a fitted model, and what it rests on."""

import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from hums.fit.likelihood_peak import Interval

#: Estimated from the logs, chosen to suit them, kept from the base model, or taken from the defaults.
Basis: TypeAlias = Literal["fitted", "chosen", "base", "default"]


@dataclass(frozen=True)
class Estimate:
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

    def note(self, key: str, value: float | str, basis: Basis, why: str) -> None:
        self.estimates[key] = Estimate(value, None, basis, why)

    def kept(self, key: str, value: float | str, why: str) -> None:
        self.note(key, value, self.fallback, why)

    def around(self, value: float, error: float, freedom: float = 1e9) -> Interval:
        """Student's interval."""
        from scipy.special import stdtrit

        reach = error * float(stdtrit(max(freedom, 1), (1 + self.confidence) / 2))
        return value - reach, value + reach


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def counted(count: float, noun: str) -> str:
    return f"{round(count):,} {noun}{'s' * (round(count) != 1)}"
