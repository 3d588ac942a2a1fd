"""A fitted model's alarm threshold, checked on the healthy readings of the logs through the C core."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Bools, Floats
from hums.device.builder.calibration import scoring_tables
from hums.device.builder.ramp import WATCH_STEPS
from hums.device.codes import Reason, Status
from hums.device.replay.run import fleet_scores
from hums.device.rows import Rows
from hums.device.tables import Tables, setting
from hums.fit.model.cycles import HOLE, Cycles
from hums.fit.model.estimates import Ledger, poisson_interval, rounded
from hums.fit.model.graph.estimation import Graph
from hums.fit.model.signal.indicator import Indicator
from hums.fleet import Fleet
from hums.interpretation import counted
from hums.model import Model
from hums.stats.likelihood import Interval

#: False alarms are counted per this many healthy uses.
PER_USES = 10_000
#: Without a budget, the logs may always show this many: one in 20,000 uses is one in several lives.
_ALLOWED = 0.5
#: The threshold is raised if the allowed rate gives as many false alarms with less than this chance.
_SIGNIFICANCE = 0.05
_FOLDS = 5
#: Bits: a raised threshold clears the scores that it must by this much, and stays under the core's ceiling.
_CLEARANCE, _HIGHEST_SCORE = 0.5, 30.0
#: A cycle with this chance of an onset is not trusted to be healthy after it.
_POSSIBLE_ONSET = 0.1
_GROSS_FAULTS = (Reason.NO_COOL_DOWN, Reason.LIMIT, Reason.ERRATIC)
_SCORE_STEPS = 256  # The tables' scores are Q8.


@dataclass(frozen=True)
class Alarms:
    """What the fitted model's default detector does on the logs themselves, and on simulated ones.

    Attributes
    ----------
    climbs, caught : int
        Clear climbs, and those of them that raise the alarm before their cycle ends. For a wear model, the
        units that wore out, and those of them that were due before.
    false : int
        Cycles in which the alarm is raised on readings that what followed shows to be healthy.
    faults : int
        Cycles in which it is raised for a gross fault, such as timeouts, with no climb behind it.
    healthy_uses : int
        The uses that false alarms were counted on.
    measured : float or None
        False alarms per 10,000 of those uses, from the logs.
    measured_interval : (float, float) or None
        Poisson's interval of `measured`.
    held_out : bool
        Whether `measured` judges each unit under a threshold chosen without it; with one unit it cannot.
    simulated : float or None
        The same rate on readings simulated from the fitted model.
    """

    climbs: int
    caught: int
    false: int
    faults: int = 0
    healthy_uses: int = 0
    measured: float | None = None
    measured_interval: Interval | None = None
    held_out: bool = False
    simulated: float | None = None


def check_alarms(
    fleet: Fleet,
    cycles: Cycles,
    indicator: Indicator,
    graph: Graph,
    model: Model,
    tried: Callable[[Model], tuple[Tables, Rows]],
    ledger: Ledger,
) -> tuple[Model, Rows, Alarms]:
    """The model, with `min_score` if the logs demand one, and its replay. `tried` builds and replays one."""
    healthy = _healthy_rows(fleet, cycles, indicator, graph)
    uses = cycles.rows.sums(healthy)
    tables, rows = tried(model)
    assert tables.solution
    allowed = (model.detector.false_alarms or max(tables.solution.ramp.false_alarms, _ALLOWED)) / PER_USES
    peaks = _alarming_peaks(fleet, cycles, healthy, tables)

    # Each fold of units is judged under the threshold that the other folds demand.
    folds, held_out = cycles.unit % _FOLDS, len(np.unique(cycles.unit[uses > 0])) > 1
    over = np.zeros(len(cycles), bool)
    for fold in range(_FOLDS):
        others = folds != fold if held_out else folds >= 0
        over |= (folds == fold) & (peaks > _demanded(peaks[others], allowed * uses[others].sum()))

    if math.isfinite(score := _demanded(peaks, allowed * uses.sum())):
        alarming = counted(int(np.isfinite(peaks).sum()), "false alarm")
        found = f"{alarming} in {counted(int(uses.sum()), 'healthy use')}"
        ledger.note("detector.min_score", score, "chosen", f"the policy's own threshold gave {found}")
        ledger.warnings.append(
            f"the policy's own threshold gave {found} of these logs, so it is raised to {score:g} bits, and "
            "climbs are found later"
        )
        model = replace(model, detector=replace(model.detector, min_score=score))
        tables, rows = tried(model)
    assert tables.solution

    alarmed = cycles.rows.reduce(np.maximum, rows["status"] == Status.DEGRADED, False)
    early = (rows["status"] == Status.DEGRADED) & healthy
    false = cycles.rows.reduce(np.maximum, early & (rows["reason"] == Reason.CLIMB), False)
    gross = cycles.rows.reduce(np.maximum, early, False) & ~false | (alarmed & indicator.faulty)
    # A fault at the end of a log leaves no readings that would show the unit to have been healthy.
    faults = (rows["status"] == Status.DEGRADED) & np.isin(rows["reason"], _GROSS_FAULTS)
    gross |= cycles.rows.reduce(np.maximum, faults, False) & ~indicator.clear & ~false
    # What no threshold governs is false in every fold alike.
    count, exposure = int(np.count_nonzero(over | false & ~np.isfinite(peaks))), uses.sum() / PER_USES
    low, high = poisson_interval(count, ledger.confidence)
    alarms = Alarms(
        int(indicator.clear.sum()),
        int(np.count_nonzero(indicator.clear & alarmed & ~false & ~gross)),
        int(false.sum()),
        int(gross.sum()),
        int(uses.sum()),
        rounded(count / exposure, 3) if exposure else None,
        (rounded(low / exposure, 3), rounded(high / exposure, 3)) if exposure else None,
        held_out,
        rounded(tables.solution.ramp.false_alarms, 3),
    )
    if _too_many(alarms.false, allowed * uses.sum()):
        ledger.warnings.append(
            f"on these logs the model raises {counted(alarms.false, 'alarm')} with no lasting climb behind, "
            "on changes too large for any threshold. Find their cause, and log it as a condition"
        )
    return model, rows, alarms


def _healthy_rows(fleet: Fleet, cycles: Cycles, indicator: Indicator, graph: Graph) -> Bools:
    """The readings before any onset, and far enough from the end of their cycle to see what followed."""
    before_onset = graph.onset_hours - HOLE * cycles.gap_hours
    before_end = cycles.end - indicator.trends.unresolved_uses * cycles.use_hours
    until = np.where(graph.p_degraded > _POSSIBLE_ONSET, before_onset, before_end)
    until[indicator.faulty] = -np.inf
    return np.asarray((fleet.minutes / 60 < until[cycles.rows.labels]) & ~np.isnan(fleet.signal))


def _alarming_peaks(fleet: Fleet, cycles: Cycles, healthy: Bools, tables: Tables) -> Floats:
    """By cycle: the highest healthy score that raises the alarm under `tables`, or minus infinity."""
    assert tables.solution
    model, thresholds = tables.solution.model, tables.solution.ramp.thresholds
    scores = fleet_scores(fleet, Tables(scoring_tables(model, setting(tables, "watch_score") / WATCH_STEPS)))
    shift = cycles.start_ages(model.service.efficiency) - cycles.start
    ages = fleet.minutes / 60 + shift[cycles.rows.labels]
    needed = np.interp(ages, [each.age for each in thresholds], [each.score for each in thresholds])
    needed = np.maximum(needed, setting(tables, "alarm_score") / _SCORE_STEPS)
    alarming = healthy & np.isfinite(scores) & (scores >= needed)
    return cycles.rows.reduce(np.maximum, np.where(alarming, scores.astype(float), -np.inf), -np.inf)


def _demanded(peaks: Floats, allowed: float) -> float:
    """The score that leaves `allowed` of these peaks above it; minus infinity if there are not too many."""
    alarming = np.sort(peaks[np.isfinite(peaks)])[::-1]
    if not _too_many(len(alarming), allowed):
        return -math.inf
    # A peak at the ceiling passes any threshold, so it is no reason to raise one.
    avoidable = alarming[math.floor(allowed) :]
    avoidable = avoidable[avoidable + _CLEARANCE <= _HIGHEST_SCORE]
    return round(float(avoidable[0]) + _CLEARANCE, 1) if len(avoidable) else -math.inf


def _too_many(count: int, allowed: float) -> bool:
    from scipy.special import gammainc

    return count > allowed and bool(gammainc(count, allowed) < _SIGNIFICANCE)
