"""The service policy for a real detector, whose delay and false alarms are known.

The rule: a unit is serviced at the service age unless its threshold is crossed first. After a crossing
it is serviced at onset + delay(onset), or at once if that has passed. A false alarm is taken for an
onset that has just happened. The threshold in force at an onset is the one that sets its detection.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.model import STABLE, Model, Objective
from hums.policy._loops import induct
from hums.policy.course import follow, leaving_per_hazard, running_sum
from hums.policy.grids import checked_hours, hazard_at, hours_grid, increments, locate, merged, middles
from hums.policy.induction import FineChain, Prospects, Worth, exact_after_onset, interpolated, prospects
from hums.policy.objectives import Reward
from hums.policy.stopping import Delay, as_delays, best_two_level, checked_service_age, delay_rule

_DelayRule: TypeAlias = Callable[[Floats], Floats]
_TIE = 1e-9
#: Service ages whose values differ by less than this share are equally good.
_FLAT = 1e-4


@dataclass(frozen=True, eq=False)
class DetectorCurve:
    """How a detector behaves at each of its `thresholds`, which increase."""

    thresholds: Floats
    #: Per healthy operating hour.
    false_alarms: Floats
    #: As [threshold, quantile]: equally likely hours from onset to the crossing; infinite for never.
    delays: Floats

    def __post_init__(self) -> None:
        for name in ("thresholds", "false_alarms", "delays"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        levels, rates, delays = self.thresholds, self.false_alarms, self.delays
        if delays.ndim != 2 or not delays.size or not levels.shape == rates.shape == delays.shape[:1]:
            raise HumsError("a detector curve needs one false-alarm rate and one row of delays per threshold")
        if not np.isfinite(levels).all() or (np.diff(levels) <= 0).any():
            raise HumsError("a detector curve's thresholds must be finite and increasing")
        if not (np.isfinite(rates).all() and (rates >= 0).all() and (delays >= 0).all()):
            raise HumsError("a detector curve's false alarms and delays must be numbers, 0 or more")


@dataclass(frozen=True)
class MonitoredPolicy:
    objective: Objective
    value: float
    service_age: float
    #: Per healthy operating hour, averaged over a cycle.
    false_alarms: float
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
    reward, chain = Reward.of(model, objective), FineChain(model)
    degraded = exact_after_onset(reward)
    from_new = chain.course(STABLE, np.zeros(1), one_jump=True)
    rate, known = best_two_level(from_new, degraded, reward, chain.tolerance)
    hint = float(known.best(reward, rate, chain.tolerance)[0][0])
    for _ in range(10):  # Dinkelbach's iteration; it takes two or three rounds.
        table = degraded.rule(reward, rate, chain.tolerance) if delays is None else delays
        delay_at = delay_rule(model, *table)
        watch = _Watch(reward, curve, degraded, delay_at)
        service_age = watch.best_service_age(rate, hint)
        cells = watch.cells(service_age)
        choices = _held(cells, *watch.choose(cells, rate), curve)
        value = watch.value(cells, choices)
        if not reward.is_ratio or abs(value - rate) < 1e-3 * rate:
            break
        rate = value
    ages = np.concatenate([[0], middles(cells.edges), [model.horizon]])
    onsets = merged(model.horizon, checked_hours("onsets", table[0]))
    return MonitoredPolicy(
        reward.objective,
        value,
        service_age,
        cells.mean_rate(curve.false_alarms[choices]),
        ages,
        curve.thresholds[np.pad(choices, 1, mode="edge")],
        as_delays(onsets, delay_at(onsets)),
    )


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
) -> float:
    """The value of a table of thresholds by age and of delays by onset, both interpolated linearly.

    Between two thresholds of the curve, false alarms are interpolated geometrically and the two laws of
    delay are mixed. Beyond its ends, the end applies.
    """
    reward = Reward.of(model, objective)
    last, delay_at = checked_service_age(model, service_age), delay_rule(model, onsets, delays)
    ages, thresholds = checked_hours("ages", ages), np.atleast_1d(np.asarray(thresholds, float))
    if not ages.size or ages.shape != thresholds.shape or (np.diff(ages) < 0).any():
        raise HumsError("ages must be in increasing order, at least one, with one threshold each")
    if not np.isfinite(thresholds).all():
        raise HumsError("thresholds must be finite numbers")
    if last == 0:
        return reward.value(reward.terms(STABLE, 0))
    watch = _Watch(reward, curve, exact_after_onset(reward), delay_at)
    cells = watch.cells(last)
    levels = np.interp(middles(cells.edges), ages, thresholds)
    return watch.value(cells, np.interp(levels, curve.thresholds, np.arange(len(curve.thresholds))))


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

    def mean_rate(self, false_alarms: Floats) -> float:
        """The mean of a rate given by cell, over the hours that units spend stable and quiet."""
        widths = np.diff(self.edges)
        hazard = self.hazard[:, 0] + widths * false_alarms
        hours = np.exp(-running_sum(hazard)[:-1]) * leaving_per_hazard(hazard) * widths
        return float(np.average(false_alarms, weights=hours))


class _Watch:
    """A model under one detector and one rule of delays, ready to be valued for any service age."""

    def __init__(
        self, reward: Reward, curve: DetectorCurve, degraded: Prospects, delay_at: _DelayRule
    ) -> None:
        model = reward.model
        self._reward, self._curve, self._degraded, self._delay_at = reward, curve, degraded, delay_at
        self._ages = hours_grid(model, model.horizon, 0.02, most=1500)
        # Each threshold's law of delay, spread over the table's spans, of which few are used.
        cell, across = locate(degraded.spans, curve.delays)
        weights = np.zeros((len(degraded.spans), len(cell)))
        for column, share in ((cell, 1 - across), (cell + 1, across)):
            np.add.at(weights, (column, np.arange(len(cell))[:, None]), share / cell.shape[1])
        used = weights.any(axis=1)
        self._crossings, self._weights = degraded.spans[used], weights[used]
        self._at_crossing = np.ascontiguousarray(degraded.terms[:, :, used])
        self._early_onsets = self._onset_terms(middles(self._ages), model.horizon)
        self._false_alarm = self._false_alarm_terms()

    def cells(self, service_age: float) -> _Cells:
        reward, model, degraded = self._reward, self._reward.model, self._degraded
        # Late onsets race the service age, on the scales of the spans; earlier ones do not depend on it.
        reach = self._crossings[-1]
        edges = merged(service_age, self._ages, service_age - degraded.spans[degraded.spans < reach][::5])
        ages = middles(edges)
        early = np.count_nonzero(self._ages[1:] < service_age - reach)
        late = self._onset_terms(ages[early:], service_age)
        onset = np.concatenate([self._early_onsets[:, :early], late], axis=1)

        hazard, jumps = np.zeros((len(ages), 1)), np.zeros_like(onset)
        for way in model.leaving(STABLE):
            step = increments(way.law, edges)[:, None]
            hazard += step
            jumps += step * (onset if model.leaving(way.target) else reward.terms(way.target, ages[:, None]))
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

    def value(self, cells: _Cells, choices: Floats | Ints) -> float:
        """The value with a threshold for each cell, given as an index that may be fractional."""
        low, high = np.floor(choices).astype(int), np.ceil(choices).astype(int)
        share, rows, rates = choices - low, np.arange(len(choices)), self._curve.false_alarms
        jumps = cells.jumps[:, rows, low] * (1 - share) + cells.jumps[:, rows, high] * share
        false_alarms = np.where(
            rates[low] * rates[high] > 0,
            rates[low] ** (1 - share) * rates[high] ** share,
            rates[low] * (1 - share) + rates[high] * share,
        )
        gains, hazard = cells.step(jumps[..., None], false_alarms[:, None])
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

        met = np.sum([hazard_at(way.law, self._ages) for way in model.leaving(STABLE)], axis=0)
        reached = np.interp(np.geomspace(0.01, 16, 10), np.minimum(met, 1e3), self._ages)
        ages: list[float] = merged(model.horizon, reached, [hint, model.horizon / 2]).tolist()
        for _ in range(8):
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
        for _ in range(6):
            middle = (early + late) / 2
            early, late = (early, middle) if merit(middle) >= enough else (middle, late)
        serviced, unserviced = (
            self.value(cells, np.full(len(cells.hazard), len(self._curve.thresholds) - 1))
            for cells in map(self.cells, (late, model.horizon))
        )
        return late if self._reward.sign * (serviced - unserviced) > _FLAT * serviced else model.horizon

    def _onset_terms(self, ages: Floats, service_age: float) -> Floats:
        """As [term, onset, threshold]: the mean reward of a unit that degrades at each of `ages`."""
        degraded = self._degraded
        delay, left = self._delay_at(ages), service_age - ages
        row, down = locate(degraded.ages, ages)
        crossed = self._at_crossing[:, row] * (1 - down[:, None])
        crossed += self._at_crossing[:, row + 1] * down[:, None]
        np.copyto(crossed, degraded.at(ages, delay)[..., None], where=self._crossings < delay[:, None])
        np.copyto(crossed, degraded.at(ages, left)[..., None], where=self._crossings >= left[:, None])
        return crossed @ self._weights

    def _false_alarm_terms(self) -> Worth:
        """The mean reward of a stable unit that raises a false alarm and then waits out the delay."""
        reward, ages = self._reward, self._ages
        terms, delays = reward.terms(STABLE, ages), self._delay_at(ages)
        if (waits := delays > 0).any() and self._curve.false_alarms.any():
            edges = hours_grid(reward.model, delays.max(), 0.04, most=400)
            table = prospects(follow(reward.model, STABLE, ages[waits], edges), reward)
            terms[:, waits] = table.at(ages[waits], delays[waits])
        return interpolated(ages, terms)


def _held(cells: _Cells, choices: Ints, stakes: Floats, curve: DetectorCurve) -> Ints:
    """`choices`, keeping the last meaningful one where thresholds tie or come too late to detect anything."""
    last = cells.edges[-1]
    too_late = min(float(np.median(curve.delays, axis=1).max()), last / 10)
    meaningful = np.flatnonzero((stakes > _TIE) & (cells.edges[:-1] <= last - too_late))
    if not meaningful.size:
        return choices
    return choices[
        meaningful[np.maximum(np.searchsorted(meaningful, np.arange(len(choices)), "right") - 1, 0)]
    ]
