"""Fitting and ranking models of imperfect maintenance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hums.aliases import Progress
from hums.api.reprs import short_repr
from hums.checks import checked_number
from hums.errors import HumsError
from hums.history import History
from hums.maintenance.repair.cautions import cautions
from hums.maintenance.repair.effects import EFFECTS, PARAMETERS, SHAPES, RepairModel, settled
from hums.maintenance.repair.forecast import Action, Ages, NextFailure
from hums.maintenance.repair.likelihood import (
    BY_PREVENTIVE,
    BY_REPAIR,
    SCALE,
    SHAPE,
    Likelihood,
    point_of,
    require_known_repairs,
    require_running_time,
)
from hums.maintenance.repair.search import (
    BOUNDS,
    Candidate,
    could_be_ageless,
    distinct,
    find_maxima,
    interval_end,
    local_maximum,
    parameter_value,
)
from hums.maintenance.repair.timeline import PREVENTIVE, REPAIR, Timeline, as_fleet, lay_out
from hums.stats.profile import check_confidence, profile_drop

MOST_EVENTS = 1_000_000
#: Brown-Proschan's work is quadratic at worst; this is one unit with 5,000 actions.
_MOST_PAIRS = 12_600_000
#: The grid search of a larger data set runs on about this many of its events, taken from at least so many
#: units, with at least so many failures from each and in all.
_SEARCH_EVENTS, _SEARCH_UNITS, _SEARCH_FAILURES_EACH, _SEARCH_FAILURES = 600, 10, 50, 200
#: A maximum this far below the best, in log-likelihood, is not worth refining.
_HOPELESS = 25.0
#: AICs closer than 2 are about as well supported. Exactly 2 apart, one model is the other with a spare
#: parameter.
_CLOSE_AIC = 1.999
_REPAIR, _PREVENTIVE = PARAMETERS[BY_REPAIR:]
#: The share of failure times with several failures, beyond which the times are taken to be grouped.
_OFTEN_TIED = 0.1


@short_repr
@dataclass(frozen=True)
class RepairFit:
    """A maximum-likelihood fit. `RepairModel` defines the parameters."""

    effect: str
    shape: float
    scale: float
    alpha: float
    #: The repair efficiency, or the preventive one where only that is at issue, as in Doyen's model.
    efficiency: float
    repair_efficiency: float
    preventive_efficiency: float | None
    #: Profile-likelihood intervals, for what was estimated.
    intervals: dict[str, tuple[float, float]]
    confidence: float
    log_likelihood: float
    parameters: int
    aic: float
    units: int
    failures: int
    stationary_mean: float | None
    #: Brown-Proschan only: the efficiency of each preventive action, in the order of `actions`.
    pm_efficiency: tuple[float, ...]
    actions: tuple[Action, ...]
    next_failure: tuple[NextFailure, ...]
    warnings: tuple[str, ...]
    model: RepairModel = field(repr=False)


@short_repr
@dataclass(frozen=True)
class RepairRanking:
    """Fits from the lowest AIC up, and why each other effect has none."""

    fits: tuple[RepairFit, ...]
    left_out: dict[str, str]


def fit_repair(
    histories: History | Sequence[History],
    effect: str,
    *,
    fixed: Mapping[str, float] | None = None,
    confidence: float = 0.95,
    within: float | None = None,
    progress: Progress | None = None,
) -> RepairFit:
    """Fit one effect to a unit or a pooled fleet, and predict each unit's next failure.

    The log-likelihood is the sum of the log intensities at the failures, less the intensity's integral over
    the time watched. `RepairModel` gives the intensity.

    Parameters
    ----------
    histories : History or sequence of History
        One unit, or a fleet whose units share their parameters.
    effect : str
        As in `RepairModel`.
    fixed : mapping, optional
        Known values of shape, scale, repair_efficiency or preventive_efficiency.
    confidence : float
        Of the intervals, between 0 and 1.
    within : float, optional
        Also give the risk of failing in this much more time.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    RepairFit
        Estimates, profile-likelihood `intervals`, `next_failure` for each unit, and the `model`.

    Examples
    --------
    >>> from hums.maintenance import RepairModel, fit_repair, simulate_repairs
    >>> truth = RepairModel("ara-inf", 3, 100, repair_efficiency=0.4)
    >>> fleet = simulate_repairs(truth, end=1000, units=10)
    >>> fit = fit_repair(fleet, "ara-inf")
    >>> print(f"{fit.shape:.1f} {fit.efficiency:.2f}")
    3.3 0.41
    """
    fleet = as_fleet(histories)
    timeline = _checked(fleet, confidence, within)
    notes = []
    if effect == "brown-proschan" and not timeline.informs_on(PREVENTIVE):
        effect = "brown-proschan-repairs"
        notes.append(f"No preventive action is followed by running time, so the effect fitted is {effect}.")
    held = _held(fleet, timeline, effect, dict(fixed or {}), notes)
    free = [axis for axis, name in enumerate(PARAMETERS) if name not in held]
    likelihood = Likelihood(timeline, EFFECTS[effect].mechanism, held.get(_REPAIR) != 0)
    _require_support(likelihood, effect, len(free))
    maxima = _maxima(fleet, likelihood, held, free)
    values = {PARAMETERS[axis]: parameter_value(axis, maxima[0].point[axis]) for axis in free} | held
    if not any(history.preventive.size for history in fleet) and _PREVENTIVE not in (fixed or {}):
        del values[_PREVENTIVE]
    model = RepairModel(effect, **values)
    drop = profile_drop(confidence, likelihood.observations, len(free) - 1 if SHAPE in free else 0)
    intervals = _intervals(likelihood, maxima, free, drop, progress)
    headline = (
        _PREVENTIVE if effect == "brown-proschan" or (_REPAIR in held and BY_PREVENTIVE in free) else _REPAIR
    )
    notes += cautions(likelihood, model, intervals, could_be_ageless(likelihood, maxima[0], free, drop))
    if headline in intervals:
        intervals["efficiency"] = intervals[headline]
    ages = Ages(model, fleet, likelihood)
    log_likelihood = likelihood.evaluate(*point_of(model, timeline), False)[0]
    actions = ages.actions()
    log_alpha = -model.shape * math.log(model.scale)
    return RepairFit(
        effect=effect,
        shape=model.shape,
        scale=model.scale,
        alpha=math.exp(log_alpha) if log_alpha < 700 else math.inf,
        efficiency=values[headline],
        repair_efficiency=values[_REPAIR],
        preventive_efficiency=values.get(_PREVENTIVE),
        intervals=intervals,
        confidence=confidence,
        log_likelihood=log_likelihood,
        parameters=len(free),
        aic=2 * len(free) - 2 * log_likelihood,
        units=len(fleet),
        failures=int(likelihood.failures),
        stationary_mean=model.stationary_mean(),
        pm_efficiency=tuple(action.efficiency for action in actions if action.event == "pm"),
        actions=actions,
        next_failure=ages.next_failures(within),
        warnings=tuple(notes),
        model=model,
    )


def rank_repairs(
    histories: History | Sequence[History],
    *,
    confidence: float = 0.95,
    within: float | None = None,
    progress: Progress | None = None,
) -> RepairRanking:
    """Fit every effect that the data can support, and rank them by AIC.

    The AIC is twice the number of estimated parameters, less twice the log-likelihood.

    Parameters
    ----------
    histories : History or sequence of History
        One unit, or a fleet whose units share their parameters.
    confidence : float
        Of the intervals, between 0 and 1.
    within : float, optional
        Also give the risk of failing in this much more time.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    RepairRanking
        `fits` from the best down, and the reason why each other effect is `left_out`.

    Examples
    --------
    >>> from hums.maintenance import RepairModel, rank_repairs, simulate_repairs
    >>> truth = RepairModel("ara-inf", 3, 100, repair_efficiency=0.4)
    >>> fleet = simulate_repairs(truth, end=1000, units=7)
    >>> rank_repairs(fleet).fits[0].effect
    'ara-inf'
    """
    fleet = as_fleet(histories)
    timeline = _checked(fleet, confidence, within)
    fits, left_out = [], {}
    for index, effect in enumerate(EFFECTS):
        if effect == "brown-proschan" and not timeline.informs_on(PREVENTIVE):
            left_out[effect] = "no preventive action is followed by running time"
        elif effect == "brown-proschan-repairs" and _repairs_hidden(fleet, timeline):
            left_out[effect] = _repairs_hidden(fleet, timeline)
        else:
            try:
                fits.append(fit_repair(fleet, effect, confidence=confidence, within=within))
            except HumsError as error:
                left_out[effect] = str(error)
        if progress:
            progress((index + 1) / len(EFFECTS))
    if not fits:
        raise HumsError(left_out["poisson"])
    fits.sort(key=lambda fit: fit.aic)
    if rivals := [fit.effect for fit in fits[1:] if fit.aic < fits[0].aic + _CLOSE_AIC]:
        note = (
            f"The data hardly tell {fits[0].effect} from {', '.join(rivals)}: the AICs differ by less than 2."
        )
        fits[0] = replace(fits[0], warnings=(*fits[0].warnings, note))
    if fits[0].effect == "poisson" and len(fits) > 1:
        note = (
            "A constant failure rate fits best. With a shape near 1, the data cannot identify an efficiency."
        )
        fits[0] = replace(fits[0], warnings=(note, *fits[0].warnings))
    return RepairRanking(tuple(fits), left_out)


def _checked(fleet: Sequence[History], confidence: float, within: float | None) -> Timeline:
    check_confidence(confidence)
    checked_number("within", within or 0, 0, 1e100)
    if not any(history.failures.size for history in fleet):
        raise HumsError("no failures, so there is nothing to fit; add units or time until some have failed")
    if sum(history.failures.size + history.preventive.size for history in fleet) > MOST_EVENTS:
        raise HumsError(f"more than {MOST_EVENTS:,} events; fit a part of the fleet")
    timeline = lay_out(fleet)
    require_running_time(timeline)
    return timeline


def _repairs_hidden(fleet: Sequence[History], timeline: Timeline) -> str:
    """Why the data say nothing on repairs, if so."""
    if any(history.start for history in fleet):
        return "the repairs before a `start` row are unknown"
    return "" if timeline.informs_on(REPAIR) else "no unit was observed after a repair"


def _held(
    fleet: Sequence[History], timeline: Timeline, effect: str, fixed: dict[str, float], notes: list[str]
) -> dict[str, float]:
    """The parameters that are not estimated: by the caller's wish, by the effect, or for lack of data."""
    held = settled(effect, fixed)
    serviced = any(history.preventive.size for history in fleet)
    if serviced and effect in ("minimal", "perfect") and _PREVENTIVE not in fixed:
        notes.append(f"Preventive actions are taken as {effect} too; fix their efficiency to change that.")
    if _PREVENTIVE not in held and not timeline.informs_on(PREVENTIVE):
        held[_PREVENTIVE] = 0.0
        if serviced:
            notes.append("No unit was observed after a preventive action, so predictions give it no effect.")
    reason = _repairs_hidden(fleet, timeline)
    if reason and _REPAIR not in held and _PREVENTIVE not in held:
        held[_REPAIR] = 0.0
        notes.append(
            f"Repairs are taken as minimal, since {reason}. The efficiency is that of preventive actions."
        )
    require_known_repairs(fleet, EFFECTS[effect].mechanism, held.get(_REPAIR), held.get(_PREVENTIVE))
    if reason and _REPAIR not in held:
        raise HumsError(f"{reason}, so the data cannot identify its efficiency; use the effect minimal")
    if held.get(_REPAIR) != 0 and (ties := int(np.sum(timeline.failures > 1))):
        notes.append(f"Failures of one unit that share a time get a single repair ({ties} such times).")
        if ties > _OFTEN_TIED * np.count_nonzero(timeline.failures):
            notes.append(
                "So many suggest counts by period, whose regular gaps pass for good repairs and a steep "
                "shape. Do not trust this effect or its rank: use the effect minimal, or exact times."
            )
    return held


def _require_support(likelihood: Likelihood, effect: str, unknowns: int) -> None:
    if likelihood.failures < unknowns:
        raise HumsError(
            f"{effect} has {unknowns} parameters, too many for {likelihood.failures:.0f} failure(s); "
            "add data, fix a parameter or choose a simpler effect"
        )
    if likelihood.mechanism == "chance" and likelihood.pairs > _MOST_PAIRS:
        raise HumsError(
            f"too much data for {effect}, which takes one unit of 5,000 actions or 10,000 units of 50; "
            "fit a part of it, or use ara-inf"
        )


def _maxima(
    fleet: Sequence[History], likelihood: Likelihood, held: dict[str, float], free: list[int]
) -> list[Candidate]:
    shape, scale, repair, preventive = (held.get(name, 1.0) for name in PARAMETERS)
    template = [math.log(shape), math.log(scale), repair, preventive]
    sample = _sample(fleet, len(likelihood.timeline.times))
    searched = (
        Likelihood(lay_out(sample), likelihood.mechanism, held.get(_REPAIR) != 0) if sample else likelihood
    )
    found = find_maxima(searched, template, free)
    maxima = distinct(
        [
            local_maximum(likelihood, each.point, free)
            for each in found
            if each.value > found[0].value - _HOPELESS
        ]
    )
    top = maxima[0].point
    if SHAPE in free and top[SHAPE] == BOUNDS[SHAPE, 1]:
        raise HumsError(
            f"the likelihood is still rising at a shape of {SHAPES[1]:g}: the failures are too few or too "
            "regular for this effect; add data or fix the shape"
        )
    if SCALE in free and not BOUNDS[SCALE, 0] < top[SCALE] < BOUNDS[SCALE, 1]:
        raise HumsError("no Weibull scale fits these failures; check the times, or choose another effect")
    return maxima


def _sample(fleet: Sequence[History], events: int) -> list[History]:
    """Units spread through a large fleet, cut to their early life; nothing if few failures are left."""
    if events <= 2 * _SEARCH_EVENTS:
        return []
    chosen = fleet[:: max(1, min(events // _SEARCH_EVENTS, len(fleet) // _SEARCH_UNITS))]
    share, sample = max(_SEARCH_EVENTS // len(chosen), _SEARCH_FAILURES_EACH), []
    for unit in chosen:
        end = unit.failures[share] if len(unit.failures) > share else unit.end
        failures, preventive = unit.failures[unit.failures <= end], unit.preventive[unit.preventive <= end]
        sample.append(History(failures, preventive=preventive, start=unit.start, end=end))
    watched = sum(len(unit.failures) for unit in sample if unit.end > unit.start)
    return sample if watched >= _SEARCH_FAILURES else []


def _intervals(
    likelihood: Likelihood, maxima: list[Candidate], free: list[int], drop: float, progress: Progress | None
) -> dict[str, tuple[float, float]]:
    intervals: dict[str, tuple[float, float]] = {}
    for done, axis in enumerate(free, 1):
        ends = [interval_end(likelihood, maxima, free, axis, side, drop) for side in (-1, 1)]
        low, high = (parameter_value(axis, end) for end in ends)
        if axis in (SHAPE, SCALE):  # The bound of the search is not a limit that the data set.
            low = low if ends[0] > BOUNDS[axis, 0] + 1e-6 else 0.0
            high = high if ends[1] < BOUNDS[axis, 1] - 1e-6 else math.inf
        if axis == SCALE and SHAPE in free and intervals["shape"][0] == 0:  # The two vanish together.
            low = 0.0
        intervals[PARAMETERS[axis]] = low, high
        if progress:
            progress(done / len(free))
    return intervals
