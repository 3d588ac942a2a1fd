"""What a plan holds. Times are operating hours, or the model's own unit."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias, get_args

from hums.api.reprs import short_repr
from hums.device.codes import DetectorName
from hums.device.replay.summary import GROSS_FAULTS
from hums.model import Objective
from hums.planning.forecast import FleetForecast
from hums.planning.mission import Mission, UnitMission

Action: TypeAlias = Literal["pull now", "pull soon", "check sensor", "watch", "fetch log", "repair", "none"]
#: The most urgent first.
ACTIONS: tuple[Action, ...] = get_args(Action)


@dataclass(frozen=True)
class UnitPlan:
    """A unit at the end of its logbook. What is unknown, or does not apply, is None."""

    unit: str
    #: `learning`, `healthy`, `watch`, `degraded`, `no reading`, `serviced` or `failed`.
    status: str
    action: Action
    uses: int
    rejected: int
    #: The counter.
    hours: float
    #: The virtual age, which services reduce.
    age: float
    #: The probability of being stable.
    potential: float | None
    #: The use that raised the alarm which still holds.
    alarm_use: int | None
    #: When service is due: on the counter, and from now.
    due_hours: float | None
    due_in: float | None
    rul_p10: float | None
    rul_p50: float | None
    rul_p90: float | None
    mission: UnitMission | None
    #: The device's reason for its status or its date: `climb`, `limit`, `no-cool-down`, `erratic`, `wear`,
    #: `age`, `blind`, `counter` or `thermometer`.
    finding: str | None
    #: The cause of the failure that ends its log.
    failure: str | None
    #: The day of its last dated row, and whether that is too long before the plan's own day.
    last_seen: date | None
    stale: bool
    #: Its recent pace of use, and the day on which service falls due at that pace.
    hours_a_day: float | None
    due_date: date | None

    @property
    def has_gross_fault(self) -> bool:
        """Whether a unit in service fails to cool down, reads past the limit or reads erratically."""
        return self.finding in GROSS_FAULTS and not self.failure


@short_repr
@dataclass(frozen=True)
class FleetPlan:
    """What to do with a fleet; see `plan_fleet`."""

    model: str
    detector: DetectorName
    objective: Objective | None
    #: Operating hours of each unit that the plan covers.
    window: float
    mission: Mission | None
    #: Units by action, and by band of potential, which includes `not judged` and `failed`.
    actions: dict[str, int]
    bands: dict[str, int]
    #: Over the units that have one.
    mean_potential: float | None
    forecast: FleetForecast | None
    #: The most urgent first.
    units: tuple[UnitPlan, ...]
    warnings: tuple[str, ...]
    #: The day that the plan is made for; None if the logs have no dates.
    as_of: date | None
    #: What every time is counted in, as it is printed: "h", "cycles" and so on.
    time_unit: str
