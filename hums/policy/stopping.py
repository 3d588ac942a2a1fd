"""When to service a unit whose onset of degradation is seen at once (Baysse 2013, chapter 4)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Progress
from hums.api.reprs import short_repr
from hums.checks import checked_seed, checked_whole
from hums.errors import HumsError
from hums.model import STABLE, Model, Objective
from hums.policy.horizon import BeyondHorizon, beyond_horizon, horizon_warnings, without_horizon
from hums.policy.induction import (
    Chain,
    FineChain,
    Prospects,
    Worth,
    after_onset,
    exact_after_onset,
    interpolated,
    prospects,
)
from hums.policy.objectives import Reward
from hums.policy.quantization import QuantizedChain
from hums.policy.repeated import best_fixed_age, best_known_onset, scanned_ages, with_delays
from hums.policy.rules import known_onset_rule
from hums.policy.valuation import value_rule
from hums.process.course import Course, follow
from hums.process.grids import checked_hour, checked_hours, hours_grid, merged

Method: TypeAlias = Literal["quantized", "exact"]

DEFAULT_POINTS = 512
FEWEST_POINTS, MOST_POINTS = 8, 10_000
_NEW = np.zeros(1)
#: Over endless cycles, the value is also given at these multiples of the best service age.
_PLOTTED_AGES = np.geomspace(0.1, 2.5, 25)
#: Two values that differ by a larger share are worth telling apart.
_NOTABLE = 1e-3


@dataclass(frozen=True)
class Delay:
    """A unit that leaves stable at age `onset` is serviced `delay` hours later."""

    onset: float
    delay: float


@short_repr
@dataclass(frozen=True)
class Policy:
    """The best two-level rule: a service age while stable, replaced by a delay once degraded."""

    objective: Objective
    method: Method
    #: The optimum when every change of mode is seen at once.
    value: float
    #: The value of this rule. It falls short of `value` only if telling degraded modes apart pays.
    two_level_value: float
    service_age: float
    #: From onset 0 to the horizon; interpolate linearly.
    after_degradation: tuple[Delay, ...]
    warnings: tuple[str, ...]
    #: The rule's value if its service age were each of `curve_ages`.
    curve_ages: Floats = field(repr=False, compare=False)
    curve_values: Floats = field(repr=False, compare=False)
    #: The best rule with no horizon, where this one reaches it.
    beyond_horizon: BeyondHorizon | None = None

    @property
    def delay_table(self) -> tuple[Floats, Floats]:
        """`after_degradation` as onsets and delays."""
        onsets, delays = np.array([(each.onset, each.delay) for each in self.after_degradation]).T
        return onsets, delays


@dataclass(frozen=True)
class FixedAge:
    """The best that can be done with no monitor."""

    objective: Objective
    value: float
    service_age: float
    #: The value with no service before the horizon.
    run_to_failure: float
    #: The best age with no horizon, where this one is the horizon.
    beyond_horizon: BeyondHorizon | None = None


def solve(
    model: Model,
    *,
    objective: Objective | None = None,
    method: Method = "quantized",
    points: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Policy:
    """Find the best service policy for a unit whose onset of degradation is seen at once.

    It is a service age while the unit is stable, and a delay that replaces it after the onset. A unit that
    reaches the horizon is serviced there. `long-run-cost` is over endless cycles, on the virtual age if a
    service is imperfect; the other objectives cover one cycle from new. For real detectors, see `build`.

    Parameters
    ----------
    model
        Gives the laws, the prices and the horizon.
    objective
        Replaces the model's own: "uptime", "hours-per-price", "price-per-hour" or "long-run-cost".
    method
        "quantized" simulates the jump chain and solves on optimal grids; "exact" uses fine grids and no
        random draw. Endless cycles of imperfect service are always solved exactly.
    points, seed
        The size of the quantized method's grids, 512 by default, and the seed of its draws.
    progress
        Called with the share of the work that is done.

    Returns
    -------
    Policy
        Where the policy reaches the horizon, `beyond_horizon` holds the optimum without one.

    Examples
    --------
    >>> import hums
    >>> policy = hums.solve(hums.load_model("camera"), objective="uptime", method="exact")
    >>> round(policy.value), round(policy.service_age, -2)
    (2276, 5600.0)
    """
    reward = Reward.of(model, objective)
    points, seed = _checked_points(method, points), checked_seed(seed)
    report = progress or (lambda done: None)
    if method == "exact" or reward.repeats:
        policy = solve_exactly(reward)
    else:
        policy = _solve_one_cycle(reward, QuantizedChain(model, points, seed), report)
    warnings = [*policy.warnings, *_scope_warnings(reward, policy.service_age)]
    beyond = None
    if _reaches_horizon(model, policy):
        beyond = _known_onset_beyond_horizon(reward)
        # Not the quantized value, whose error could pass for a gain.
        bounded = policy_value(model, policy.service_age, *policy.delay_table, objective=objective)
        warnings += horizon_warnings(reward, policy.service_age, bounded, beyond)
    report(1)
    return replace(policy, warnings=tuple(warnings), beyond_horizon=beyond)


def solve_exactly(reward: Reward) -> Policy:
    """The optimum on fine grids, with no look beyond the horizon."""
    if reward.repeats:
        return _solve_repeated(reward.over_all_cycles())
    return _solve_one_cycle(reward, FineChain(reward.model), lambda done: None)


def with_best_rate(reward: Reward) -> tuple[Reward, float]:
    """The reward and the rate under which one cycle's score says what it adds to the best long-run cost."""
    if reward.repeats:
        _, best, _ = best_known_onset(reward.over_all_cycles(), FineChain.tolerance)
        return best.reward, best.value
    return reward, solve_exactly(reward).value if reward.is_ratio else 0


def _known_onset_beyond_horizon(bounded: Reward) -> BeyondHorizon:
    reward = Reward(without_horizon(bounded.model), bounded.objective).over_all_cycles()
    chain = FineChain(reward.model)
    if reward.repeats:
        age, best, _ = best_known_onset(reward, chain.tolerance)
        return beyond_horizon(reward, best.value, age)
    from_new = chain.course(STABLE, _NEW, one_jump=True)
    rate, curve = best_two_level(from_new, exact_after_onset(reward), reward, chain.tolerance)
    ages, terms = curve.best(reward, rate, chain.tolerance)
    return beyond_horizon(reward, reward.value(terms[:, 0]), float(ages[0]))


def _solve_one_cycle(reward: Reward, chain: Chain, report: Progress) -> Policy:
    method: Method = "exact" if isinstance(chain, FineChain) else "quantized"
    model = reward.model
    from_new = chain.course(STABLE, _NEW, one_jump=True)
    report(0.2)
    degraded = exact_after_onset(reward) if method == "exact" else after_onset(chain, reward)
    report(0.6)
    rate, curve = best_two_level(from_new, degraded, reward, chain.tolerance)
    ages, terms = curve.best(reward, rate, chain.tolerance)
    value = two_level = reward.value(terms[:, 0])
    warnings = []
    if len(model.working_modes) > 2:
        observed = _fully_observed(chain, from_new, reward, two_level)
        value = reward.sign * max(reward.sign * observed, reward.sign * two_level)
        if abs(value - two_level) > _NOTABLE * value:
            warnings.append(
                f"the value {value:.5g} needs the modes {', '.join(model.working_modes[1:])} to be told "
                "apart; the rule given here sees only that a unit has left stable, "
                f"and is worth {two_level:.5g}"
            )
    return Policy(
        reward.objective,
        method,
        value,
        two_level,
        float(ages[0]),
        as_delays(*degraded.rule(reward, rate, chain.tolerance)),
        tuple(warnings),
        curve.spans[1:],
        curve.terms[0, 0, 1:] / curve.terms[1, 0, 1:],
    )


def _solve_repeated(reward: Reward) -> Policy:
    age, best, table = best_known_onset(reward, FineChain.tolerance)
    rule_at = with_delays(exact_after_onset(reward), table)
    ages = merged(reward.model.horizon, scanned_ages(reward.model, 8), age * _PLOTTED_AGES)[1:]
    values = np.array([value_rule(reward, rule_at(each)).value for each in ages])
    delays = as_delays(*table)
    return Policy(reward.objective, "exact", best.value, best.value, age, delays, (), ages, values)


def _reaches_horizon(model: Model, policy: Policy) -> bool:
    """Whether the horizon sets the service age, or the end of a delay."""
    ends = [each.onset + each.delay for each in policy.after_degradation if each.onset <= policy.service_age]
    return max([policy.service_age, *ends]) >= model.horizon * (1 - 1e-6)


def _scope_warnings(reward: Reward, service_age: float) -> list[str]:
    """Where the figure is not what its objective's name suggests."""
    model, warnings = reward.model, []
    efficiency, floor = model.service.efficiency, model.policy.minimum_hours
    if efficiency < 1 and not reward.is_ratio:
        warnings.append(
            f"{reward.objective} covers the first cycle of a new unit alone. A service removes only "
            f"{efficiency:.0%} of the age, so later cycles differ; long-run-cost allows for that"
        )
    elif efficiency == 0:
        warnings.append(
            "a service removes none of the age, so cycles never settle and there is no long-run cost: "
            "the figures cover the first cycle of a new unit alone"
        )
    if reward.objective == "price-per-hour" and service_age < floor <= model.horizon:
        warnings.append(
            f"the service age is under policy.minimum_hours ({floor:g}), "
            "which credits hours that were never run; lower it, or use long-run-cost"
        )
    return warnings


def policy_value(
    model: Model,
    service_age: float,
    onsets: ArrayLike,
    delays: ArrayLike,
    *,
    objective: Objective | None = None,
) -> float:
    """The true value of a two-level rule.

    Delays are interpolated linearly between `onsets` and held beyond them. A delay may run past the
    service age, but no service comes after the horizon.
    """
    reward = Reward.of(model, objective).over_all_cycles()
    last, delay_at = checked_service_age(model, service_age), delay_rule(model, onsets, delays)
    if last == 0:
        return reward.value(reward.terms(STABLE, 0))
    degraded = exact_after_onset(reward)
    if reward.repeats:
        return value_rule(reward, known_onset_rule(degraded, last, delay_at)).value
    edges = merged(last, hours_grid(model, last, 0.001, most=20_000), checked_hours("onsets", onsets))
    onward = _on_onset(model, lambda ages: degraded.at(ages, delay_at(ages)))
    curve = prospects(follow(model, STABLE, _NEW, edges, one_jump=True), reward, onward)
    return reward.value(curve.terms[:, 0, -1])


def fixed_age(model: Model, objective: Objective | None = None) -> FixedAge:
    """The best service age for units that are not monitored, and the value of running them to failure."""
    reward = Reward.of(model, objective)
    best = _best_fixed_age(reward)
    if best.service_age < model.horizon:
        return best
    unbounded = Reward(without_horizon(model), reward.objective)
    free = _best_fixed_age(unbounded)
    return replace(best, beyond_horizon=beyond_horizon(unbounded, free.value, free.service_age))


def _best_fixed_age(reward: Reward) -> FixedAge:
    if reward.repeats:
        age, best, never = best_fixed_age(reward.over_all_cycles())
        return FixedAge(reward.objective, best.value, age, never.value)
    chain = FineChain(reward.model)
    curve = prospects(chain.course(STABLE, _NEW, one_jump=False), reward)
    unserviced = reward.value(curve.terms[:, 0, -1])
    rate = _settle(reward, unserviced, lambda rate: curve.best(reward, rate, chain.tolerance)[1])
    ages, terms = curve.best(reward, rate, chain.tolerance)
    return FixedAge(reward.objective, reward.value(terms[:, 0]), float(ages[0]), unserviced)


def best_two_level(
    from_new: Course, degraded: Prospects, reward: Reward, tolerance: float
) -> tuple[float, Prospects]:
    """The rate at which hours are credited, and the prospects by service age with the best delays."""

    def induct(rate: float) -> Prospects:
        _, terms = degraded.best(reward, rate, tolerance)
        return prospects(from_new, reward, _on_onset(reward.model, interpolated(degraded.ages, terms)))

    start = reward.value(prospects(from_new, reward).terms[:, 0, -1])
    rate = _settle(reward, start, lambda rate: induct(rate).best(reward, rate, tolerance)[1])
    return rate, induct(rate)


def as_delays(onsets: Floats, delays: Floats) -> tuple[Delay, ...]:
    return tuple(map(Delay, onsets.tolist(), delays.tolist()))


def checked_service_age(model: Model, service_age: float) -> float:
    """A caller's service age, brought back to the horizon if it lies beyond."""
    return (
        model.horizon
        if service_age == np.inf
        else min(checked_hour("service_age", service_age), model.horizon)
    )


def delay_rule(model: Model, onsets: ArrayLike, delays: ArrayLike) -> Callable[[Floats], Floats]:
    """A caller's table of delays as a function of the onset, cut at the horizon."""
    known, waits = checked_hours("onsets", onsets), checked_hours("delays", delays)
    if not 0 < len(known) == len(waits) or (np.diff(known) < 0).any():
        raise HumsError("onsets must be in increasing order, at least one, with one delay each")
    return lambda ages: np.minimum(np.interp(ages, known, waits), np.maximum(model.horizon - ages, 0))


def _checked_points(method: Method, points: int | None) -> int:
    if method not in ("quantized", "exact"):
        raise HumsError(f"method {method!r} is unknown; use quantized or exact")
    if method == "exact" and points is not None:
        raise HumsError("points sets the grids of the quantized method; leave it out with the exact one")
    return DEFAULT_POINTS if points is None else checked_whole("points", points, FEWEST_POINTS, MOST_POINTS)


def _on_onset(model: Model, worth: Worth) -> dict[str, Worth]:
    return dict.fromkeys(model.working_modes[1:], worth)


def _settle(reward: Reward, rate: float, best_terms: Callable[[float], Floats]) -> float:
    """The best ratio, by Dinkelbach's iteration from the `rate` of any one policy."""
    while reward.is_ratio and (better := reward.value(best_terms(rate)[:, 0])) < rate * (1 - 1e-9):
        rate = better
    return rate


def _fully_observed(chain: Chain, from_new: Course, reward: Reward, rate: float) -> float:
    """The optimum when the date is revised at every jump: the recursion v = L(v, g) of Baysse (2013)."""
    later = reward.model.working_modes[:0:-1]
    courses = {mode: chain.course(mode, chain.entries, one_jump=True) for mode in later}

    def best_terms(rate: float) -> Floats:
        onward: dict[str, Worth] = {}
        for mode, course in courses.items():
            _, terms = prospects(course, reward, onward).best(reward, rate, chain.tolerance)
            onward[mode] = interpolated(course.ages, terms)
        return prospects(from_new, reward, onward).best(reward, rate, chain.tolerance)[1]

    return reward.value(best_terms(_settle(reward, rate, best_terms))[:, 0])
