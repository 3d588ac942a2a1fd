"""False alarms, delay and calibration of the detectors, measured on the C core."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_sim.evaluation_sums import GROUPS, Rate, Totals, batch_count, mean_of, summed
from firmware_sim.synthetic import REFERENCE
from firmware_sim.synthetic_batches import BATCH_ROWS, check_request, check_size, in_batches
from firmware_sim.synthetic_cycles import checked_onset
from firmware_sim.synthetic_uses import Stretch, Uses, counter_minutes, draw_uses
from hums.aliases import Bools, Floats, Ints, Progress
from hums.device import _core
from hums.device.codes import DETECTORS, Status
from hums.device.layout import CONSTANTS
from hums.device.tables import Tables, decimals
from hums.errors import HumsError
from hums.model import Model
from hums.policy.readings import Conditions

#: The most uses that one study may simulate.
MAX_USES = 2_000_000_000

_SCORES = np.arange(6.0, 25.0)
_BIN_EDGES = np.array([0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 0.999, 1])


@dataclass(frozen=True)
class Detection:
    """The `degraded` alarm of one detector, on units that neither fail nor are serviced meanwhile.

    A failure would hide the long delays, so every unit is followed for `followed_uses` after its onset.
    """

    false_alarms: Rate
    #: Mean uses from the onset to the alarm, the first degraded use counting as 1. None with no onset.
    delay: float | None
    delay_error: float | None
    #: Onsets that no false alarm came before.
    onsets: int
    #: Those with no alarm within `followed_uses`, which is then taken as their delay.
    missed: int
    followed_uses: int
    #: The device's date for the onset, at the alarm, less the true one.
    onset_bias_hours: float | None
    onset_bias_error: float | None


@dataclass(frozen=True)
class CurvePoint:
    """The ramp detector, if it alarmed at this score in bits."""

    score: float
    false_alarms: Rate
    delay: float | None
    delay_error: float | None


@dataclass(frozen=True)
class ReliabilityBin:
    """The power-ons whose `p_degraded` lay from `low` to `high`."""

    low: float
    high: float
    uses: int
    #: Their mean `p_degraded`, and the share of them that really were degraded.
    predicted: float
    observed: float
    standard_error: float


def measure_detection(
    model: Model,
    tables: Tables,
    units: int,
    *,
    conditions: Conditions = REFERENCE,
    onset_after: int | tuple[int, int] = 1000,
    seed: int = 0,
    progress: Progress | None = None,
) -> dict[str, Detection]:
    """Both detectors of `tables`, on units of `model` that degrade after `onset_after` healthy uses."""
    check_request(model, units, conditions, seed, fewest=GROUPS)
    if not isinstance(tables, Tables):
        raise HumsError(f"expected tables, not {type(tables).__name__}; get them from hums.build(model)")
    after, follow = checked_onset(onset_after), followed_uses(model, conditions)
    rows = sum(after) / 2 + follow
    check_size(units, rows, after[1] + follow, MAX_USES)

    def batch(share: range, rng: np.random.Generator) -> Totals:
        counts = rng.integers(*after, len(share), endpoint=True)
        healthy = Stretch.holding(counts, model.signal, rng, first=True)
        degraded = Stretch.holding(np.full(len(share), follow), model.signal, rng, first=False)
        uses = draw_uses(model.signal, conditions, rng, healthy, degraded)
        events = as_new(uses, device_events(uses, np.zeros(len(share)), tables))
        totals: Totals = {}
        for name, code in DETECTORS.items():
            answers = _core.Core(tables.blob, code).answers(events)
            totals |= alarm_totals(name, uses, answers, healthy.hours, follow)
        return totals

    sums = summed(in_batches(batch, units, batch_count(units, BATCH_ROWS / rows), seed, progress))
    return {name: detection(sums, name, follow) for name in DETECTORS}


def followed_uses(model: Model, conditions: Conditions) -> int:
    """Long enough for the slowest climb to rise 25 deviations, as the classic detector may need."""
    climb = (conditions.climb or model.signal.climb)[0]
    noise = conditions.noise[1] if conditions.noise else model.signal.noise
    return int(np.clip(25 * noise / climb, 100, 2000)) if climb else 2000


def device_events(uses: Uses, starts: Floats, tables: Tables) -> NDArray[np.void]:
    """`uses` as the device gets them, for cycles that start at these readings of the hour counter."""
    minutes = counter_minutes(uses.by_row(starts) + uses.hours)
    return _core.encode(minutes, uses.temperature, uses.signal, 10.0 ** decimals(tables))


def as_new(uses: Uses, events: NDArray[np.void]) -> NDArray[np.void]:
    """A copy of `events` in which each cycle is a unit with no history."""
    marked = events.copy()
    marked["flags"][uses.offsets[:-1]] = _core.NEW_UNIT
    return marked


def first_rows(uses: Uses, flagged: Bools) -> Ints:
    """The first flagged row of each cycle, or the row after its last."""
    rows = np.append(np.flatnonzero(flagged), len(flagged))
    first: Ints = np.minimum(rows[np.searchsorted(rows, uses.offsets[:-1])], uses.offsets[1:])
    return first


def _crossings(uses: Uses, first: Ints, follow: int) -> tuple[list[int], Bools]:
    """False alarms, healthy uses, summed delays, onsets and misses; and the cycles with a true alarm."""
    delay = first - uses.offsets[:-1] - uses.healthy + 1
    onset = (delay > 0) & (np.diff(uses.offsets) > uses.healthy)
    counts = (
        delay <= 0,
        uses.healthy + np.minimum(delay, 0),
        np.minimum(delay[onset], follow),
        onset,
        delay[onset] > follow,
    )
    return [int(each.sum()) for each in counts], onset & (delay <= follow)


def alarm_totals(name: str, uses: Uses, answers: NDArray[np.void], onsets: Floats, follow: int) -> Totals:
    """`onsets` are the true readings of the hour counter. A degraded cycle has `follow` uses or more."""
    first = first_rows(uses, answers["status"] == Status.DEGRADED)
    counts, caught = _crossings(uses, first, follow)
    errors = answers["onset_minutes"][first[caught]] / 60 - onsets[caught]
    return {(name, "alarms"): counts, (name, "onset"): [errors.sum(), len(errors)]}


def curve_totals(uses: Uses, scores: NDArray[np.float32], follow: int) -> Totals:
    counts = [_crossings(uses, first_rows(uses, scores >= np.float32(each)), follow)[0] for each in _SCORES]
    return {("ramp", "curve"): counts}


def reliability_totals(uses: Uses, answers: NDArray[np.void], running: Bools) -> Totals:
    judged = running & (answers["status"] != Status.LEARNING) & (answers["status"] != Status.REJECTED)
    beliefs = answers["p_degraded"][judged] / CONSTANTS["ONE"]
    bins, size = np.searchsorted(_BIN_EDGES, beliefs, side="right") - 1, len(_BIN_EDGES) - 1
    columns = [np.bincount(bins, weights, size) for weights in (uses.worn[judged] > 0, None, beliefs)]
    return {("ramp", "reliability"): np.column_stack(columns)}


def detection(sums: Mapping[tuple[str, str], Floats], name: str, follow: int) -> Detection:
    groups = sums[name, "alarms"]
    false, healthy, _, onsets, missed = groups.sum(axis=0)
    (delay, error), bias = mean_of(groups[:, 2:4]), mean_of(sums[name, "onset"])
    return Detection(Rate.of(false, healthy), delay, error, int(onsets), int(missed), follow, *bias)


def curve(sums: Mapping[tuple[str, str], Floats]) -> tuple[CurvePoint, ...]:
    return tuple(
        CurvePoint(float(score), Rate.of(*groups[:, :2].sum(axis=0)), *mean_of(groups[:, 2:4]))
        for score, groups in zip(_SCORES, sums["ramp", "curve"].swapaxes(0, 1), strict=True)
    )


def reliability(sums: Mapping[tuple[str, str], Floats]) -> tuple[ReliabilityBin, ...]:
    bins = []
    for index, groups in enumerate(sums["ramp", "reliability"].swapaxes(0, 1)):
        (observed, error), (_, count, beliefs) = mean_of(groups), groups.sum(axis=0).tolist()
        if observed is not None and error is not None:
            low, high = _BIN_EDGES[index : index + 2].tolist()
            bins.append(ReliabilityBin(low, high, int(count), beliefs / count, observed, error))
    return tuple(bins)
