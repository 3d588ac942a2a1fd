"""The best rules over endless cycles of imperfect service, for `long-run-cost`.

This is policy iteration. Valuing a rule gives the extra cost of starting a cycle at each virtual age. With
that cost added to each stop, the one-cycle solvers improve the delays; a search improves the service age.
"""

from collections.abc import Callable

import numpy as np

from hums.aliases import Floats
from hums.model import Model
from hums.policy.induction import Prospects, exact_after_onset
from hums.policy.objectives import Reward
from hums.policy.rules import fixed_age_rule, known_onset_rule
from hums.policy.valuation import Rule, Valuation, oldest_stop, value_rule

#: The scan of service ages: its size, and its youngest age as a share of its oldest.
_SCANNED, _YOUNGEST = 12, 1e-3
#: A search widens by this factor at a time, down to this share of the horizon.
_NEARBY, _YOUNGEST_OF_ALL = 1.6, 1e-9
#: Of the service age, as a share. The optimum is flat, so the value is far more precise.
_PRECISION = 0.01
#: Rounds of improvement stop at a smaller gain, as a share; values that differ by less are equal.
GAIN = 1e-4
MOST_ROUNDS = 6


def best_service_age(
    reward: Reward, rule_at: Callable[[float], Rule], near: float | None = None
) -> tuple[float, Valuation]:
    """The service age with the lowest long-run cost: the horizon, unless another is clearly better."""
    horizon, tried = reward.model.horizon, {}

    def cost(age: float) -> float:
        if age not in tried:
            tried[age] = value_rule(reward, rule_at(age))
        return tried[age].value

    if near is None or near >= horizon:
        ages = scanned_ages(reward.model, _SCANNED).tolist()
    else:
        ages = [near / _NEARBY, near, min(near * _NEARBY, horizon)]
    while True:
        best = min(range(len(ages)), key=lambda index: cost(ages[index]))
        # The lowest cost so far lies at an end, so the optimum may lie beyond it.
        if best == 0 and ages[0] > _YOUNGEST_OF_ALL * horizon:
            ages.insert(0, ages[0] / _NEARBY)
            continue
        if best == len(ages) - 1 and ages[-1] < horizon:
            ages.append(min(ages[-1] * _NEARBY, horizon))
            continue
        around = np.array(ages[max(best - 1, 0) : best + 2])
        if around[-1] < around[0] * (1 + 2 * _PRECISION):
            break
        ages = sorted({*ages, *np.sqrt(around[:-1] * around[1:]).tolist()})
    age = ages[best] if cost(ages[best]) < cost(horizon) * (1 - GAIN) else horizon
    return age, tried[age]


def scanned_ages(model: Model, count: int) -> Floats:
    """Service ages up to the horizon, closest where units can reach them."""
    oldest = oldest_stop(model)
    return np.union1d(oldest * np.geomspace(_YOUNGEST, 1, count), np.geomspace(oldest, model.horizon, 4))


def best_fixed_age(reward: Reward) -> tuple[float, Valuation, Valuation]:
    """The service age, its valuation, and that of no service before the horizon."""
    degraded = exact_after_onset(reward)
    age, best = best_service_age(reward, lambda age: fixed_age_rule(degraded, age))
    return age, best, value_rule(reward, fixed_age_rule(degraded, reward.model.horizon))


def best_known_onset(reward: Reward, tolerance: float) -> tuple[float, Valuation, tuple[Floats, Floats]]:
    """The service age, its valuation, and the table of onsets and delays."""
    degraded = exact_after_onset(reward)
    table = np.zeros(1), np.zeros(1)
    age, best = best_service_age(reward, with_delays(degraded, table))
    for _ in range(MOST_ROUNDS):
        improved = exact_after_onset(best.reward).rule(best.reward, best.value, tolerance)
        new_age, new = best_service_age(reward, with_delays(degraded, improved))
        gain = 1 - new.value / best.value
        if gain > -GAIN:
            age, best, table = new_age, new, improved
        if gain < GAIN:
            break
    return age, best, table


def with_delays(degraded: Prospects, table: tuple[Floats, Floats]) -> Callable[[float], Rule]:
    """From a service age to the rule for a known onset with this table of onsets and delays."""
    return lambda age: known_onset_rule(degraded, age, lambda onsets: np.interp(onsets, *table))
