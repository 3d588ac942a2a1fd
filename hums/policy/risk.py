"""The risk of failing during a mission, and whether to service first (Baysse 2013, section 4.6.5)."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError
from hums.model import STABLE, Model, Objective
from hums.policy.induction import prospects
from hums.policy.objectives import Reward
from hums.policy.stopping import with_best_rate
from hums.process.course import follow
from hums.process.grids import checked_hour, follows_age, hours_grid, merged
from hums.process.survival import mode_hazard

#: A cumulative hazard whose chance of survival, 1e-260, is too near the smallest that is tracked.
_HOPELESS = 600
#: The curves for a plot run this far past the mission's end, as a multiple of the hours until then.
_PLOTTED = 1.25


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
    #: For `long-run-cost` it is the cycle's price less its hours at the best long-run cost, plus what
    #: the age that an imperfect service leaves adds to later cycles.
    value_before: float
    value_after: float
    advice: Literal["service before", "service after"]
    warnings: tuple[str, ...]
    #: The chance of having failed by each of `curve_ages`, and the value of a service there.
    curve_ages: Floats = field(repr=False, compare=False)
    curve_failed: Floats = field(repr=False, compare=False)
    curve_values: Floats = field(repr=False, compare=False)
    time_unit: str = "hours"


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
    """The risk that one unit fails during a mission, and whether to service it before or after.

    With S(t) the chance of still working at age t, given the unit's mode at `age`:
    during = S(start) - S(end), during_if_started = 1 - S(end) / S(start), and by_end = 1 - S(end).

    Parameters
    ----------
    model
        Gives the laws.
    age, start, end
        The unit's age now, at the mission's start and at its end. They are ages, not durations.
    mode
        The working mode that it is in now.
    onset
        The age at which it entered that mode; it matters only to laws on the mode's own clock.
    objective
        By which the two dates of service are compared; by default the model's.

    Returns
    -------
    MissionRisk
        The three chances, the value of each date, and the advice.

    Examples
    --------
    >>> import hums
    >>> risk = hums.mission_risk(hums.load_model("camera"), age=4400, start=4500, end=5000)
    >>> round(risk.during, 4), risk.advice
    (0.132, 'service after')
    """
    reward = Reward.of(model, objective)
    age, start, end = checked_hour("age", age), checked_hour("start", start), checked_hour("end", end)
    if not age <= start <= end:
        raise HumsError(
            f"age {age:g}, start {start:g} and end {end:g} must be in that order; "
            "all three are ages in operating hours, not durations"
        )
    unit = model.time.label
    elapsed, warnings = _time_in_mode(model, mode, age, onset)
    if model.wear or model.remaining_life.source == "table":
        warnings.append(
            "this risk goes by age alone, though the model also judges a unit by its readings; "
            "`hums report` gives each unit's own risk from its logbook"
        )
    if end > model.horizon:
        warnings.append(f"the mission ends beyond the model's horizon of {model.horizon:g} {unit}")

    now, mission = np.array([age]), np.array([start, end]) - age
    before, by_end = mode_hazard(model, mode, now, mission, elapsed=elapsed)[0]
    if before > _HOPELESS:
        raise HumsError(
            f"a unit that is {mode} at {age:g} {unit} has no chance of still working at {start:g} {unit}; "
            "give an earlier start"
        )
    if_started = float(-np.expm1(before - by_end)) + 0

    last = max(_PLOTTED * mission[1], min(1.0, model.horizon / 100))
    edges = merged(last, hours_grid(model, last, 0.015, most=700), mission)
    course = follow(model, mode, now, edges, elapsed=elapsed)
    reward, rate = with_best_rate(reward)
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
        time_unit=model.time.unit,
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
