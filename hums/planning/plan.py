"""From a fleet's logbooks to a plan, after Baysse (2013), section 5.1."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from hums.aliases import Progress
from hums.checks import checked_number, checked_seed
from hums.clock import in_unit
from hums.device.codes import DetectorName, detector_code
from hums.device.replay.units import UnitRun, run_units
from hums.device.replay.warnings import mismatch_warnings
from hums.device.tables import Tables, decimals, has_life, setting
from hums.errors import HumsError
from hums.fleet import Fleet
from hums.interpretation import counted, quoted
from hums.model import Model, Objective
from hums.planning.calls import measure_calls
from hums.planning.dates import STALE_DAYS, Calendar, UnitDates
from hums.planning.forecast import MOST_STOPS, FleetForecast, forecast, survival_spans
from hums.planning.mission import Mission, MissionCurve, UnitMission, rank_for_mission
from hums.planning.results import ACTIONS, FleetPlan, UnitPlan
from hums.planning.standing import Standing
from hums.planning.units import BANDS, band, plan_unit, urgency
from hums.planning.wear import measure_wear_calls
from hums.policy.objectives import Reward
from hums.policy.stopping import with_best_rate

#: The default window is this share of the horizon: 500 h for the camera.
_WINDOW_SHARE = 1 / 50
#: With a larger share of readings rejected, the logs are likelier to be in other units than faulty.
_MANY_REJECTED = 0.2
#: The share of the work that goes to running the logbooks.
_REPLAY_SHARE = 0.7


def plan_fleet(
    fleet: Fleet,
    tables: Tables,
    *,
    model: Model | None = None,
    detector: DetectorName = "ramp",
    mission: Mission | None = None,
    window: float | None = None,
    as_of: date | None = None,
    stale_days: float = STALE_DAYS,
    seed: int = 0,
    progress: Progress | None = None,
) -> FleetPlan:
    """Say which units to pull, what spares to plan for, and which units to send on a mission.

    Each logbook is run through the C core. A unit's remaining life, its mission risk, the advice on that
    mission and its part in the spares all come from the survival curve that the core then gives.

    Parameters
    ----------
    fleet
        The logbooks, from `read_logbooks`.
    tables
        From `build` or `load_tables`.
    model
        The model of tables that were read from a file. The forecast and the mission advice need it.
    detector
        "ramp" or "classic".
    mission
        A mission to rank the units for.
    window
        Operating hours of each unit to plan for; by default a fiftieth of the model's horizon.
    as_of
        The day of the plan, if the logs have dates; by default their newest.
    stale_days
        A log whose last row is more days than this before `as_of` is stale.
    seed
        Fixes the forecast's random draws.
    progress
        Told the share of the work that is done.

    Returns
    -------
    FleetPlan
        Its `units`, the most urgent first, each with an `action` and a `mission`; counts by action and by
        band of potential; the `forecast` of services and failures; and `warnings`.

    Examples
    --------
    >>> import hums
    >>> from importlib.resources import files
    >>> fleet = hums.read_logbooks(files("hums.data") / "camera-logbook.tsv")
    >>> tables = hums.build(hums.load_model("camera"))
    >>> (unit,) = hums.plan_fleet(fleet, tables, mission=hums.Mission(length=100)).units
    >>> unit.action, unit.mission.advice
    ('pull now', 'service before')
    """
    return Planner.checked(fleet, tables, model, detector, mission, window, as_of, stale_days, seed).plan(
        progress
    )


@dataclass(frozen=True)
class Planner:
    """The arguments of `plan_fleet`, checked and with their defaults filled in."""

    fleet: Fleet
    tables: Tables
    model: Model | None
    detector: DetectorName
    mission: Mission | None
    window: float
    calendar: Calendar | None
    seed: int

    @classmethod
    def checked(
        cls,
        fleet: Fleet,
        tables: Tables,
        model: Model | None,
        detector: DetectorName,
        mission: Mission | None,
        window: float | None,
        as_of: date | None,
        stale_days: float,
        seed: int,
    ) -> "Planner":
        _check(fleet, tables, model, mission)
        detector_code(detector)
        model = model or (tables.solution.model if tables.solution else None)
        fleet = in_unit(fleet, tables.time.unit)
        horizon = _horizon(tables)
        if window is None:
            window = float(f"{horizon * _WINDOW_SHARE:.1g}")
        window = checked_number("the window", window, horizon * 1e-7, horizon)
        if mission and mission.length * tables.time.ticks < 1:
            raise HumsError(
                f"the mission's length, {mission.length:g} {tables.time.label}, is under one step of the "
                f"device's counter; give at least {1 / tables.time.ticks:.2g}"
            )
        calendar = Calendar.of(fleet, as_of, checked_number("stale_days", stale_days, 0, 1e6))
        if as_of and not calendar:
            fleet = replace(
                fleet, warnings=(*fleet.warnings, f"the logs have no dates, so {as_of} is not used")
            )
        return cls(fleet, tables, model, detector, mission, window, calendar, checked_seed(seed))

    @property
    def time_unit(self) -> str:
        return self.tables.time.label

    @property
    def horizon(self) -> float:
        return _horizon(self.tables)

    @property
    def objective(self) -> Objective | None:
        if self.tables.solution:  # They may have been built for another than the model's own.
            return self.tables.solution.policy.objective
        return self.model.policy.objective if self.model else None

    def plan(
        self, progress: Progress | None = None, visit: Callable[[UnitRun, UnitPlan], None] | None = None
    ) -> FleetPlan:
        """`visit` sees each unit's rows before they are dropped."""
        report = progress or (lambda done: None)
        spans = survival_spans(self.window, self.model.horizon) if self.model else np.zeros(0)
        knows_life = has_life(self.tables, self.detector)
        units, standings, curves, any_read = [], [], [], False
        for run in run_units(self.fleet, self.tables, self.detector):
            dates = self.calendar.place(run) if self.calendar else UnitDates()
            units.append(plan_unit(run, dates, self.window, has_life=knows_life))
            any_read |= not run.state.never_read
            if not run.state.failure:
                standings.append(Standing.of(run, spans))
                if self.mission:
                    curves.append(MissionCurve.of(run, self.mission))
            if visit:
                visit(run, units[-1])
            report(_REPLAY_SHARE * run.span.stop / len(self.fleet))

        warnings = [*self.fleet.warnings, *self._rejections(units, any_read), *self._date_warnings(units)]
        warnings += mismatch_warnings(self.fleet, self.tables)
        if self.tables.solution:
            warnings += self.tables.solution.warnings
        spares = None
        if self.model is None:
            warnings.append(
                "tables alone hold no prices or failure laws, so there is no forecast and no mission advice; "
                "give the model that they were built from"
            )
        if standings:
            standing = Standing.joined(standings)
            if self.model and not (spares := self._forecast(self.model, standing)):
                warnings.append(
                    f"there is no forecast, as units would stop over {MOST_STOPS} times each in "
                    f"{self.window:g} {self.time_unit}; give a shorter window, or check the model's "
                    "service.efficiency"
                )
            if self.mission:
                ranked = iter(self._ranked(curves, standing, self.mission))
                units = [unit if unit.failure else replace(unit, mission=next(ranked)) for unit in units]
        report(1)
        return self._summed_up(units, spares, warnings)

    def _forecast(self, model: Model, units: Standing) -> FleetForecast | None:
        if self.detector == "classic":  # Its probability lags far behind the truth, so start from the ramp's.
            spans, runs = (
                survival_spans(self.window, model.horizon),
                run_units(self.fleet, self.tables, "ramp"),
            )
            ramp = Standing.joined([Standing.of(run, spans) for run in runs if not run.state.failure])
            units = replace(ramp, due_in=units.due_in, settled=units.settled)
        rng = np.random.default_rng(self.seed)
        if model.wear:
            calls = measure_wear_calls(model, self.tables, rng)
        else:
            calls = measure_calls(model, self.tables, self.detector, rng)
        return forecast(model, calls, units, self.window, rng)

    def _ranked(self, curves: list[MissionCurve], units: Standing, mission: Mission) -> list[UnitMission]:
        reward = Reward.of(self.model, self.objective) if self.model else None
        rate, solution = 0.0, self.tables.solution
        if reward and reward.is_ratio and solution and not reward.repeats:
            rate = solution.exact_value
        elif reward:
            reward, rate = with_best_rate(reward)
        return rank_for_mission(curves, units, mission, reward, rate)

    def _rejections(self, units: list[UnitPlan], any_read: bool) -> list[str]:
        share = sum(unit.rejected for unit in units) / sum(unit.uses for unit in units)
        step = 10.0 ** -decimals(self.tables)
        low, high = (setting(self.tables, end) * step for end in ("signal_min", "signal_max"))
        fix = (
            f'"{self.tables.name}" takes readings from {low:g} to {high:g}; check that the logbooks are '
            "in its units, or fit a model to them with `hums fit`"
        )
        if not any_read:
            raise HumsError(f"every reading was rejected, so there is nothing to report: {fix}")
        return [f"{share:.0%} of the readings were rejected: {fix}"] if share > _MANY_REJECTED else []

    def _date_warnings(self, units: list[UnitPlan]) -> list[str]:
        if not self.calendar:
            return []
        as_of, warnings = self.calendar.as_of, []
        if stale := [unit.unit for unit in units if unit.stale]:
            warnings.append(
                f"no row in the {self.calendar.stale_days:g} days to {as_of} from "
                f"{counted(len(stale), 'unit')} ({quoted(stale, 3)}); any use since is not counted"
            )
        if later := [unit.unit for unit in units if unit.last_seen and unit.last_seen > as_of]:
            warnings.append(
                f"rows dated after {as_of} are counted all the same, from {counted(len(later), 'unit')} "
                f"({quoted(later, 3)}); check the dates"
            )
        return warnings

    def _summed_up(
        self, units: list[UnitPlan], spares: FleetForecast | None, warnings: list[str]
    ) -> FleetPlan:
        potentials = [unit.potential for unit in units if unit.potential is not None]
        actions, bands = Counter(unit.action for unit in units), Counter(map(band, units))
        return FleetPlan(
            model=self.tables.name,
            detector=self.detector,
            objective=self.objective,
            window=self.window,
            mission=self.mission,
            actions={action: actions[action] for action in ACTIONS},
            bands={name: bands[name] for name in (*BANDS, "not judged", "failed")},
            mean_potential=float(np.mean(potentials)) if potentials else None,
            forecast=spares,
            units=tuple(sorted(units, key=urgency)),
            warnings=tuple(warnings),
            as_of=self.calendar.as_of if self.calendar else None,
            time_unit=self.time_unit,
        )


def _horizon(tables: Tables) -> float:
    return setting(tables, "longest_step") / tables.time.ticks


def _check(fleet: Fleet, tables: Tables, model: Model | None, mission: Mission | None) -> None:
    for value, kinds, wanted in (
        (fleet, Fleet, "a fleet; get one from hums.read_logbooks()"),
        (tables, Tables, "tables; get them from hums.build(model)"),
        (model, Model | None, "a model; get one from hums.load_model()"),
        (mission, Mission | None, "a mission, such as hums.Mission(start=0, length=100)"),
    ):
        if not isinstance(value, kinds):
            raise HumsError(f"got {type(value).__name__}, but expected {wanted}")
    if not len(fleet):
        raise HumsError("the fleet has no readings; give at least one logbook with rows")
    if len(set(fleet.units)) < len(fleet.units):
        raise HumsError("two units of the fleet have the same name; rename one")
    if model and (
        abs(model.horizon - _horizon(tables)) > 1 / tables.time.ticks
        or model.signal.decimals != decimals(tables)
        or (tables.solution and model.name != tables.name)
    ):
        raise HumsError(
            f'the tables "{tables.name}" were not built from the model "{model.name}"; use hums.build(model)'
        )
