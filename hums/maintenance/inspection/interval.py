"""The best interval between visits, by the paper's two criteria or by prices."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

import numpy as np

from hums.aliases import Floats
from hums.checks import check_positive
from hums.errors import HumsError
from hums.maintenance.inspection.lattice import mean_length
from hums.maintenance.inspection.rates import WIDEST_RATIO, inspection_cycle
from hums.maintenance.inspection.stages import (
    FAILURES,
    LENGTH,
    SERVICES,
    VISITS,
    VISITS_MADE,
    Cycle,
    Stages,
)

Criterion: TypeAlias = Literal["H", "S", "price"]

SHORTEST_TRIED = "the best interval is the shortest that was tried, which amounts to a constant watch"

#: The scan runs from this share of the shortest stage's median, to the sum of the stages' lengths at this
#: cumulative hazard, which 6 units in a million exceed.
_SHORTEST_SHARE, _LONGEST_HAZARD = 1e-4, 12
#: Of a scan's dips, so many of the deepest are refined, if they come within this share of the lowest value.
_REFINED_DIPS, _CLOSE_DIP = 3, 0.02


@dataclass(frozen=True)
class BestInterval:
    """The interval at which a criterion is least. It is infinite when visits do not pay."""

    criterion: Criterion
    interval: float
    value: float
    #: The criterion when the unit is left to fail.
    value_without_visits: float
    failure_probability: float
    mean_cycle: float
    #: The criterion over the range that was searched.
    intervals: Floats = field(repr=False, compare=False)
    values: Floats = field(repr=False, compare=False)
    warnings: tuple[str, ...] = ()


def best_interval(
    stages: Stages,
    *,
    criterion: Criterion = "price",
    visit_price: float | None = None,
    service_price: float | None = None,
    failure_price: float | None = None,
) -> BestInterval:
    """Find the interval that makes a criterion least.

    "H" is half the chance that the first visit comes too early or too late, and "S" half the share
    of visits that do not end in a service (Labart, Briand, Idée and Rémy 2013). "price" is the
    long-run price per unit of time: each visit that is made, plus a service or a failure per cycle.

    Parameters
    ----------
    stages : Stages
        The unit.
    criterion : str
        "price", "H" or "S".
    visit_price, service_price, failure_price : float, optional
        All three for "price", and none for the others.

    Returns
    -------
    BestInterval
        The `interval`, infinite if visits do not pay, and the criterion's `value` there.

    Examples
    --------
    >>> from hums.maintenance import Stages, best_interval
    >>> round(best_interval(Stages.from_rates(2e-3, 1e-3, 5e-3), criterion="H").interval)
    943
    """
    life = sum(map(mean_length, stages.laws))
    prices = {"visit_price": visit_price, "service_price": service_price, "failure_price": failure_price}
    value_of = _criterion_of(criterion, prices)
    unvisited = failure_price / life if failure_price else 0.5

    medians = stages.medians
    lowest = max(medians.min() * _SHORTEST_SHARE, medians.max() / WIDEST_RATIO * 1.01)
    highest = min(
        sum(float(law.time_at(_LONGEST_HAZARD)) for law in stages.laws), medians.min() * WIDEST_RATIO / 1.01
    )
    if lowest >= highest:
        raise HumsError("the stages' lengths are too far apart; give them in the same unit of time")
    # Stages of nearly fixed length give a dip at each whole fraction of the time to degrade.
    dense = np.geomspace(1 / 30, 2, 120 if stages.rates is None else 15) * medians[:2].sum()
    intervals = np.union1d(np.geomspace(lowest, highest, 50), dense[(dense > lowest) & (dense < highest)])
    values = np.array([value_of(inspection_cycle(stages, interval, rough=True)) for interval in intervals])
    interval, value = least(lambda interval: value_of(inspection_cycle(stages, interval)), intervals, values)

    if value >= unvisited * (1 - 1e-7) and criterion == "price":
        warning = "no interval costs less than leaving the unit to fail, so visits do not pay"
        return BestInterval(
            criterion, math.inf, unvisited, unvisited, 1.0, life, intervals, values, (warning,)
        )
    warnings = (SHORTEST_TRIED,) if interval < intervals[0] * 1.01 else ()
    cycle = inspection_cycle(stages, interval)
    return BestInterval(
        criterion,
        interval,
        value,
        unvisited,
        cycle.mean(FAILURES),
        cycle.mean(LENGTH),
        intervals,
        values,
        warnings,
    )


def _criterion_of(criterion: Criterion, prices: dict[str, float | None]) -> Callable[[Cycle], float]:
    if criterion not in get_args(Criterion):
        raise HumsError(f'criterion must be "H", "S" or "price", not {criterion!r}')
    given = {name: price for name, price in prices.items() if price is not None}
    if criterion != "price":
        if given:
            raise HumsError(f'criterion {criterion} uses no prices; leave them out, or use criterion "price"')
        if criterion == "H":
            return lambda cycle: (1 - cycle.caught_at_first_visit) / 2
        return lambda cycle: (1 - cycle.mean(SERVICES) / cycle.mean(VISITS)) / 2
    if len(given) < len(prices):
        raise HumsError("give the prices of a visit, a service and a failure, or choose criterion H or S")
    check_positive(**given)
    bill = np.array(list(given.values())) @ [VISITS_MADE, SERVICES, FAILURES]
    return lambda cycle: cycle.rate(bill)


def least(
    function: Callable[[float], float], points: Floats, values: Floats, precision: float = 1e-7
) -> tuple[float, float]:
    """Where `function` is least and its value there, refining the deepest dips of a scan."""
    from scipy.optimize import minimize_scalar

    padded = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))
    found = []
    for dip in dips[np.argsort(values[dips])][:_REFINED_DIPS]:
        if values[dip] - values.min() <= _CLOSE_DIP * abs(values.min()):
            bounds = points[max(dip - 1, 0)], points[min(dip + 1, len(points) - 1)]
            result = minimize_scalar(function, bounds=bounds, options={"xatol": precision * points[dip]})
            found.append((float(result.fun), float(result.x)))
    value, point = min(found)
    return point, value
