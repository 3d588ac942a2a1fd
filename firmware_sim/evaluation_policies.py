"""The policies that need no readings. Each gives the hours from the start of a cycle to its service."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firmware_sim.evaluation_lives import Fates
from hums.aliases import Floats
from hums.maintenance.inspection_model import best_model_inspection
from hums.model import STABLE, Model, Objective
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

    def service(self, fates: Fates) -> Floats:
        hours = self.routine(fates.age)
        early = fates.onset < hours
        onset = fates.onset[early]
        if self.delay:
            hours[early] = onset + self.delay(fates.age[early] + onset)
        elif self.inspection:
            interval = self.inspection.interval
            hours[early] = np.minimum(hours[early], (np.floor(onset / interval) + 1) * interval)
        return hours

    def visit_costs(self, age: Floats, hours: Floats) -> Floats | float:
        """As [unit, fate]: the price of the visits that a unit lives to see, before its routine service."""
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
    best = best_model_inspection(model, visit_price=visit_price, objective=objective, interval=interval)
    inspection = Inspection(best.interval, 0.0 if objective == "uptime" else float(visit_price))
    plans = {
        "run-to-failure": Plan(model.horizon, fixed.run_to_failure),
        "fixed-age": Plan(fixed.service_age, fixed.value),
        "inspection": Plan(best.service_age, best.value, inspection),
    }
    return plans, inspection, tuple(f"inspection: {each}" for each in best.warnings)


def plan_with_known_onset(model: Model, objective: Objective) -> Plan:
    policy = solve(model, objective=objective, method="exact")
    onsets, delays = np.array([(each.onset, each.delay) for each in policy.after_degradation]).T
    return Plan(policy.service_age, policy.two_level_value, delay=delay_rule(model, onsets, delays))
