"""Long-run rates and time shares under periodic inspection (Labart, Briand, Idée and Rémy 2013)."""

from dataclasses import dataclass

from hums.aliases import Floats
from hums.api.reprs import short_repr
from hums.checks import check_positive
from hums.errors import HumsError
from hums.maintenance.inspection.exponential import exponential_cycle
from hums.maintenance.inspection.lattice import lattice_cycle
from hums.maintenance.inspection.stages import (
    FAILURES,
    HEALTHY_VISITS,
    LENGTH,
    ONE,
    SERVICES,
    STAGE_TIMES,
    STAGES,
    VISITS,
    VISITS_MADE,
    WORN_VISITS,
    Cycle,
    Stages,
)
from hums.stats.profile import normal_score

#: How many times longer or shorter than a stage's median the interval may be.
WIDEST_RATIO = 1e9
#: Below this many events, a normal approximation is rough.
FEW_EVENTS = 10

_COUNTS = {
    "replacements": ONE,
    "failures": FAILURES,
    "services": SERVICES,
    "visits": VISITS,
    "visits_made": VISITS_MADE,
    "healthy_visits": HEALTHY_VISITS,
    "worn_visits": WORN_VISITS,
}


@dataclass(frozen=True)
class Bounded:
    """A value and the two ends of its interval."""

    value: float
    low: float
    high: float


@short_repr
@dataclass(frozen=True)
class InspectionRates:
    """What periodic inspection gives in the long run. A cycle runs from one replacement to the next.

    `visits` counts the visit that a failure pre-empts, as the paper does; `visits_made` does not.
    The bounds hold, with chance `confidence`, the rate or share that is seen over `period`.
    """

    interval: float
    period: float
    confidence: float
    failure_probability: float
    mean_cycle: float
    visits_per_cycle: float
    healthy_visits_per_cycle: float
    worn_visits_per_cycle: float
    #: Events per unit of time.
    rates: dict[str, Bounded]
    time_shares: dict[str, Bounded]
    warnings: tuple[str, ...] = ()


def inspection_rates(
    stages: Stages, interval: float, *, period: float | None = None, confidence: float = 0.95
) -> InspectionRates:
    """The rates and time shares of a unit that is visited every `interval` from each replacement.

    Each rate is a mean per cycle over the mean length of a cycle.

    Parameters
    ----------
    stages : Stages
        The unit.
    interval : float
        The time between visits, counted from each replacement.
    period : float, optional
        The running time that the bounds refer to; 1,000 mean cycles by default.
    confidence : float
        The chance that the bounds hold what is seen over that period.

    Returns
    -------
    InspectionRates
        Means per cycle, and `rates` and `time_shares` with their bounds.

    Examples
    --------
    >>> from hums.maintenance import Stages, inspection_rates
    >>> result = inspection_rates(Stages.from_rates(1e-3, 5e-4, 1e-4), 1000)
    >>> round(result.failure_probability, 4), round(result.mean_cycle)
    (0.0485, 3485)
    """
    score = normal_score(confidence)
    cycle = inspection_cycle(stages, interval)
    seen = 1000 * cycle.mean(LENGTH) if period is None else period
    check_positive(period=seen)

    def bounded(total: Floats, most: float = float("inf")) -> Bounded:
        value, margin = cycle.rate(total), score * cycle.rate_deviation(total, seen)
        return Bounded(value, max(value - margin, 0.0), min(value + margin, most))

    rare = [name for name, total in _COUNTS.items() if cycle.rate(total) * seen < FEW_EVENTS]
    warning = (
        f"fewer than {FEW_EVENTS} {', '.join(rare).replace('_', ' ')} are expected in a period of "
        f"{seen:.6g}, so their bounds are rough; give a longer period"
    )
    return InspectionRates(
        interval=float(interval),
        period=float(seen),
        confidence=confidence,
        failure_probability=min(cycle.mean(FAILURES), 1.0),
        mean_cycle=cycle.mean(LENGTH),
        visits_per_cycle=cycle.mean(VISITS),
        healthy_visits_per_cycle=cycle.mean(HEALTHY_VISITS),
        worn_visits_per_cycle=cycle.mean(WORN_VISITS),
        rates={name: bounded(total) for name, total in _COUNTS.items()},
        time_shares={name: bounded(total, 1.0) for name, total in zip(STAGES, STAGE_TIMES, strict=True)},
        warnings=(warning,) if rare else (),
    )


def inspection_cycle(stages: Stages, interval: float, *, rough: bool = False) -> Cycle:
    """The closed form where there is one, and the lattice elsewhere. `rough` is for a scan of means."""
    check_positive(interval=interval)
    for name, median in zip(STAGES, stages.medians, strict=True):
        if not median / WIDEST_RATIO <= interval <= median * WIDEST_RATIO:
            raise HumsError(
                f"the interval ({interval:g}) and the {name} stage (median {median:g}) differ by more than "
                f"{WIDEST_RATIO:g} times; give them in the same unit of time"
            )
    rates = stages.rates
    if rates is None:
        return lattice_cycle(stages, interval, rough=rough)
    return exponential_cycle(rates, interval, rough=rough)
