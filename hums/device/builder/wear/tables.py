"""A wear model's tables, and what they are worth."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hums.clock import LAST_TICK
from hums.device.builder.blob import Setting, pack
from hums.device.builder.conditions import with_conditions
from hums.device.builder.outlook import Outlooks, TableSize
from hums.device.builder.ramp import spike_evidence
from hums.device.builder.wear.cycles import WearCycles, wear_cycles
from hums.device.tables import Tables
from hums.model import STABLE, Model
from hums.policy.objectives import Reward
from hums.process.wear import typical_life

#: An alarm is false if the unit had more than this share of its wear life left.
_FALSE_SHARE = 0.5
#: Wear is often read seldom, so the counter may step by this share of a life without being doubted.
_GAP_SHARE = 0.5
#: The threshold takes the place of the limit.
_NO_LIMIT = 2**31 - 1
#: The share of readings that may be outliers past the threshold, as in measurements made by hand.
_OUTLIER_SHARE = 0.03
_COST_ROUNDS = 3


@dataclass(frozen=True)
class WearPolicy:
    """The service by measured wear, on units simulated from the model."""

    value: float
    #: The median age at a service.
    service_age: float
    #: The share of cycles that end in a failure, of any cause.
    failures: float
    #: The mean share of the wear life that a serviced unit has used.
    life_used: float
    #: Per 10,000 readings.
    false_alarms: float


def wear_tables(
    model: Model, settings: dict[str, Any], fixed_value: float, budget: int | None, seed: int
) -> tuple[bytes, TableSize, WearPolicy]:
    """`fixed_value` is that of the best fixed age, from which the long-run cost is improved."""
    horizon = Setting(model.horizon * model.time.ticks, "horizon")
    usual_gap = max(_GAP_SHARE * typical_life(model) * model.time.ticks, settings["detection.longest_use"])
    settings = settings | {
        "ramp_service": horizon,
        "classic_service": horizon,
        "detection.limit": _NO_LIMIT,
        **spike_evidence(_OUTLIER_SHARE),
        "detection.longest_use": min(math.ceil(usual_gap), LAST_TICK),
    }
    outlooks, rate = Outlooks(model), fixed_value
    # Each round prices an hour at the last round's cost (Dinkelbach 1967).
    for _ in range(_COST_ROUNDS if Reward.of(model).is_ratio else 1):
        outlook = outlooks.within(budget, {}, rate)
        blob = pack(settings | outlook.settings, outlook.grids)
        policy = _summary(model, wear_cycles(model, Tables(blob), np.random.default_rng(seed)))
        rate = policy.value
    return with_conditions(blob, model), outlook.size, policy


def _summary(model: Model, cycles: WearCycles) -> WearPolicy:
    lives, service, reward = cycles.lives, cycles.service, Reward.of(model)
    failed = lives.failure <= service
    modes = np.where(failed, lives.failure_mode, model.modes.index(STABLE))
    serviced = failed if failed.all() else ~failed
    return WearPolicy(
        reward.value(reward.cycle_terms(modes, np.minimum(service, lives.failure)).mean(axis=1)),
        float(np.median(service[serviced])),
        float(failed.mean()),
        float(np.mean(np.minimum(service / cycles.worn, 1)[serviced])),
        1e4 * np.count_nonzero(cycles.alarm < (1 - _FALSE_SHARE) * cycles.worn) / cycles.readings,
    )
