"""Service policies side by side, on the same random lives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Progress
from hums.api.reprs import short_repr
from hums.checks import checked_number, checked_whole
from hums.device.builder.build import build
from hums.device.builder.calibration import scoring_tables
from hums.device.codes import DETECTORS
from hums.device.simulation import model_conditions
from hums.errors import HumsError
from hums.evaluation.closed_loop import Trial
from hums.evaluation.detection import (
    MAX_USES,
    CurvePoint,
    Detection,
    ReliabilityBin,
    curve,
    detection,
    followed_uses,
    reliability,
)
from hums.evaluation.lives import draw_chances, lives_from
from hums.evaluation.policies import Inspection, Plan, plan_with_known_onset, plans_without_monitor
from hums.evaluation.sums import GROUPS, Rate, batch_count, jackknife, summed
from hums.model import Model, Objective
from hums.policy.objectives import Reward, ratio
from hums.process.readings import Conditions
from hums.synthetic.batches import (
    BATCH_ROWS,
    MAX_CYCLES,
    PILOT_UNITS,
    check_request,
    check_size,
    in_batches,
    most_hours,
)
from hums.synthetic.fleet import REFERENCE

DEFAULT_UNITS = 10_000

#: Bounds the memory that a batch's draws of failures take.
_MOST_BATCH_UNITS = 500
#: A share of a value, or of the onsets, that is worth a warning; and the standard errors that a gap needs.
_NOTABLE, _ASTRAY_ERRORS = 0.01, 5
#: What is left, after the run-in, of the gap between a new unit's age and the usual age at a start.
_REMEMBERED = 0.003
_SOLVING = 0.15  # Of the progress bar.


@dataclass(frozen=True)
class Outcome:
    """One policy. Counts are over all units and cycles."""

    value: float
    standard_error: float
    #: The value less that of the fixed age. Lives are shared, so its error may be the smaller.
    gain: float
    gain_error: float
    #: The solver's value, on the model's own signal. NaN for inspections over endless cycles.
    predicted: float
    #: From the one life that each unit leads, as a check on `value`.
    plain_value: float
    plain_error: float
    #: Of the first cycles from new, whether or not they count toward `value`.
    value_by_cycle: tuple[float, ...]
    service_age: float
    mean_cycle_hours: float
    services: int
    failures: dict[str, int]
    #: For the two detectors, unless the model is of gradual wear, which has no onset.
    detection: Detection | None
    #: Healthy units called in before their date under `watch`, with no alarm.
    early_calls: Rate | None


@short_repr
@dataclass(frozen=True)
class Evaluation:
    model: str
    objective: Objective
    units: int
    cycles: int
    #: "run-to-failure", "fixed-age", "inspection", "classic", "ramp" and "onset-known".
    policies: dict[str, Outcome]
    inspection: Inspection
    #: Of the ramp detector: delay against false alarms, and the reliability diagram of `p_degraded`.
    curve: tuple[CurvePoint, ...]
    reliability: tuple[ReliabilityBin, ...]
    warnings: tuple[str, ...]
    #: Cycles that each unit ran before those that count, so that its virtual age had settled.
    run_in_cycles: int = 0
    time_unit: str = "hours"
    #: Whether the simulated fleet had harmless change, and whether the detectors' predictions assume it.
    field: bool = False
    predicted_for_field: bool = False


def evaluate(
    model: Model,
    units: int = DEFAULT_UNITS,
    *,
    objective: Objective | None = None,
    false_alarms: float | None = None,
    conditions: Conditions = REFERENCE,
    cycles: int = 1,
    visit_price: float | None = None,
    visit_interval: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Evaluation:
    """Compare six service policies on the same simulated lives, the detectors in closed loop on the C core.

    Each cycle ends in a service, or in a failure and its repair. For `long-run-cost` with an imperfect
    service, each unit first runs uncounted cycles, until its virtual age has settled.

    Parameters
    ----------
    model, units
        At least 40 units.
    objective, false_alarms
        As for `build`, which gives the detectors' tables whatever the `conditions` and the `seed`.
    conditions
        What the fleet meets beyond its model. `FIELD` adds the harmless change that the tables allow for.
    cycles
        Those of each unit that count.
    visit_price
        Of an inspection; by default a tenth of a service.
    visit_interval
        Hours between inspections: by default the best interval, or a tenth of the best fixed age if they
        are free, as they are for the objective uptime.
    seed, progress
        One seed gives the same figures on any number of cores. `progress` gets the share done.

    Returns
    -------
    Evaluation
        Each of its `policies` has a simulated `value`, its `standard_error`, and the solver's `predicted`.

    Examples
    --------
    >>> import hums
    >>> found = hums.evaluate(hums.load_model("camera"), 80, objective="uptime").policies
    >>> round(found["fixed-age"].predicted), found["ramp"].gain > 0
    (1709, True)
    """
    check_request(model, units, conditions, seed, fewest=GROUPS)
    checked_whole("cycles", cycles, 1, min(MAX_CYCLES, max(int(most_hours(model) / model.horizon), 1)))
    optional = {"false_alarms": false_alarms, "visit_price": visit_price, "visit_interval": visit_interval}
    for name, value in optional.items():
        if value is not None:
            checked_number(name, value, 0, 1e18)
    report = progress or (lambda done: None)
    reward, follow = Reward.of(model, objective), followed_uses(model, conditions)
    run_in = _run_in_cycles(reward)
    known = plan_with_known_onset(model, reward.objective)
    _checked_rows(model, known.service_age, follow, units, cycles)  # Before the slow part of the solving.
    plans, inspection, notes = plans_without_monitor(model, reward.objective, visit_price, visit_interval)
    tables = build(
        model, objective=objective, false_alarms=false_alarms, progress=lambda done: report(_SOLVING * done)
    )
    solution = tables.solution
    assert solution
    for name, stored in (("classic", solution.classic), ("ramp", solution.ramp)):
        plans[name] = Plan(stored.service_age, stored.value)
    plans["onset-known"] = known

    trial = Trial(reward, plans, tables, scoring_tables(model), conditions, cycles, follow, run_in)
    rows = _checked_rows(model, trial.last_age, follow, units, cycles)
    batches = batch_count(units, min(BATCH_ROWS / rows, _MOST_BATCH_UNITS))
    sums = summed(
        in_batches(trial.run, units, batches, seed, lambda done: report(_SOLVING + (1 - _SOLVING) * done))
    )
    policies = {name: _outcome(trial, sums, name, units) for name in plans}
    warnings = solution.warnings + notes + _warnings(trial, policies)
    if solution.follows_table:
        warnings += (
            "ramp: simulated units climb straight and fail whatever their rise, unlike those that the table "
            "was learned from, so this row does not show what it is worth; use `hums backtest`",
        )
    return Evaluation(
        model.name,
        reward.objective,
        int(units),
        int(cycles),
        policies,
        inspection,
        () if model.wear else curve(sums),
        () if model.wear else reliability(sums),
        warnings,
        run_in,
        model.time.unit,
        conditions.field,
        model_conditions(model.signal).field,
    )


def _run_in_cycles(reward: Reward) -> int:
    """Where the objective is the cost of endless cycles: enough for a unit to forget that it was new."""
    if not reward.repeats:
        return 0
    return min(math.ceil(math.log(_REMEMBERED) / math.log1p(-reward.model.service.efficiency)), MAX_CYCLES)


def _checked_rows(model: Model, service_age: float, follow: int, units: int, cycles: int) -> float:
    """About how many uses a cycle takes, from a pilot fleet."""
    draws = draw_chances(model, PILOT_UNITS, np.random.default_rng(0))
    lives, use_hours = lives_from(model, np.zeros(PILOT_UNITS), draws), model.signal.use_hours
    hours, degraded = lives.logbook_needed(service_age, use_hours, follow)
    rows = 1 + hours / use_hours + degraded
    check_size(units, rows.mean() * cycles, rows.max(), MAX_USES)
    return float(rows.mean())


def _outcome(trial: Trial, sums: Mapping[tuple[str, str], Floats], name: str, units: int) -> Outcome:
    model, terms = trial.reward.model, sums[name, "terms"][:, trial.run_in :]
    if not terms[..., 1].any():
        raise HumsError(f"under {name} no unit runs at all, so it has no cost per hour; check the model")
    paired = np.stack([terms.sum(axis=1), sums["fixed-age", "terms"][:, trial.run_in :].sum(axis=1)], axis=1)
    endings = dict(zip(model.modes, map(int, sums[name, "endings"].sum(axis=0)), strict=True))
    monitored = name in DETECTORS and not model.wear
    return Outcome(
        *jackknife(ratio, terms.sum(axis=1)),
        *jackknife(lambda pair: ratio(pair[0]) - ratio(pair[1]), paired),
        trial.plans[name].predicted,
        *jackknife(ratio, sums[name, "plain"]),
        tuple(map(ratio, sums[name, "terms"].sum(axis=0)[: trial.cycles])),
        trial.plans[name].service_age,
        float(sums[name, "hours"].sum() / (units * trial.cycles)),
        sum(endings[mode] for mode in model.working_modes),
        {mode: endings[mode] for mode in model.failure_modes},
        detection(sums, name, trial.follow) if monitored else None,
        Rate.of(*sums[name, "early"].sum(axis=0)) if monitored else None,
    )


def _is_astray(outcome: Outcome, scale: float) -> bool:
    notable = _NOTABLE * max(abs(outcome.predicted), scale)
    return abs(outcome.value - outcome.predicted) > max(_ASTRAY_ERRORS * outcome.standard_error, notable)


def _warnings(trial: Trial, policies: dict[str, Outcome]) -> tuple[str, ...]:
    warnings = []
    efficiency = trial.reward.model.service.efficiency
    if trial.cycles > 1 and efficiency < 1 and not trial.reward.repeats:
        warnings.append(
            f"a service removes {efficiency:.0%} of the age, so later cycles start used; "
            "the policies and their predictions are solved for a cycle from new"
        )
    # Without a detector the prediction is exact, so a gap shows a sample that is too small.
    comparable = trial.cycles == 1 or trial.reward.repeats
    scale = abs(policies["fixed-age"].predicted)  # The uptime of running to failure is near 0.
    astray = [name for name, own in policies.items() if name not in DETECTORS and _is_astray(own, scale)]
    if comparable and astray:
        warnings.append(
            f"{', '.join(astray)}: the value is far from its prediction, as when a rare and costly outcome "
            "was seldom drawn, so the standard errors are too small; simulate more units"
        )
    for name, outcome in policies.items():
        if (seen := outcome.detection) and seen.missed > _NOTABLE * seen.onsets:
            warnings.append(
                f"{name} missed {seen.missed:,} of {seen.onsets:,} onsets for {seen.followed_uses:,} uses, "
                "so its mean delay is a lower bound"
            )
    return tuple(warnings)
