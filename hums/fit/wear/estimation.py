"""A model of gradual wear to a threshold, from a fleet's paths."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from hums.errors import HumsError
from hums.fit.model.estimates import Ledger, rounded
from hums.fit.wear.curve import Curve, fit_curve
from hums.fit.wear.pace import choose_pace
from hums.fit.wear.paths import Measured, Path, ended_at, running_mean
from hums.fit.wear.sections import (
    WEAR_OUT,
    horizon_for,
    wear_detector,
    wear_section,
    wear_signal,
    with_wear_out,
)
from hums.fleet import FIRST_CAUSE, UNKNOWN_CAUSE, Fleet
from hums.interpretation import counted
from hums.laws import Exponential, Law, Lognormal
from hums.model import STABLE, Model, Signal, Transition
from hums.process.wear import Pace

#: The smoothed reading may lag by this share of a typical life.
_LONGEST_LAG = 0.04
#: It is judged by how well it predicts a unit's departure from the curve this share of a life ahead.
_AHEAD = 0.05
#: The deviation of the logarithm of the life left that a curve from one unit leaves open.
_CURVE_ERROR = 0.15
_FEW_UNITS = 3
#: A log begins late after this share of its last age, and unworn within this share of all its wear.
_LATE_START, _UNWORN_SHARE = 0.3, 0.1
#: Deviations of the temperature within which readings stay plausible.
_TEMPERATURE_REACH = 4


@dataclass(frozen=True)
class WearEvidence:
    """What a wear model was drawn from. Levels have wear upward: multiply them by `sign`."""

    paths: tuple[Path, ...]
    curve: Curve
    sign: int


def fit_wear(
    fleet: Fleet, measured: Measured, threshold: float, base: Model | None, ledger: Ledger
) -> tuple[Model, WearEvidence]:
    """The model, in the fleet's unit of time and with the default counter."""
    paths, sign = _paths(measured, threshold, ledger)

    @cache
    def evidence_with(pace: Pace) -> WearEvidence:
        return WearEvidence(paths, fit_curve(paths, sign * threshold, measured.noise, pace), sign)

    def trial(pace: Pace) -> Model:
        unused = Ledger(ledger.confidence, ledger.fallback)
        return _model(fleet, measured, evidence_with(pace), threshold, None, unused)

    evidence = evidence_with(choose_pace(paths, trial))
    return _model(fleet, measured, evidence, threshold, base, ledger), evidence


def _model(
    fleet: Fleet,
    measured: Measured,
    evidence: WearEvidence,
    threshold: float,
    base: Model | None,
    ledger: Ledger,
) -> Model:
    paths, curve, sign = evidence.paths, evidence.curve, evidence.sign
    law = _life_law(curve, paths, ledger)
    use_hours = rounded(float(np.median([np.ptp(each.age) / (len(each.age) - 1) for each in paths])), 6)
    wear = wear_section(curve, threshold, sign, _wear_mode(fleet, paths, base), _life_error(curve, ledger))
    for key, meaning in (
        ("shares", "of a unit's life"),
        ("levels", "the mean reading at each share"),
        ("scatter", "a unit's lasting departure from that curve"),
    ):
        ledger.note(f"wear.{key}", counted(len(wear.shares), "knot"), "fitted", meaning)
    if wear.fixed_span:
        why = "units differ in when or where their wear starts, and less in its pace"
        ledger.note("wear.pace_share", wear.pace_share, "chosen", why)
        ledger.note("wear.fixed_span", wear.fixed_span, "chosen", "so that the longest life spans the curve")

    readings = np.concatenate([each.level for each in measured.paths])
    starts = [sign * each.first_level for each in paths if each.age[0] < 0.2 * each.age[-1]]
    noise = ledger.fitted(
        "signal.noise", measured.noise, None, f"without {counted(measured.outliers, 'outlier')}"
    )
    signal = wear_signal(wear, noise, use_hours, law.scale, starts or [wear.levels[0]], readings)
    signal = _named(signal, fleet)
    if measured.temperature_slope:
        signal = _with_temperature(signal, measured, threshold, ledger)
    # Logs that cover little of a life cannot vouch for a long average.
    readings_a_life = min(law.scale / use_hours, 2 * max(len(each.age) for each in paths))
    smoothing = _smoothing(paths, curve, readings_a_life)
    ledger.note("detector.smoothing", smoothing, "chosen", "to predict later readings best")

    horizon = horizon_for(law, max(each.end for each in measured.paths))
    ledger.note("horizon", horizon, "chosen", "beyond every age seen, and the life of the slowest units")
    transitions = (Transition(STABLE, wear.mode, law), *_other_causes(fleet, paths, wear.mode, ledger))
    model = Model(
        "fitted", horizon, transitions, signal=signal, detector=wear_detector(signal, smoothing), wear=wear
    )
    return with_wear_out(base, model, ledger.warnings) if base else model


def _with_temperature(signal: Signal, measured: Measured, threshold: float, ledger: Ledger) -> Signal:
    # The device checks the range before it corrects for the temperature.
    swing = abs(measured.temperature_slope) * _TEMPERATURE_REACH * measured.temperature_spread
    low, high = (round(end, signal.decimals) for end in np.add(signal.plausible, (-swing, swing)).tolist())
    ledger.warnings.append(
        f"the readings depend on the temperature, so the threshold, {threshold:g}, is taken as a reading "
        f"at {measured.reference_temperature:g} °C, the logs' median; it moves by "
        f"{measured.temperature_slope:+.3g} a degree"
    )
    return replace(
        signal,
        plausible=(low, high),
        temperature_slope=ledger.fitted("signal.temperature_slope", measured.temperature_slope, None),
        reference_temperature=measured.reference_temperature,
        temperature_spread=rounded(measured.temperature_spread, 3),
        plausible_temperature=(
            measured.reference_temperature - 200,
            measured.reference_temperature + 200,
        ),
    )


def _named(signal: Signal, fleet: Fleet) -> Signal:
    """With the name and the unit of the column that it was read from."""
    columns = fleet.interpretation.columns if fleet.interpretation else ()
    for column in columns:
        if column.role in ("tmf", "signal"):
            name = re.sub(r"\s*[(\[].*[)\]]$", "", column.header) if column.unit else column.header
            return replace(
                signal, name=name or column.role, unit="s" if column.role == "tmf" else column.unit
            )
    return signal


def _paths(measured: Measured, threshold: float, ledger: Ledger) -> tuple[tuple[Path, ...], int]:
    """The paths that say something of the way to the threshold, and the direction of that way."""
    usable = [each for each in measured.paths if len(each.age) > 1 and np.ptp(each.age) > 0]
    start = float(np.median([each.first_level for each in usable]))
    sign = 1 if threshold > start else -1
    moves = np.array([sign * (each.last_level - each.first_level) for each in usable])
    move = float(np.average(moves, weights=[np.ptp(each.age) for each in usable]))
    if abs(threshold - start) < 3 * measured.noise:
        raise HumsError(
            f"the threshold, {threshold:g}, is where new units read ({start:.4g}, with a noise of "
            f"{measured.noise:.2g}); give the level at which a unit has failed"
        )
    errors = [measured.noise * math.sqrt(2 * min(80 / len(each.age), 1)) for each in usable]
    if move < 3 * np.mean(errors) / math.sqrt(len(usable)):
        moved = "away from" if move < -3 * np.mean(errors) else "no nearer than their noise to"
        raise HumsError(
            f"the readings start near {start:.4g} and move {moved} the threshold, {threshold:g}; "
            "check it, or log for longer"
        )
    paths = [ended_at(each, threshold, sign, start) for each in usable]
    kept = tuple(each for each in paths if len(each.age) > 1 and each.age[-1] > each.age[0])
    if not kept:
        raise HumsError(f"no unit has two readings short of the threshold, {threshold:g}; check it")
    if left_out := len(measured.paths) - len(kept):
        ledger.warnings.append(
            f"{counted(left_out, 'cycle')} left out, without two readings short of the threshold"
        )
    if len(kept) < _FEW_UNITS:
        ledger.warnings.append(
            f"how units differ cannot be told from {counted(len(kept), 'unit')}, and is mostly assumed; "
            "add logs before relying on the early part of a life"
        )
    ledger.warnings += _late_but_new(kept, sign * threshold)
    way = f"from {start:.4g} when new, toward the threshold"
    ledger.note("signal.direction", "rising" if sign > 0 else "falling", "fitted", way)
    return kept, sign


def _late_but_new(paths: tuple[Path, ...], threshold: float) -> list[str]:
    """A log that begins late should begin worn, unless the unit then stays as it is for a while."""
    late = [each for each in paths if each.age[0] > _LATE_START * each.age[-1]]
    new = min(paths, key=lambda each: each.age[0]).first_level
    margin = _UNWORN_SHARE * (threshold - new)
    suspects = [
        each
        for each in late
        if abs(each.first_level - new) < margin and each.level_near(np.median(each.age)) - new > margin
    ]
    if len(suspects) < max(len(late) / 2, 2):
        return []
    return [
        f"{len(suspects):,} of {len(paths):,} logs begin late on the counter, yet as unworn as the earliest. "
        "The counter is taken for the part's age; if it is an odometer, take off its reading at the fitting"
    ]


def _life_law(curve: Curve, paths: tuple[Path, ...], ledger: Ledger) -> Lognormal:
    """For a unit to come: as wide, from 10% to 90%, as Student's law with the error of the mean."""
    units, worn = max(curve.units, 1), sum(each.worn for each in paths)
    widening = math.sqrt(1 + 1 / units) * special.stdtrit(max(units, 2), 0.9) / special.ndtri(0.9)
    error = math.hypot(curve.spread / math.sqrt(units), curve.extrapolation_error)
    low, high = np.exp(ledger.around(curve.log_life, error, units))
    basis = f"the median wear life, from {counted(len(paths), 'path')}, of which {worn:,} wore out"
    scale = ledger.fitted("transition.1.scale", math.exp(curve.log_life), (low, high), basis)
    tail = (1 - ledger.confidence) / 2
    low, high = curve.spread * widening * np.sqrt(units / special.chdtri(units, [tail, 1 - tail]))
    note = "how units differ in pace, widened where they are few"
    return Lognormal(ledger.fitted("transition.1.shape", curve.spread * widening, (low, high), note), scale)


def _life_error(curve: Curve, ledger: Ledger) -> float:
    # A few units may hide how far their paces differ, which is at most as far as their lives do.
    per_unit = math.hypot(_CURVE_ERROR, (1 - curve.pace.share) * curve.spread)
    error = rounded(
        min(math.hypot(per_unit / math.sqrt(max(curve.units, 1)), curve.extrapolation_error), 3), 2
    )
    ledger.note("wear.life_error", error, "chosen", "what the data leave open of the curve")
    if curve.covered < 1:
        ledger.warnings.append(
            f"no unit has worn out, so the curve is extrapolated from {100 * curve.covered:.2g}% of "
            "a life; if wear speeds up later, as at a knee, units will fail sooner than this model says"
        )
    return error


def _smoothing(paths: tuple[Path, ...], curve: Curve, readings_a_life: float) -> float:
    departures = np.concatenate(
        [
            each.level - np.interp(curve.pace.position(each.age, life), curve.shares, curve.levels)
            for each, life in zip(paths[:200], curve.lives, strict=False)
        ]
    )

    def prediction_error(smoothing: float) -> float:
        smoothed = running_mean(departures, smoothing)
        return float(np.mean((departures[ahead:] - smoothed[:-ahead]) ** 2))

    ahead = int(np.clip(_AHEAD * readings_a_life, 1, len(departures) // 2))
    options = [2.0**power for power in range(8) if 2**power - 1 <= _LONGEST_LAG * readings_a_life]
    return min(options, key=prediction_error)


def _wear_mode(fleet: Fleet, paths: tuple[Path, ...], base: Model | None) -> str:
    """What the logs call the failures of worn units."""
    if base and base.wear:
        return base.wear.mode
    causes = Counter(fleet.event_names[each.event] for each in paths if each.worn and each.failed)
    name = causes.most_common(1)[0][0] if causes else UNKNOWN_CAUSE
    return WEAR_OUT if name in (UNKNOWN_CAUSE, STABLE) else name


def _other_causes(fleet: Fleet, paths: tuple[Path, ...], wear_mode: str, ledger: Ledger) -> list[Transition]:
    """Failures far from the threshold come at a constant rate."""
    exposure = sum(each.end - each.age[0] for each in paths)
    events = Counter(each.event for each in paths if each.failed and not each.worn)
    transitions = []
    for number, (event, count) in enumerate(sorted(events.items()), 2):
        cause = fleet.causes[event - FIRST_CAUSE]
        tail = (1 - ledger.confidence) / 2
        low, high = 2 * exposure / special.chdtri([2 * count + 2, 2 * count], [tail, 1 - tail])
        note = f"from {counted(count, 'failure')} far from the threshold"
        law: Law = Exponential(
            ledger.fitted(f"transition.{number}.mean", exposure / count, (low, high), note)
        )
        transitions.append(
            Transition(STABLE, f"early {cause}" if cause in (wear_mode, STABLE) else cause, law)
        )
    if events.total() > sum(each.worn for each in paths):
        ledger.warnings.append(
            f"{counted(events.total(), 'failure')} came far from the threshold, more than reached it, and no "
            "reading announces them; check the threshold"
        )
    return transitions
