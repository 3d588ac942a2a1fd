"""What the horizon costs: a policy that reaches it is solved again with it out of the transition."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hums.model import Model
from hums.policy.objectives import Reward
from hums.process.grids import MOST_HOURS, hazard_at

#: One unit in 1e10 outlives this cumulative hazard.
_OUTLIVED = 23
#: A smaller gain, as a share of the value, is not worth a longer horizon.
_WORTHWHILE = 1e-3


@dataclass(frozen=True)
class BeyondHorizon:
    """The optimum if no horizon forced a service."""

    value: float
    #: Infinite where it is best never to service a stable unit.
    service_age: float


def without_horizon(model: Model) -> Model:
    """The model with a horizon that no unit lives to see: a stay in every working mode, each extreme."""
    hours = np.geomspace(1e-7 * model.horizon, MOST_HOURS, 2000)
    # The age that a poor service leaves builds up over cycles.
    kept = 1 - model.service.efficiency if model.service.efficiency else 0
    longest = 0.0
    for mode in model.working_modes:
        met = sum(
            hazard_at(transition.law, hours) - hazard_at(transition.law, kept * hours)
            for transition in model.leaving(mode)
        )
        longest += np.append(hours[np.asarray(met) > _OUTLIVED], MOST_HOURS)[0]
    return replace(model, horizon=float(min(max(longest, model.horizon), MOST_HOURS)))


def beyond_horizon(unbounded: Reward, value: float, service_age: float) -> BeyondHorizon:
    """From the optimum of a model `without_horizon`."""
    return BeyondHorizon(value, service_age if service_age < unbounded.model.horizon else math.inf)


def horizon_warnings(reward: Reward, service_age: float, value: float, beyond: BeyondHorizon) -> list[str]:
    """For a policy of this service age and value."""
    unit = reward.model.time.label
    horizon = f"the horizon of {reward.model.horizon:,.10g} {unit}"
    binds = reward.sign * (beyond.value - value) > _WORTHWHILE * value
    if binds:
        never = math.isinf(beyond.service_age)
        best = (
            "never to service a stable unit" if never else f"to service at {beyond.service_age:,.5g} {unit}"
        )
        return [
            f"{horizon} binds: it forces a service that makes {reward.objective} {value:.5g}. Without it "
            f"the best policy is {best}, which makes it {beyond.value:.5g}; "
            "raise horizon unless it is a real limit"
        ]
    if math.isinf(beyond.service_age) and service_age >= reward.model.horizon:
        return [
            f"the best policy is never to service a stable unit, which makes {reward.objective} "
            f"{beyond.value:.5g}; the service age given is only {horizon}"
        ]
    return []
