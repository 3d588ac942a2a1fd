"""The risk of failing during a mission, and whether to service first (Baysse 2013, section 4.6.5)."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError
from hums.model import STABLE, Model, Objective
from hums.policy.course import follow
from hums.policy.grids import checked_hour, follows_age, hours_grid, merged
from hums.policy.induction import prospects
from hums.policy.objectives import Reward
from hums.policy.stopping import solve
from hums.policy.survival import mode_hazard


@dataclass(frozen=True)
class MissionRisk:
    """Chances and values for one unit, given its mode at `age`. All times are ages in hours."""

    mode: str
    age: float
    start: float
    end: float
    #: The chance of working at the start and failing by the end (equation 4.12).
    during: float
    #: The chance of failing by the end, if it still works at the start.
    during_if_started: float
    #: The chance of failing at any time from now to the end.
    by_end: float
    objective: Objective
    #: The mean reward of this unit's cycle if it is serviced at the start, or at the end, and no sooner.
    #: For `long-run-cost` it is the cycle's price less its hours at the best long-run cost.
    value_before: float
    value_after: float
    advice: Literal["service before", "service after"]
    warnings: tuple[str, ...]
    #: The chance of having failed by each of `curve_ages`, and the value of a service there.
    curve_ages: Floats = field(repr=False, compare=False)
    curve_failed: Floats = field(repr=False, compare=False)
    curve_values: Floats = field(repr=False, compare=False)


def mission_risk(
    model: Model,
    *,
    age: float,
    start: float,
    end: float,
    mode: str = STABLE,
    onset: float | None = None,
    objective: Objective | None = None,
) -> MissionRisk:
    """The risk of a mission from age `start` to age `end`, for a unit that is in `mode` at `age`.

    `onset` is the age at which it entered that mode; it matters only to laws on the mode's own clock.
    """
    reward = Reward.of(model, objective)
    age, start, end = checked_hour("age", age), checked_hour("start", start), checked_hour("end", end)
    if not age <= start <= end:
        raise HumsError(
            f"age {age:g}, start {start:g} and end {end:g} must be in that order; "
            "all three are ages in operating hours, not durations"
        )
    elapsed, warnings = _time_in_mode(model, mode, age, onset)
    if end > model.horizon:
        warnings.append(f"the mission ends beyond the model's horizon of {model.horizon:g} h")

    now, mission = np.array([age]), np.array([start, end]) - age
    before, by_end = mode_hazard(model, mode, now, mission, elapsed=elapsed)[0]
    if before > 600:
        raise HumsError(
            f"a unit that is {mode} at {age:g} h has no chance of still working at {start:g} h; "
            "give an earlier start"
        )
    if_started = float(-np.expm1(before - by_end)) + 0

    last = max(1.25 * mission[1], 1.0)
    edges = merged(last, hours_grid(model, last, 0.015, most=700), mission)
    course = follow(model, mode, now, edges, elapsed=elapsed)
    rate = solve(model, objective=objective, method="exact").value if reward.is_ratio else 0
    scores = reward.score(prospects(course, reward).terms[:, 0], rate)
    first, second = np.interp(mission, edges, scores)
    return MissionRisk(
        mode,
        age,
        start,
        end,
        during=float(np.exp(-before)) * if_started,
        during_if_started=if_started,
        by_end=float(-np.expm1(-by_end)) + 0,
        objective=reward.objective,
        value_before=float(reward.sign * first),
        value_after=float(reward.sign * second),
        advice="service before" if first > second else "service after",
        warnings=tuple(warnings),
        curve_ages=age + edges,
        curve_failed=1 - np.sum([chance[0] for chance in course.present.values()], axis=0),
        curve_values=reward.sign * scores,
    )


def _time_in_mode(model: Model, mode: str, age: float, onset: float | None) -> tuple[float, list[str]]:
    """Hours already spent in `mode`, and a warning if they matter and were not given."""
    if mode not in model.working_modes:
        raise HumsError(
            f'mode "{mode}" is not a working mode of "{model.name}"; '
            f"use one of {', '.join(model.working_modes)}"
        )
    if onset is None:
        if all(map(follows_age, model.leaving(mode))):
            return 0, []
        return 0, [f"no onset was given, and the risk depends on it; the unit is taken as newly {mode}"]
    if mode == STABLE:
        raise HumsError("a stable unit has no onset; give its mode too, or leave the onset out")
    if checked_hour("onset", onset) > age:
        raise HumsError(f"onset {onset:g} is after age {age:g}; give the age at which the unit became {mode}")
    return age - onset, []
