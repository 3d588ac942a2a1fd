"""The policies that need no readings. Each gives the hours from the start of a cycle to its service."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Floats
from hums.evaluation.lives import SharedLives
from hums.maintenance.inspection.model import best_model_inspection
from hums.model import STABLE, Model, Objective, Service
from hums.policy.objectives import Reward
from hums.policy.stopping import delay_rule, fixed_age, solve

#: Unless the caller says otherwise: the visits that cost as much as a service, and, where visits are
#: free and so have no best interval, the intervals in the best fixed age.
_VISITS_PER_SERVICE, _FREE_INTERVALS = 10, 10


@dataclass(frozen=True)
class Inspection:
    """The visits of the periodic inspection row. The interval is infinite when none would pay."""

    interval: float
    visit_price: float


@dataclass(frozen=True)
class Plan:
    """A service at a virtual age, which knowledge of the onset may move."""

    service_age: float
    #: The solver's value for one cycle from new.
    predicted: float
    inspection: Inspection | None = None
    #: From the age at the onset to the hours that follow it, where the onset is seen at once.
    delay: Callable[[Floats], Floats] | None = None

    def routine(self, age: Floats) -> Floats:
        return np.maximum(self.service_age - age, 0)

    def service(self, lives: SharedLives) -> Floats:
        hours = self.routine(lives.age)
        early = lives.onset < hours
        onset = lives.onset[early]
        if self.delay:
            hours[early] = onset + self.delay(lives.age[early] + onset)
        elif self.inspection:
            interval = self.inspection.interval
            hours[early] = np.minimum(hours[early], (np.floor(onset / interval) + 1) * interval)
        return hours

    def visit_costs(self, age: Floats, hours: Floats) -> Floats | float:
        """As [unit, draw]: the price of the visits that a unit lives to see, before its routine service."""
        if not self.inspection:
            return 0.0
        interval = self.inspection.interval
        planned = np.maximum(np.ceil(self.routine(age) / interval - 1e-9) - 1, 0)
        visits: Floats = np.minimum(np.floor(hours / interval + 1e-9), planned[:, None])
        return visits * self.inspection.visit_price


def plans_without_monitor(
    model: Model, objective: Objective, visit_price: float | None, interval: float | None
) -> tuple[dict[str, Plan], Inspection, tuple[str, ...]]:
    fixed = fixed_age(model, objective)
    if visit_price is None:
        visit_price = model.price.get(STABLE, 0) / _VISITS_PER_SERVICE
    if interval is None and (objective == "uptime" or visit_price == 0):
        interval = float(f"{fixed.service_age / _FREE_INTERVALS:.2g}")
    # Inspections are solved for one cycle from new, whatever a service leaves of the age.
    renewed = replace(model, service=Service())
    best = best_model_inspection(renewed, visit_price=visit_price, objective=objective, interval=interval)
    inspection = Inspection(best.interval, 0.0 if objective == "uptime" else float(visit_price))
    plans = {
        "run-to-failure": Plan(model.horizon, fixed.run_to_failure),
        "fixed-age": Plan(fixed.service_age, fixed.value),
        "inspection": Plan(best.service_age, best.value, inspection),
    }
    if Reward.of(model, objective).repeats:
        plans["inspection"] = Plan(fixed.service_age, math.nan, inspection)
    return plans, inspection, tuple(f"inspection: {each}" for each in best.warnings)


def plan_with_known_onset(model: Model, objective: Objective) -> Plan:
    policy = solve(model, objective=objective, method="exact")
    return Plan(policy.service_age, policy.two_level_value, delay=delay_rule(model, *policy.delay_table))
