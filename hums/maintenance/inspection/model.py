"""Periodic inspection of a unit described by a model, under the model's own prices."""

import math
from dataclasses import dataclass, field

import numpy as np

from hums.aliases import Floats, Ints
from hums.checks import check_positive
from hums.errors import HumsError
from hums.maintenance.inspection.interval import SHORTEST_TRIED, least
from hums.model import STABLE, Model, Objective
from hums.policy.objectives import Reward
from hums.policy.stopping import fixed_age
from hums.process.course import follow, running_sum
from hums.process.grids import hazard_at, hours_grid, merged

#: The most visits in one life, in the search and at an interval that the caller fixes.
_MOST_SEARCHED, _MOST_VISITS = 10_000, 200_000
#: Values this close count as equal, and the simpler plan wins.
_TIE = 1e-7
#: A smaller gain from visits could be an error of the grids.
_WORTHWHILE = 1e-4
#: Up to this many visits in a life, each count is searched on its own.
_FEW_VISITS = 12
#: Cells over all the intervals of a life, and the most in one: for a scan, and for the plan that is chosen.
_ROUGH_CELLS, _FINE_CELLS = (4_000, 40), (60_000, 400)


@dataclass(frozen=True)
class ModelInspection:
    """A visit every `interval` hours services a unit that has left stable; so does `service_age`.

    Visits fall at the multiples of `interval` that come strictly before `service_age`, and each one
    that the unit lives to see adds `visit_price` to its cycle's price. The interval is infinite when
    visits do not pay.
    """

    objective: Objective
    interval: float
    service_age: float
    value: float
    visit_price: float
    #: The value of the best fixed service age.
    value_without_visits: float
    #: The value at each interval of the search, with the service age that suits it.
    intervals: Floats = field(repr=False, compare=False)
    values: Floats = field(repr=False, compare=False)
    warnings: tuple[str, ...] = ()


def best_model_inspection(
    model: Model, *, visit_price: float, objective: Objective | None = None, interval: float | None = None
) -> ModelInspection:
    """The best interval between visits and service age, and their value, computed without random draws.

    Parameters
    ----------
    model : Model
        A visit services a unit that has left "stable".
    visit_price : float
        In the same money as the model's prices.
    objective : str, optional
        In place of the model's.
    interval : float, optional
        Hours to keep, so that only the service age is chosen. Give it with the objective uptime, which
        ignores prices: visits are then free, and the best interval is usually the shortest.

    Returns
    -------
    ModelInspection
        `interval`, `service_age`, `value`, and `value_without_visits`.

    Examples
    --------
    >>> from hums import load_model
    >>> from hums.maintenance import best_model_inspection
    >>> plan = best_model_inspection(load_model("camera"), visit_price=0, objective="uptime", interval=100)
    >>> plan.value > plan.value_without_visits
    True
    """
    if visit_price != 0:
        check_positive(visit_price=visit_price)
    plans = _Plans(Reward.of(model, objective), visit_price)
    sign, warnings = plans.reward.sign, []
    alone = fixed_age(model, objective)
    unvisited_age, unvisited = alone.service_age, alone.value
    if interval is None:
        intervals = np.geomspace(plans.reach / _MOST_SEARCHED, plans.reach, 28)
        values = np.array([plans.best_age(each)[1] for each in intervals])
        chosen = plans.refined(intervals, values)
        priceless = plans.reward.objective == "uptime"
        if priceless or visit_price == 0:
            free = "the objective uptime ignores prices" if priceless else "their price is 0"
            warnings.append(
                f"visits are free, since {free}; fix the interval to judge a schedule you can keep"
            )
    else:
        check_positive(interval=interval)
        if plans.reach / interval > _MOST_VISITS:
            raise HumsError(
                f"an interval of {interval:g} h makes over {_MOST_VISITS:,} visits in one life; "
                f"give at least {1.01 * plans.reach / _MOST_VISITS:.3g} h"
            )
        chosen, intervals, values = float(interval), np.empty(0), np.empty(0)

    age, value = plans.best_age(chosen, fine=True)
    if interval is not None:
        if age <= chosen:
            age, value = unvisited_age, unvisited
            warnings.append("the best service age comes before the first visit, so no visit is made")
    elif age <= chosen or sign * (value - unvisited) <= _WORTHWHILE * unvisited:
        chosen, age, value = math.inf, unvisited_age, unvisited
        warnings = ["no interval does better than a fixed service age alone, so visits do not pay"]
    elif chosen < intervals[0] * 1.01:
        warnings.append(SHORTEST_TRIED)
    return ModelInspection(
        plans.reward.objective, chosen, age, value, visit_price, unvisited, intervals, values, tuple(warnings)
    )


class _Plans:
    """Values of plans. A visit that changes nothing proves the unit stable, so intervals chain simply."""

    def __init__(self, reward: Reward, visit_price: float) -> None:
        self.reward, self._model, self._visit_price = reward, reward.model, visit_price
        ages = np.geomspace(1e-15, 1, 2000) * self._model.horizon
        #: The age by which no unit is stable any more, or the horizon.
        self.reach = float(np.append(ages[self._still_stable(ages) < 1e-10], self._model.horizon)[0])

    def refined(self, intervals: Floats, values: Floats) -> float:
        """The best interval, from a scan."""
        sign = self.reward.sign
        interval, loss = least(lambda each: -sign * self.best_age(each)[1], intervals, -sign * values, 1e-3)
        # With few visits each count has its own peak, and the scan may have stepped over the highest.
        age = self.best_age(interval)[0]
        count = math.ceil(age / interval - 1e-9) - 1
        found = [(loss, interval)]
        for visits in range(max(count - 1, 1), max(count, 2) + 2) if count < _FEW_VISITS else ():
            # The intervals that fit about this many visits before that age, and within the unit's reach.
            ends = age / np.array([visits + 2.0, visits - 0.25])
            ends = np.minimum(ends, np.array([0.5, 0.999]) * self.reach / visits)

            def with_count(each: float, visits: int = visits) -> float:
                return -sign * self.best_age(each, visits=visits)[1]

            found.append(least(with_count, ends, np.zeros(2), 1e-3)[::-1])
        return min(found)[1]

    def best_age(
        self, interval: float, *, fine: bool = False, visits: int | None = None
    ) -> tuple[float, float]:
        """The best service age and its value, after any number of visits or after exactly `visits`."""
        interval = min(interval, self._model.horizon)
        count = math.ceil(self.reach / interval - 1e-9) if visits is None else visits + 1
        ages, values = self._by_service_age(interval, max(count, 1), fine)
        allowed = ages <= self._model.horizon * (1 + 1e-12)
        if visits is not None:
            allowed[:-1] = False
        ages, values = ages[allowed], values[allowed]
        best = int(np.argmax(self.reward.sign * values))
        if visits is None and abs(values[best] - values[-1]) <= _TIE * values[best]:
            return self._model.horizon, float(values[-1])
        return float(ages[best]), float(values[best])

    def _by_service_age(self, interval: float, count: int, fine: bool) -> tuple[Floats, Floats]:
        """Service ages within each of the first `count` intervals, and the value of each."""
        model, made = self._model, np.arange(count)[:, None]
        in_all, most_each = _FINE_CELLS if fine else _ROUGH_CELLS
        cells = int(np.clip(in_all / count, 4, most_each))
        starts = np.arange(count, dtype=np.float64) * interval
        edges = merged(
            interval,
            hours_grid(model, interval, 0.01, most=cells),
            np.linspace(0, min(interval, self.reach), cells + 1),
            [model.horizon - starts[-1]],
        )
        edges = edges[np.append(np.diff(edges) > 1e-9 * edges[1:], True)]  # Both grids may hold a point.
        course = follow(model, STABLE, starts, edges)
        ages = starts[:, None] + edges[1:]

        failing = sum(
            chance * self._terms(mode, starts[:, None] + course.points, made)
            for mode, chance in course.ending.items()
        )
        failed = np.cumsum(failing, axis=-1)
        stopped, caught = failed.copy(), failed[..., -1:].copy()
        for mode, chance in course.present.items():
            stopped += chance[:, 1:] * self._terms(mode, ages, made)
            if mode != STABLE:
                caught += chance[:, -1:] * self._terms(mode, ages[:, -1:], made + 1)
        reached = self._still_stable(starts)
        terms = running_sum(reached * caught[..., 0])[:, :-1, None] + reached[:, None] * stopped
        return ages, terms[0] / terms[1]

    def _terms(self, mode: str, hours: Floats, visits: Ints) -> Floats:
        terms = self.reward.terms(mode, hours)
        if self.reward.objective != "uptime":
            # The first term is proportional to the price, or inversely so where higher is better.
            terms[0] *= (1 + visits * self._visit_price / self._model.price[mode]) ** -self.reward.sign
        return terms

    def _still_stable(self, ages: Floats) -> Floats:
        return np.asarray(np.exp(-sum(hazard_at(each.law, ages) for each in self._model.leaving(STABLE))))
