"""Service before a mission or after it: the comparison of `mission_risk`, for a whole fleet at once."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.model import STABLE
from hums.policy.course import follow, onset_shares
from hums.policy.grids import follows_age, hours_grid, merged
from hums.policy.induction import prospects
from hums.policy.objectives import Reward
from hums.policy.readings import checked_number
from hums.report.fleet_units import Standing

_AGE_KNOTS, _ELAPSED_KNOTS = 120, 12
_MOST_HOURS = 1e6


@dataclass(frozen=True, kw_only=True)
class Mission:
    """In operating hours from now, since units differ in age."""

    start: float = 0.0
    length: float

    def __post_init__(self) -> None:
        for name, lowest in (("start", 0), ("length", 0.1)):
            value = checked_number(f"the mission's {name}", getattr(self, name), lowest, _MOST_HOURS)
            object.__setattr__(self, name, value)

    @property
    def end(self) -> float:
        return self.start + self.length


def gain_of_waiting(reward: Reward, rate: float, units: Standing, mission: Mission) -> Floats:
    """The score of a service at the mission's end less that of one at its start, mixed by the belief."""
    gains = _gain(reward, rate, STABLE, units.age, np.zeros(len(units.age)), mission)
    shares = onset_shares(reward.model, units.onset)
    if not shares:
        return gains
    gains *= 1 - units.p_degraded
    for mode, share in shares.items():
        worn = _gain(reward, rate, mode, units.age, units.age - units.onset, mission)
        gains += units.p_degraded * share * worn
    return gains


def _gain(reward: Reward, rate: float, mode: str, ages: Floats, elapsed: Floats, mission: Mission) -> Floats:
    """For units that are `elapsed` hours into `mode`; solved on knots, and interpolated."""
    model, spans = reward.model, np.array([[mission.start], [mission.end]])
    edges = merged(mission.end, hours_grid(model, mission.end, 0.02, most=300), spans[:, 0])
    knots = _knots(ages, _AGE_KNOTS)
    clocks = np.zeros(1) if all(map(follows_age, model.leaving(mode))) else _knots(elapsed, _ELAPSED_KNOTS)
    gains = np.zeros(len(ages))
    for clock, hat in zip(clocks, np.eye(len(clocks)), strict=True):
        terms = prospects(follow(model, mode, knots, edges, elapsed=clock), reward).at(knots, spans)
        before, after = reward.score(terms, rate)
        gains += np.interp(elapsed, clocks, hat) * np.interp(ages, knots, after - before)
    return gains


def _knots(values: Floats, most: int) -> Floats:
    """The values themselves if they are few. Otherwise knots are closest near 0, where laws bend most."""
    distinct = np.unique(values)
    if len(distinct) <= most:
        return distinct
    return np.linspace(np.sqrt(distinct[0]), np.sqrt(distinct[-1]), most) ** 2
