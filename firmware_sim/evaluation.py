"""Service policies side by side, on the same random lives."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from firmware_sim.evaluation_detection import (
    MAX_USES,
    CurvePoint,
    Detection,
    ReliabilityBin,
    curve,
    detection,
    followed_uses,
    reliability,
)
from firmware_sim.evaluation_lives import draw_chances, fates_from
from firmware_sim.evaluation_loop import Trial
from firmware_sim.evaluation_policies import Inspection, Plan, plan_with_known_onset, plans_without_monitor
from firmware_sim.evaluation_sums import GROUPS, Rate, batch_count, jackknife, ratio, summed
from firmware_sim.synthetic import REFERENCE
from firmware_sim.synthetic_batches import (
    BATCH_ROWS,
    MAX_CYCLES,
    MAX_HOURS,
    PILOT_UNITS,
    check_request,
    check_size,
    in_batches,
)
from hums.aliases import Floats, Progress
from hums.device.build import build
from hums.device.calibration import scoring_tables
from hums.device.codes import DETECTORS
from hums.errors import HumsError
from hums.io.columns import check_whole
from hums.model import Model, Objective
from hums.policy.objectives import Reward
from hums.policy.readings import Conditions, checked_number

DEFAULT_UNITS = 10_000

_MOST_BATCH_UNITS = 500
_SOLVING = 0.15  # Of the progress bar.


@dataclass(frozen=True)
class Outcome:
    """One policy. Counts are over all units and cycles."""

    value: float
    standard_error: float
    #: The value less that of the fixed age. Lives are shared, so its error may be the smaller.
    gain: float
    gain_error: float
    #: The solver's value, for one cycle from new on the model's own signal.
    predicted: float
    #: From the one life that each unit leads, as a check on `value`.
    plain_value: float
    plain_error: float
    value_by_cycle: tuple[float, ...]
    service_age: float
    mean_cycle_hours: float
    services: int
    failures: dict[str, int]
    #: For the two detectors.
    detection: Detection | None
    #: Healthy units called in before their date under `watch`, with no alarm.
    early_calls: Rate | None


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
    """Run six policies for `cycles` cycles, each ended by a service or by a failure and its repair.

    The detectors run on the tables that `build` gives for `objective` and `false_alarms`, whatever the
    `conditions` and the `seed`. An inspection visit costs `visit_price`, by default a tenth of a service.
    Visits come every `visit_interval` hours: by default the best interval, or a tenth of the best fixed
    age if they are free, as they are for the objective uptime.
    """
    check_request(model, units, conditions, seed, fewest=GROUPS)
    check_whole("cycles", cycles, 1, min(MAX_CYCLES, max(int(MAX_HOURS / model.horizon), 1)))
    optional = {"false_alarms": false_alarms, "visit_price": visit_price, "visit_interval": visit_interval}
    for name, value in optional.items():
        if value is not None:
            checked_number(name, value, 0, 1e18)
    report = progress or (lambda done: None)
    reward, follow = Reward.of(model, objective), followed_uses(model, conditions)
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

    trial = Trial(reward, plans, tables, scoring_tables(model), conditions, cycles, follow)
    rows = _checked_rows(model, trial.last_age, follow, units, cycles)
    batches = batch_count(units, min(BATCH_ROWS / rows, _MOST_BATCH_UNITS))
    sums = summed(
        in_batches(trial.run, units, batches, seed, lambda done: report(_SOLVING + (1 - _SOLVING) * done))
    )
    policies = {name: _outcome(trial, sums, name, units) for name in plans}
    warnings = solution.warnings + notes + _warnings(trial, policies)
    return Evaluation(
        model.name,
        reward.objective,
        int(units),
        int(cycles),
        policies,
        inspection,
        curve(sums),
        reliability(sums),
        warnings,
    )


def _checked_rows(model: Model, service_age: float, follow: int, units: int, cycles: int) -> float:
    """About how many uses a cycle takes, from a pilot fleet."""
    draws = draw_chances(model, PILOT_UNITS, np.random.default_rng(0))
    fates, use_hours = fates_from(model, np.zeros(PILOT_UNITS), draws), model.signal.use_hours
    hours, degraded = fates.logbook_needed(service_age, use_hours, follow)
    rows = 1 + hours / use_hours + degraded
    check_size(units, rows.mean() * cycles, rows.max(), MAX_USES)
    return float(rows.mean())


def _outcome(trial: Trial, sums: Mapping[tuple[str, str], Floats], name: str, units: int) -> Outcome:
    model, terms = trial.reward.model, sums[name, "terms"]
    if not terms[..., 1].any():
        raise HumsError(f"under {name} no unit runs at all, so it has no cost per hour; check the model")
    paired = np.stack([terms.sum(axis=1), sums["fixed-age", "terms"].sum(axis=1)], axis=1)
    endings = dict(zip(model.modes, map(int, sums[name, "endings"].sum(axis=0)), strict=True))
    monitored = name in DETECTORS
    return Outcome(
        *jackknife(ratio, terms.sum(axis=1)),
        *jackknife(lambda pair: ratio(pair[0]) - ratio(pair[1]), paired),
        trial.plans[name].predicted,
        *jackknife(ratio, sums[name, "plain"]),
        tuple(map(ratio, terms.sum(axis=0))),
        trial.plans[name].service_age,
        float(sums[name, "hours"].sum() / (units * trial.cycles)),
        sum(endings[mode] for mode in model.working_modes),
        {mode: endings[mode] for mode in model.failure_modes},
        detection(sums, name, trial.follow) if monitored else None,
        Rate.of(*sums[name, "early"].sum(axis=0)) if monitored else None,
    )


def _warnings(trial: Trial, policies: dict[str, Outcome]) -> tuple[str, ...]:
    warnings = []
    if trial.cycles > 1 and (efficiency := trial.reward.model.service.efficiency) < 1:
        warnings.append(
            f"a service removes {efficiency:.0%} of the age, so later cycles start used; "
            "the policies and their predictions are solved for a cycle from new"
        )
    slight = 0.01 * abs(policies["fixed-age"].predicted)  # The uptime of running to failure is near 0.
    # Without a detector, the prediction for one cycle is exact, so a gap shows a sample that is too small.
    if trial.cycles == 1 and (
        astray := [
            name
            for name, own in policies.items()
            if name not in DETECTORS
            and abs(own.value - own.predicted)
            > max(5 * own.standard_error, 0.01 * abs(own.predicted), slight)
        ]
    ):
        warnings.append(
            f"{', '.join(astray)}: the value is far from its prediction, as when a rare and costly outcome "
            "was seldom drawn, so the standard errors are too small; simulate more units"
        )
    for name, outcome in policies.items():
        if (seen := outcome.detection) and seen.missed > 0.01 * seen.onsets:
            warnings.append(
                f"{name} missed {seen.missed:,} of {seen.onsets:,} onsets for {seen.followed_uses:,} uses, "
                "so its mean delay is a lower bound"
            )
    return tuple(warnings)
