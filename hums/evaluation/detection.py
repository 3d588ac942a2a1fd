"""False alarms, delay and calibration of the detectors, measured on the C core."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats, Ints, Progress
from hums.api.reprs import short_repr
from hums.device.codes import DETECTORS, Status
from hums.device.layout import CONSTANTS
from hums.device.simulation import run_answers
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.evaluation.sums import GROUPS, Rate, Totals, batch_count, mean_of, summed
from hums.model import Model
from hums.process.readings import Conditions
from hums.process.uses import Uses, draw_counted_uses
from hums.synthetic.batches import BATCH_ROWS, check_request, check_size, in_batches
from hums.synthetic.cycles import checked_onset
from hums.synthetic.fleet import REFERENCE
from hums.synthetic.wear import refuse_forced_onset

#: The most uses that one study may simulate.
MAX_USES = 2_000_000_000

#: Bits: the thresholds along the curve of delay against false alarms.
_SCORES = np.arange(6.0, 25.0)
#: A unit is followed until the slowest climb has risen this many deviations, within these numbers of uses.
_FOLLOWED_RISE, _FOLLOWED_USES = 25, (100, 2000)
#: Of `p_degraded`, in the reliability diagram.
_BIN_EDGES = np.array([0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 0.999, 1])


@short_repr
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
    """Count the false alarms of both detectors, and time their delay, on simulated units.

    Parameters
    ----------
    model
        Gives the simulated signal. It need not be the model of `tables`.
    tables
        What the C core runs on.
    units
        At least 40.
    conditions
        What the fleet meets beyond its model, such as `FIELD` or `HARD`.
    onset_after
        Healthy uses before each unit degrades, or their range.
    seed, progress
        One seed gives the same figures on any number of cores. `progress` gets the share done.

    Returns
    -------
    dict of str to Detection
        For "ramp" and "classic": false alarms per 10,000 healthy uses, and the mean delay in uses.

    Examples
    --------
    >>> import hums
    >>> camera = hums.load_model("camera")
    >>> seen = hums.measure_detection(camera, hums.build(camera), 80, onset_after=200)
    >>> seen["ramp"].delay < seen["classic"].delay
    True
    """
    check_request(model, units, conditions, seed, fewest=GROUPS)
    refuse_forced_onset(model)
    if not isinstance(tables, Tables):
        raise HumsError(f"expected tables, not {type(tables).__name__}; get them from hums.build(model)")
    after, follow = checked_onset(onset_after), followed_uses(model, conditions)
    ticks = model.time.ticks
    rows = sum(after) / 2 + follow
    check_size(units, rows, after[1] + follow, MAX_USES)

    def batch(share: range, rng: np.random.Generator) -> Totals:
        counts = rng.integers(*after, len(share), endpoint=True)
        uses = draw_counted_uses(model.signal, conditions, rng, counts, follow)
        totals: Totals = {}
        for name in DETECTORS:
            totals |= alarm_totals(name, uses, run_answers(tables, name, uses), uses.onset, follow, ticks)
        return totals

    sums = summed(in_batches(batch, units, batch_count(units, BATCH_ROWS / rows), seed, progress))
    return {name: detection(sums, name, follow) for name in DETECTORS}


def followed_uses(model: Model, conditions: Conditions) -> int:
    """Long enough for the slowest climb to reach the classic detector's alarm."""
    climb = (conditions.climb or model.signal.climb)[0]
    noise = conditions.noise[1] if conditions.noise else model.signal.noise
    return int(np.clip(_FOLLOWED_RISE * noise / climb, *_FOLLOWED_USES)) if climb else _FOLLOWED_USES[1]


def _crossings(uses: Uses, first: Ints, follow: int) -> tuple[list[int], Bools]:
    """False alarms, healthy uses, summed delays, onsets and misses; and the cycles with a true alarm."""
    delay = first - uses.offsets[:-1] - uses.healthy + 1
    onset = (delay > 0) & (np.diff(uses.offsets) > uses.healthy)
    false_alarms = np.count_nonzero(delay <= 0)
    healthy_uses = np.sum(uses.healthy + np.minimum(delay, 0))  # Up to a false alarm, if there is one.
    delays, missed = np.minimum(delay[onset], follow).sum(), np.count_nonzero(delay[onset] > follow)
    counts = [false_alarms, healthy_uses, delays, onset.sum(), missed]
    return [int(each) for each in counts], onset & (delay <= follow)


def alarm_totals(
    name: str, uses: Uses, answers: NDArray[np.void], onsets: Floats, follow: int, ticks: float
) -> Totals:
    """`onsets` are the true readings of the hour counter. A degraded cycle has `follow` uses or more."""
    first = uses.first_rows(answers["status"] == Status.DEGRADED)
    counts, caught = _crossings(uses, first, follow)
    errors = answers["onset_minutes"][first[caught]] / ticks - onsets[caught]
    return {(name, "alarms"): counts, (name, "onset"): [errors.sum(), len(errors)]}


def curve_totals(uses: Uses, scores: NDArray[np.float32], follow: int) -> Totals:
    counts = [_crossings(uses, uses.first_rows(scores >= np.float32(each)), follow)[0] for each in _SCORES]
    return {("ramp", "curve"): counts}


def reliability_totals(uses: Uses, answers: NDArray[np.void], running: Bools) -> Totals:
    # An alarm holds the belief until a service, so later readings say nothing of its calibration.
    alarms = uses.first_rows(answers["status"] == Status.DEGRADED)
    running = running & (np.arange(len(answers)) <= np.repeat(alarms, np.diff(uses.offsets)))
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
