"""The service policy for a real detector, whose delay and false alarms are known.

A unit is serviced at the service age unless its threshold is crossed first. After a crossing it is serviced
at onset + delay(onset), or at once if that has passed. The choice of thresholds takes a false alarm for an
onset that has just happened, and every onset as rightly dated; `monitored_value` assumes neither.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.model import STABLE, Model, Objective
from hums.policy._loops import induct
from hums.policy.detector_curve import DetectorCurve
from hums.policy.induction import FineChain, Prospects, exact_after_onset
from hums.policy.objectives import Reward
from hums.policy.repeated import GAIN, MOST_ROUNDS, best_known_onset, best_service_age
from hums.policy.rules import ByAge, device_rule, worth_of_waiting
from hums.policy.stopping import Delay, as_delays, best_two_level, checked_service_age, delay_rule
from hums.policy.valuation import Rule, Valuation, value_rule
from hums.process.course import leaving_per_hazard, running_sum
from hums.process.grids import checked_hours, hazard_at, hours_grid, increments, locate, merged, middles

#: Ages, and a value at each.
_Table: TypeAlias = tuple[Floats, Floats]
_GivenTable: TypeAlias = tuple[ArrayLike, ArrayLike]

#: Thresholds whose worths differ by less than this share are equally good.
_TIE = 1e-9
#: Likewise for service ages.
_FLAT = 1e-4
#: Dinkelbach's iteration stops when the ratio moves by less than this share, after two or three rounds.
_SETTLED = 1e-3
#: Of the gap between two scanned service ages, which leaves about 0.5% of the age.
_HALVINGS = 7
#: Climbs in each band, while a service age is sought over endless cycles.
_SEARCH_CLIMBS = 24


@dataclass(frozen=True)
class MonitoredPolicy:
    objective: Objective
    service_age: float
    #: The threshold at each of `ages`, which run from 0 to the horizon.
    ages: Floats = field(compare=False)
    thresholds: Floats = field(compare=False)
    after_degradation: tuple[Delay, ...]


def solve_monitored(
    model: Model,
    curve: DetectorCurve,
    *,
    objective: Objective | None = None,
    delays: tuple[ArrayLike, ArrayLike] | None = None,
) -> MonitoredPolicy:
    """Choose the service age, and a threshold for each age, that are best for the objective.

    `delays`, a pair of onsets and delays, replaces the best delays after an onset.
    """
    reward = Reward.of(model, objective).over_all_cycles()
    solver = _solve_repeated if reward.repeats else _solve_one_cycle
    service_age, (ages, thresholds), table = solver(reward, curve, delays)
    onsets = merged(model.horizon, checked_hours("onsets", table[0]))
    after_degradation = as_delays(onsets, delay_rule(model, *table)(onsets))
    return MonitoredPolicy(reward.objective, service_age, ages, thresholds, after_degradation)


def monitored_value(
    model: Model,
    curve: DetectorCurve,
    service_age: float,
    ages: ArrayLike,
    thresholds: ArrayLike,
    onsets: ArrayLike,
    delays: ArrayLike,
    *,
    objective: Objective | None = None,
) -> Valuation:
    """Value a table of thresholds by age and one of delays by onset, as the device applies them.

    Both are interpolated linearly. So are delays between two thresholds of the curve.
    """
    reward = Reward.of(model, objective).over_all_cycles()
    last, delay_at = checked_service_age(model, service_age), delay_rule(model, onsets, delays)
    ages, thresholds = checked_hours("ages", ages), np.atleast_1d(np.asarray(thresholds, float))
    if not ages.size or ages.shape != thresholds.shape or (np.diff(ages) < 0).any():
        raise HumsError("ages must be in increasing order, at least one, with one threshold each")
    if not np.isfinite(thresholds).all():
        raise HumsError("thresholds must be finite numbers")
    return value_rule(reward, _rule(reward, curve, (ages, thresholds), delay_at, last))


def _rule(reward: Reward, curve: DetectorCurve, by_age: _Table, delay_at: ByAge, service_age: float) -> Rule:
    degraded = exact_after_onset(reward)
    return device_rule(reward, degraded, curve, service_age, lambda ages: np.interp(ages, *by_age), delay_at)


def _solve_one_cycle(
    reward: Reward, curve: DetectorCurve, delays: _GivenTable | None
) -> tuple[float, _Table, _GivenTable]:
    """The service age, thresholds by age, and delays by onset."""
    chain, degraded = FineChain(reward.model), exact_after_onset(reward)
    from_new = chain.course(STABLE, np.zeros(1), one_jump=True)
    rate, known = best_two_level(from_new, degraded, reward, chain.tolerance)
    hint = float(known.best(reward, rate, chain.tolerance)[0][0])
    for _ in range(MOST_ROUNDS):
        table = degraded.rule(reward, rate, chain.tolerance) if delays is None else delays
        search = _ThresholdSearch(reward, curve, degraded, delay_rule(reward.model, *table))
        service_age = search.best_service_age(rate, hint)
        value, by_age = search.thresholds(service_age, rate)
        if not reward.is_ratio or abs(value - rate) < _SETTLED * rate:
            break
        rate = value
    return service_age, by_age, table


def _solve_repeated(
    reward: Reward, curve: DetectorCurve, delays: _GivenTable | None
) -> tuple[float, _Table, _GivenTable]:
    """Likewise over endless cycles, by policy iteration from the alarm's threshold at every age."""
    table = best_known_onset(reward, FineChain.tolerance)[2] if delays is None else delays
    delay_at, quick = delay_rule(reward.model, *table), curve.thinned(_SEARCH_CLIMBS)
    by_age = np.array([0, reward.model.horizon]), np.full(2, max(curve.alarm, curve.thresholds[0]))
    service_age, best = best_service_age(reward, partial(_rule, reward, quick, by_age, delay_at))
    for _ in range(MOST_ROUNDS if len(curve.thresholds) > 1 else 0):
        search = _ThresholdSearch(best.reward, curve, exact_after_onset(best.reward), delay_at)
        improved = search.thresholds(service_age, best.value)[1]
        age, new = best_service_age(reward, partial(_rule, reward, quick, improved, delay_at), service_age)
        gain = 1 - new.value / best.value
        if gain > -GAIN:
            service_age, best, by_age = age, new, improved
        if gain < _SETTLED:
            break
    return service_age, by_age, table


@dataclass(frozen=True)
class _Cells:
    """Cells of age up to one service age. Rewards are terms, weighted by their hazard in the cell."""

    edges: Floats
    #: Of leaving stable, as [cell, 1].
    hazard: Floats
    #: As [term, cell, threshold]: from failing while stable, and from degrading.
    jumps: Floats
    #: As [term, cell, 1]: from one false alarm per hour.
    false_alarm: Floats
    #: How much that grows across the cell.
    growth: Floats
    serviced: Floats

    def step(self, jumps: Floats, false_alarms: Floats) -> tuple[Floats, Floats]:
        """The terms gained in each cell by a unit that starts it stable and quiet, and its hazard there."""
        hazard = self.hazard + np.diff(self.edges)[:, None] * false_alarms
        # Frequent alarms come before the middle of the cell, by about this share of it.
        early = hazard / np.hypot(12, 2 * hazard)
        alarms = (self.false_alarm - self.growth * early) * false_alarms
        return (jumps + alarms) * leaving_per_hazard(hazard), hazard


@dataclass(frozen=True)
class _Band:
    """The delays of one band of onsets, spread over the spans of a table of prospects."""

    #: The few spans that any delay falls next to.
    spans: Floats
    #: As [span, threshold]: the chance of crossing then.
    weights: Floats
    #: As [term, onset, span].
    terms: Floats

    @classmethod
    def of(cls, delays: Floats, degraded: Prospects) -> "_Band":
        cell, across = locate(degraded.spans, delays)
        weights = np.zeros((len(degraded.spans), len(cell)))
        for column, share in ((cell, 1 - across), (cell + 1, across)):
            np.add.at(weights, (column, np.arange(len(cell))[:, None]), share / cell.shape[1])
        used = weights.any(axis=1)
        return cls(degraded.spans[used], weights[used], np.ascontiguousarray(degraded.terms[:, :, used]))


class _ThresholdSearch:
    """A model under one detector and one rule of delays, ready to be valued for any service age."""

    def __init__(self, reward: Reward, curve: DetectorCurve, degraded: Prospects, delay_at: ByAge) -> None:
        model = reward.model
        self._reward, self._curve, self._degraded, self._delay_at = reward, curve, degraded, delay_at
        self._ages = merged(
            model.horizon, hours_grid(model, model.horizon, 0.02, most=1500), curve.band_starts
        )
        self._bands = [
            _Band.of(curve.delays[:, curve.band == each], degraded) for each in np.unique(curve.band)
        ]
        self._early_onsets = self._onset_terms(middles(self._ages), model.horizon)
        #: By cell: the longest delay of an onset in it.
        self._longest = np.array([band.spans[-1] for band in self._bands])[curve.band_at(middles(self._ages))]
        self._false_alarm = worth_of_waiting(reward, self._ages, delay_at(self._ages))

    def thresholds(self, service_age: float, rate: float) -> tuple[float, _Table]:
        """The best thresholds by age, after their value for one cycle."""
        cells = self.cells(service_age)
        choices = _meaningful_choices(cells, *self.choose(cells, rate), self._curve)
        ages = np.concatenate([[0], middles(cells.edges), [self._reward.model.horizon]])
        return self.value(cells, choices), (ages, self._curve.thresholds[np.pad(choices, 1, mode="edge")])

    def cells(self, service_age: float) -> _Cells:
        reward, model, degraded = self._reward, self._reward.model, self._degraded
        # Late onsets race the service age, on the scales of the spans; earlier ones do not depend on it.
        reach = self._longest[np.searchsorted(self._ages[1:], service_age)]
        edges = merged(service_age, self._ages, service_age - degraded.spans[degraded.spans < reach][::5])
        ages = middles(edges)
        shared = np.count_nonzero(self._ages[1:] < service_age - reach)
        racing = np.ones(len(ages), bool)
        racing[:shared] = ages[:shared] + self._longest[:shared] >= service_age
        onset = np.empty((len(degraded.terms), len(ages), len(self._curve.thresholds)))
        onset[:, :shared] = self._early_onsets[:, :shared]
        onset[:, racing] = self._onset_terms(ages[racing], service_age)

        hazard, jumps = np.zeros((len(ages), 1)), np.zeros_like(onset)
        for transition in model.leaving(STABLE):
            step = increments(transition.law, edges)[:, None]
            hazard += step
            jumps += step * (
                onset if model.leaving(transition.target) else reward.terms(transition.target, ages[:, None])
            )
        alarm = self._false_alarm(ages)
        serviced = reward.terms(STABLE, service_age)
        widths, growth = np.diff(edges)[:, None], np.diff(self._false_alarm(edges))
        return _Cells(edges, hazard, jumps, alarm[..., None] * widths, growth[..., None] * widths, serviced)

    def choose(self, cells: _Cells, rate: float) -> tuple[Ints, Floats]:
        """The best threshold of each cell, the highest among equals, and how much the choice matters."""
        gains, hazard = cells.step(cells.jumps, self._curve.false_alarms)
        score = self._reward.score
        worth = induct(
            np.ascontiguousarray(score(gains, rate)), np.exp(-hazard), float(score(cells.serviced, rate))
        )
        # Measured per hazard met, so that narrow cells count as much as wide ones.
        size = np.abs(gains[0]).max(axis=1, keepdims=True) + 1e-6 * np.abs(worth).max(axis=1, keepdims=True)
        loss = (worth.max(axis=1, keepdims=True) - worth) / np.maximum(size, 1e-300)
        return loss.shape[1] - 1 - np.argmax(loss[:, ::-1] <= _TIE, axis=1), loss.max(axis=1)

    def value(self, cells: _Cells, choices: Ints) -> float:
        """The value with a threshold for each cell, given as an index."""
        jumps = cells.jumps[:, np.arange(len(choices)), choices]
        gains, hazard = cells.step(jumps[..., None], self._curve.false_alarms[choices, None])
        quiet = np.exp(-running_sum(hazard[:, 0]))
        return self._reward.value(gains[..., 0] @ quiet[:-1] + quiet[-1] * cells.serviced)

    def best_service_age(self, rate: float, hint: float) -> float:
        """Scan the ages that units reach, and `hint`; then close in on the best by halving."""
        model = self._reward.model
        merits: dict[float, float] = {}

        def merit(age: float) -> float:
            if age not in merits:
                cells = self.cells(age)
                merits[age] = self._reward.sign * self.value(cells, self.choose(cells, rate)[0])
            return merits[age]

        met = np.sum([hazard_at(transition.law, self._ages) for transition in model.leaving(STABLE)], axis=0)
        reached = np.interp(np.geomspace(0.01, 16, 10), np.minimum(met, 1e3), self._ages)
        ages: list[float] = merged(model.horizon, reached, [hint, model.horizon / 2]).tolist()
        for _ in range(_HALVINGS):
            best = max(range(1, len(ages)), key=lambda index: merit(ages[index]))
            ages = sorted({*ages, *middles(np.array(ages[best - 1 : best + 2])).tolist()})
        age = max(ages[1:], key=merit)
        enough = merit(age) - _FLAT * abs(merit(age))
        if merit(model.horizon) < enough:
            return age
        # Hardly any unit gets this far. That may be only because false alarms are doing the servicing,
        # so find the earliest age that is as good, and ask whether the highest threshold needs it.
        late = min(each for each in ages[1:] if merit(each) >= enough)
        early = ages[ages.index(late) - 1]
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            early, late = (early, middle) if merit(middle) >= enough else (middle, late)
        serviced, unserviced = (
            self.value(cells, np.full(len(cells.hazard), len(self._curve.thresholds) - 1))
            for cells in map(self.cells, (late, model.horizon))
        )
        return late if self._reward.sign * (serviced - unserviced) > _FLAT * serviced else model.horizon

    def _onset_terms(self, ages: Floats, service_age: float) -> Floats:
        """As [term, onset, threshold]: the mean reward of a unit that degrades at each of `ages`."""
        degraded, bands = self._degraded, self._curve.band_at(ages)
        delay, left = self._delay_at(ages), service_age - ages
        waited, serviced = degraded.at(ages, np.minimum(delay, left)), degraded.at(ages, left)
        row, down = locate(degraded.ages, ages)
        terms = np.empty((len(degraded.terms), len(ages), len(self._curve.thresholds)))
        for index in np.unique(bands):
            band, own = self._bands[index], bands == index
            crossed = band.terms[:, row[own]] * (1 - down[own, None])
            crossed += band.terms[:, row[own] + 1] * down[own, None]
            np.copyto(crossed, waited[:, own, None], where=band.spans < delay[own, None])
            np.copyto(crossed, serviced[:, own, None], where=band.spans >= left[own, None])
            terms[:, own] = crossed @ band.weights
        return terms


def _meaningful_choices(cells: _Cells, choices: Ints, stakes: Floats, curve: DetectorCurve) -> Ints:
    """`choices`, keeping the last meaningful one where thresholds tie or come too late to detect anything."""
    last = cells.edges[-1]
    too_late = min(float(curve.median_delays().max()), last / 10)
    meaningful = np.flatnonzero((stakes > _TIE) & (cells.edges[:-1] <= last - too_late))
    if not meaningful.size:
        return choices
    return choices[
        meaningful[np.maximum(np.searchsorted(meaningful, np.arange(len(choices)), "right") - 1, 0)]
    ]
