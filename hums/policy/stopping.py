"""When to service a unit whose onset of degradation is seen at once (Baysse 2013, chapter 4)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Progress
from hums.errors import HumsError
from hums.model import STABLE, Model, Objective
from hums.policy.course import Course, follow
from hums.policy.grids import checked_hour, checked_hours, hours_grid, merged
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

Method: TypeAlias = Literal["quantized", "exact"]

DEFAULT_POINTS = 512
FEWEST_POINTS, MOST_POINTS = 8, 10_000
_NEW = np.zeros(1)


@dataclass(frozen=True)
class Delay:
    """A unit that leaves stable at age `onset` is serviced `delay` hours later."""

    onset: float
    delay: float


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


@dataclass(frozen=True)
class FixedAge:
    """The best that can be done with no monitor."""

    objective: Objective
    value: float
    service_age: float
    #: The value with no service before the horizon.
    run_to_failure: float


def solve(
    model: Model,
    *,
    objective: Objective | None = None,
    method: Method = "quantized",
    points: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Policy:
    """Find the best service policy. A unit that reaches the horizon is serviced there.

    "quantized" simulates the jump chain and solves on optimal grids of `points` points; "exact" uses
    fine grids and no random draw.
    """
    reward = Reward.of(model, objective)
    report = progress or (lambda done: None)
    chain = _chain(model, method, points, seed)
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
        if abs(value - two_level) > 1e-3 * value:
            warnings.append(
                f"the value {value:.5g} needs the modes {', '.join(model.working_modes[1:])} to be told "
                "apart; the rule given here sees only that a unit has left stable, "
                f"and is worth {two_level:.5g}"
            )
    if reward.objective == "price-per-hour" and ages[0] < model.policy.minimum_hours <= model.horizon:
        warnings.append(
            f"the service age is under policy.minimum_hours ({model.policy.minimum_hours:g}), "
            "which credits hours that were never run; lower it, or use long-run-cost"
        )
    report(1)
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
    reward = Reward.of(model, objective)
    last, delay_at = checked_service_age(model, service_age), delay_rule(model, onsets, delays)
    if last == 0:
        return reward.value(reward.terms(STABLE, 0))
    degraded = exact_after_onset(reward)
    edges = merged(last, hours_grid(model, last, 0.001, most=20_000), checked_hours("onsets", onsets))
    onward = _on_onset(model, lambda ages: degraded.at(ages, delay_at(ages)))
    curve = prospects(follow(model, STABLE, _NEW, edges, one_jump=True), reward, onward)
    return reward.value(curve.terms[:, 0, -1])


def fixed_age(model: Model, objective: Objective | None = None) -> FixedAge:
    """The best service age for units that are not monitored, and the value of running them to failure."""
    reward, chain = Reward.of(model, objective), FineChain(model)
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


def _chain(model: Model, method: Method, points: int | None, seed: int) -> Chain:
    if method == "exact":
        if points is not None:
            raise HumsError("points sets the grids of the quantized method; leave it out with the exact one")
        return FineChain(model)
    if method != "quantized":
        raise HumsError(f"method {method!r} is unknown; use quantized or exact")
    points = DEFAULT_POINTS if points is None else points
    if not isinstance(points, int | np.integer) or not FEWEST_POINTS <= points <= MOST_POINTS:
        raise HumsError(
            f"points must be a whole number from {FEWEST_POINTS} to {MOST_POINTS}, not {points!r}"
        )
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise HumsError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return QuantizedChain(model, int(points), seed)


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
