"""What `fit_lifetime` returns. Ages are in the data's own unit, and an end that is left open is infinite."""

from dataclasses import dataclass, field

from hums.api.reprs import short_repr
from hums.io.lifetimes import Lifetimes
from hums.laws import Law
from hums.stats.likelihood import Interval


@dataclass(frozen=True)
class Quantile:
    """The age by which a share `probability` of units has failed."""

    probability: float
    age: float
    interval: Interval


@dataclass(frozen=True)
class Reliability:
    """The chance that a new unit lasts beyond `age`."""

    age: float
    reliability: float
    interval: Interval


@dataclass(frozen=True)
class CauseFit:
    """The law of one cause, as if it acted alone. An exponential law has shape 1 and its mean as scale.

    With a known shape and no failure, the scale and every quantile are infinite, each interval starts at its
    one-sided bound, and `distribution` is the law at that bound.
    """

    law: str
    shape: float
    scale: float
    shape_interval: Interval
    scale_interval: Interval
    #: The ages by which 10% and 50% of units fail.
    b10: float
    median: float
    failures: int
    log_likelihood: float
    aic: float
    #: The AIC of each law that was tried and has a fit, best first.
    aic_by_law: dict[str, float]
    #: Ready for a `Transition` of a model.
    distribution: Law = field(repr=False)
    b10_interval: Interval = (0.0, float("inf"))
    median_interval: Interval = (0.0, float("inf"))
    #: For each probability and each age that was asked about.
    quantiles: tuple[Quantile, ...] = ()
    at: tuple[Reliability, ...] = ()
    #: With a known shape: the one-sided bounds that a test of few failures demonstrates.
    scale_lower_bound: float | None = None
    b10_lower_bound: float | None = None


@short_repr
@dataclass(frozen=True)
class LifetimeFit:
    """The law of each cause of failure."""

    causes: dict[str, CauseFit]
    #: Why each remaining cause has no fit. Its failures still censor the others.
    unfitted: dict[str, str]
    units: int
    confidence: float
    warnings: tuple[str, ...]
    data: Lifetimes = field(repr=False, compare=False)
    #: The reliability of the whole unit, under all the fitted causes together.
    at: tuple[Reliability, ...] = ()
