"""Service before a mission or after it: the comparison of `mission_risk`, on the device's survival curves."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from hums.aliases import Bools, Floats
from hums.checks import as_hours, checked_number
from hums.device.replay.summary import GROSS_FAULTS
from hums.device.replay.units import UnitRun
from hums.planning.modes import mode_chances
from hums.planning.standing import Standing
from hums.policy.objectives import Reward
from hums.process.course import TINY
from hums.process.grids import middles

Advice: TypeAlias = Literal["service before", "service after"]

#: Bounds that any unit of time can meet; the device's counter sets the real ones.
_SHORTEST, _LONGEST = 1e-9, 1e12
#: Shares of a mission at which its risk is read. They are closest at its start, where a worn unit fails.
_SHARES = np.linspace(0, 1, 17) ** 2


@dataclass(frozen=True, kw_only=True)
class Mission:
    """A stretch of use that no service interrupts, counted from each unit's last reading.

    Parameters
    ----------
    start
        Operating hours until it starts, or time in the model's own unit.
    length
        How long it lasts, likewise.

    Examples
    --------
    >>> import hums
    >>> hums.Mission(start=20, length=100).end
    120.0
    """

    start: float = 0.0
    length: float

    def __post_init__(self) -> None:
        # Timedeltas become hours, which a model with another unit must not take for its own.
        vars(self)["_is_in_hours"] = any(as_hours(time) is not time for time in (self.start, self.length))
        for name, lowest in (("start", 0), ("length", _SHORTEST)):
            value = checked_number(f"the mission's {name}", as_hours(getattr(self, name)), lowest, _LONGEST)
            object.__setattr__(self, name, value)

    @property
    def end(self) -> float:
        """Operating hours until it ends."""
        return self.start + self.length


@dataclass(frozen=True)
class UnitMission:
    """The device's three risks, counted from now, and when to service."""

    #: 1 is the riskiest, by `during_if_started`.
    rank: int
    during: float
    during_if_started: float
    by_end: float
    #: None without the model.
    advice: Advice | None
    #: The value of `during_if_started` above which a service at the start scores better than one at the end.
    break_even: float | None


@dataclass(frozen=True)
class MissionCurve:
    """What one device says of a mission."""

    by_start: float
    by_end: float
    #: The chance of having failed at each of `_SHARES` of it, if the unit works at its start.
    if_started: Floats
    #: False for a blind monitor or a gross fault, of which the survival curve knows nothing.
    is_trusted: bool

    @classmethod
    def of(cls, run: UnitRun, mission: Mission) -> "MissionCurve":
        by_start, by_end = run.risks(0, np.array([mission.start, mission.end])).tolist()
        if_started = run.risks(mission.start, mission.start + mission.length * _SHARES)
        is_trusted = run.state.finding not in ("blind", *GROSS_FAULTS)
        return cls(by_start, by_end, if_started, is_trusted)


def rank_for_mission(
    curves: list[MissionCurve], units: Standing, mission: Mission, reward: Reward | None, rate: float
) -> list[UnitMission]:
    """One result a unit, in the order given.

    A service that is due by the start is never put off, and no unit is cleared on a risk that is not trusted.
    """
    if_started = np.array([curve.if_started for curve in curves])
    ranks = np.argsort(np.argsort(-if_started[:, -1], kind="stable")) + 1
    advice: list[Advice | None] = [None] * len(curves)
    break_evens: list[float | None] = [None] * len(curves)
    if reward:
        pays, limits = service_first(reward, rate, units, mission, if_started)
        goes_first = (
            pays | (units.due_in <= mission.start) | ~np.array([curve.is_trusted for curve in curves])
        )
        advice = ["service before" if first else "service after" for first in goes_first]
        break_evens = limits.round(6).tolist()
    results = []
    for index, curve in enumerate(curves):
        risk = float(curve.if_started[-1])
        during = risk * (1 - curve.by_start)
        results.append(
            UnitMission(int(ranks[index]), during, risk, curve.by_end, advice[index], break_evens[index])
        )
    return results


def service_first(
    reward: Reward, rate: float, units: Standing, mission: Mission, if_started: Floats
) -> tuple[Bools, Floats]:
    """Whether a service at the start scores better than one at the end, and above what risk it does.

    At a risk r, waiting scores (1 - r) `after` + r `failed`, and a service first scores `before`.
    """
    model = reward.model
    at_start, at_end = mode_chances(model, units, np.array([mission.start, mission.end])).swapaxes(0, 1)

    def score(modes: tuple[str, ...], chances: Floats, spans: Floats | float) -> Floats:
        """The mean score of stopping after `spans`, in a mode drawn from among `modes`."""
        shares = np.maximum(chances[[model.modes.index(mode) for mode in modes]], TINY)
        shares /= shares.sum(axis=0)
        scores = (reward.score(reward.terms(mode, units.age + spans), rate) for mode in modes)
        return np.asarray(sum(share * each for share, each in zip(shares, scores, strict=True)))

    before = score(model.working_modes, at_start, mission.start)
    after = score(model.working_modes, at_end, mission.end)
    risk, failing = if_started[:, -1], at_end - at_start
    if (
        model.wear
    ):  # The graph knows wear by age alone, so wear takes all of the risk that other causes do not.
        wear = model.modes.index(model.wear.mode)
        working = [model.modes.index(mode) for mode in model.working_modes]
        failing /= np.maximum(at_start[working].sum(axis=0), TINY)
        failing[[wear, *working]] = 0
        failing[wear] = risk - failing.sum(axis=0)
    moments = mission.start + mission.length * middles(_SHARES)
    weights = np.maximum(np.diff(if_started), TINY * np.diff(_SHARES)).T
    failed = np.average(score(model.failure_modes, failing, moments[:, None]), 0, weights)

    pays = before > (1 - risk) * after + risk * failed
    # Where a failure is no worse than a service, no risk changes the answer.
    limits = np.divide(after - before, after - failed, out=np.where(pays, 0.0, 1.0), where=after > failed)
    return pays, np.clip(limits, 0, 1)
