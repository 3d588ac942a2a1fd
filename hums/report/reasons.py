"""The reason for each piece of advice, in a sentence or two."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from hums.api.reprs import short_repr
from hums.device.replay.summary import DEAD_SENSOR_USES
from hums.device.replay.units import UnitRun
from hums.fleet import UNKNOWN_CAUSE
from hums.interpretation import counted
from hums.model import Model, Wear
from hums.planning.mission import Mission
from hums.planning.results import FleetPlan, UnitPlan
from hums.report.words import Times, amount, day, percent

#: What else is wrong with a unit that the device can still judge.
_REMARKS: dict[str | None, str] = {
    "counter": "Its last counter reading was not believed, so its age and dates are estimates.",
    "thermometer": "Its last temperature was implausible.",
}
_STORED = "This is the verdict that it stored, since its recorded events do not tell its whole story."


@dataclass(frozen=True)
class UnitReport(UnitPlan):
    """A unit's plan, with its reasons in words."""

    #: Why it has its status and its action.
    reason: str
    #: Why it is to be serviced before the mission, or can wait.
    mission_reason: str | None


@short_repr
@dataclass(frozen=True)
class FleetReport(FleetPlan):
    """A plan whose units carry their reasons."""

    units: tuple[UnitReport, ...]


@dataclass
class Reasons:
    """Notes why each unit stands as it does while its rows are at hand, then adds that to the plan."""

    model: Model | None
    times: Times
    window: float
    as_of: date | None
    _noted: dict[str, str] = field(default_factory=dict)

    def note(self, run: UnitRun, unit: UnitPlan) -> None:
        if unit.failure:
            sentences = [self._failure(run)]
        else:
            condition = [self._evidence(run, unit), self._sight(run), self._age(run, unit)]
            sentences = [" ".join(filter(None, condition)) or self._nothing_wrong]
            sentences += [_REMARKS.get(unit.finding, ""), self._short_life(unit), self._silence(unit)]
            sentences += [_STORED] if run.is_stored else []
        self._noted[unit.unit] = " ".join(filter(None, sentences))

    def added_to(self, plan: FleetPlan) -> FleetReport:
        units = tuple(
            UnitReport(
                **vars(unit), reason=self._noted[unit.unit], mission_reason=self._mission(unit, plan.mission)
            )
            for unit in plan.units
        )
        values: dict[str, Any] = vars(plan) | {"units": units}
        return FleetReport(**values)

    @property
    def _wear(self) -> Wear | None:
        return self.model.wear if self.model else None

    @property
    def _nothing_wrong(self) -> str:
        return "Its wear is well short of the threshold." if self._wear else "No sign of wear."

    def _failure(self, run: UnitRun) -> str:
        cause = "" if run.state.failure == UNKNOWN_CAUSE else f" ({run.state.failure})"
        warning = "with no alarm"
        if run.state.alarm is not None:
            warning = f"{self.times.hours(max(run.hours - run.state.alarm['hours'], 0))} after its alarm"
        return f"Failed{cause} on use {run.rows['use'][-1]:,}, {warning}."

    def _evidence(self, run: UnitRun, unit: UnitPlan) -> str:
        """What the readings show."""
        seen = self._seen(run, unit)
        if unit.alarm_use is not None:
            return f"Alarm {'by' if run.is_stored else 'since'} use {unit.alarm_use:,}{seen}."
        if unit.status != "watch":
            return "Its last use timed out, or read past the plausible range." if unit.has_gross_fault else ""
        if unit.has_gross_fault:
            return f"Suspected fault{seen}. A few more such readings raise the alarm."
        if unit.finding == "wear":
            return f"Nearing the end of its life{seen}."
        outlook = "Waiting for an alarm is not worth the risk." if run.due_in <= 0 else "It may clear."
        return f"Suspicious trend{seen}. {outlook}"

    def _seen(self, run: UnitRun, unit: UnitPlan) -> str:
        """The finding as the end of a sentence, or nothing if it cannot be put in figures."""
        signal = self.model.signal if self.model else None
        name = signal.name if signal else "the reading"
        if unit.finding == "no-cool-down":
            return f": no cool-down, or {name} past the plausible range"
        if unit.finding == "erratic":
            return f": {name} is erratic, with one large spike after another"
        if unit.finding == "limit":
            limit = (
                f" of {signal.absolute_limit:.4g}\N{NO-BREAK SPACE}{signal.unit}".rstrip() if signal else ""
            )
            return f": {name} is past the limit{limit}"
        if signal and self._wear:
            threshold = f"{self._wear.threshold:g}\N{NO-BREAK SPACE}{signal.unit}".rstrip()
            where = "approaching" if unit.status == "watch" else "near or past"
            return f": {name} is {where} its threshold of {threshold}"
        rise = float(run.verdict["rise"])
        if signal is None or rise <= 0:
            return ""
        side = "above" if signal.sign > 0 else "below"
        return f": {name} is {amount(rise, signal.unit)} {side} its own level"

    def _sight(self, run: UnitRun) -> str:
        """What keeps the monitor from judging."""
        state = run.state
        if state.serviced:
            return f"Serviced after use {run.rows['use'][-1]:,}; its level will be learned again."
        if state.never_read:
            return "Every reading was rejected, so its health is unknown."
        if state.blind and state.unread < DEAD_SENSOR_USES:
            return "The monitor is blind: it cannot vouch for the latest readings."
        if state.blind:
            judged = self.times.hours(state.verdict["hours"])
            return (
                f"The monitor is blind: the last {state.unread:,} readings were missing, implausible or "
                f"stuck. Its health was last judged at {judged} on the counter."
            )
        return (
            "Too few readings since new, or since its service, to judge."
            if state.status == "learning"
            else ""
        )

    def _age(self, run: UnitRun, unit: UnitPlan) -> str:
        if run.due_in > self.window or unit.status in ("watch", "degraded"):
            return ""
        if unit.status == "no reading":
            return f"Unmonitored, it is due for service {self.times.due(max(run.due_in, 0))}."
        if self._wear or unit.finding == "wear":
            return (
                f"By its age and wear, service is due at {self.times.hours(unit.due_hours)} on the counter."
            )
        verb = "Has reached" if run.due_in <= 0 else "Is nearing"
        return f"{verb} its service age, at {self.times.hours(unit.due_hours)} on the counter."

    def _short_life(self, unit: UnitPlan) -> str:
        """Why a service is due after the median life has run out."""
        if unit.rul_p50 is None or unit.due_in is None or unit.rul_p50 >= unit.due_in:
            return ""
        if unit.status == "watch" and unit.finding == "climb":
            return (
                f"Life left allows for the {percent(1 - (unit.potential or 0))} chance that it is real; the "
                "service date comes forward once more readings confirm it."
            )
        if unit.status == "degraded":
            return "It may well fail before its date, but the objective gains more from the use until then."
        return "Life left assumes that nothing is done; the service date comes forward if wear shows."

    def _silence(self, unit: UnitPlan) -> str:
        if not (unit.stale and unit.last_seen and self.as_of):
            return ""
        silent = f"No row for {counted((self.as_of - unit.last_seen).days, 'day')}"
        if unit.due_date and unit.last_seen < unit.due_date <= self.as_of:
            return f"{silent}; at its own pace, service fell due on {day(unit.due_date)}."
        return f"{silent}."

    def _mission(self, unit: UnitPlan, mission: Mission | None) -> str | None:
        if not (mission and unit.mission and unit.due_in is not None) or unit.mission.break_even is None:
            return None
        if unit.status == "no reading":
            return "Its monitor is blind, so its true risk is unknown."
        if unit.has_gross_fault:
            is_suspect = unit.status in ("watch", "degraded")
            sign = "It shows a gross fault" if is_suspect else "Its last use timed out"
            return f"{sign}, which the risk does not allow for."
        if unit.due_in <= mission.start:
            return (
                "Its service is already due."
                if unit.due_in <= 0
                else "Its service falls due before the start."
            )
        age, limit = f"At its age of {self.times.hours(unit.age)}", unit.mission.break_even
        if limit == 0:
            sentences = [f"{age}, a service first pays whatever the risk."]
        elif limit == 1:
            sentences = [f"{age}, a service first would waste more than a failure would cost."]
        elif unit.mission.advice == "service before":
            sentences = [f"{age}, a service first pays once the risk passes {percent(limit)}."]
        else:
            sentences = [f"{age}, a service first pays only above a risk of {percent(limit)}."]
        if unit.due_in < mission.end:
            sentences.append(
                f"Its service falls due {self.times.hours(unit.due_in - mission.start)} into it."
            )
        if unit.stale:
            sentences.append("Its log is stale, so the true risk may be higher.")
        return " ".join(sentences)
