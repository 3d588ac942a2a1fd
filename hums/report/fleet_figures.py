"""The figures of a fleet report, apart from how they are drawn."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from hums.device.codes import DetectorName
from hums.device.tables import Tables, decimals, has_life, setting
from hums.errors import HumsError
from hums.fleet import Fleet
from hums.model import Model, Objective
from hums.policy.objectives import Reward
from hums.policy.stopping import solve
from hums.report.fleet_calls import measure_calls
from hums.report.fleet_forecast import MOST_STOPS, FleetForecast, forecast
from hums.report.fleet_mission import Mission, gain_of_waiting
from hums.report.fleet_units import Action, Standing, UnitRun, action_for, run_units
from hums.report.fleet_words import reason

#: The lower ends of the bands of potential. The first and last cuts are those of Baysse (2013).
BANDS = {"good": 0.75, "doubtful": 0.25, "poor": 0.05, "critical": -1.0}
ACTIONS: tuple[Action, ...] = get_args(Action)
_MANY_REJECTED = 0.2


@dataclass(frozen=True)
class UnitMission:
    """The device's three risks, counted from now, and when to service."""

    #: 1 is the riskiest, by `during_if_started`.
    rank: int
    during: float
    during_if_started: float
    by_end: float
    #: None without the model.
    advice: Literal["service before", "service after"] | None


@dataclass(frozen=True)
class UnitReport:
    """A unit at the end of its logbook. What is unknown, or no longer applies, is None."""

    unit: str
    #: `learning`, `healthy`, `watch`, `degraded`, `no reading`, `serviced` or `failed`.
    status: str
    action: Action
    reason: str
    uses: int
    rejected: int
    hours: float
    #: The virtual age, which services reduce.
    age: float
    #: The probability of being stable.
    potential: float | None
    alarm_use: int | None
    due_hours: float | None
    due_in: float | None
    rul_p10: float | None
    rul_p50: float | None
    rul_p90: float | None
    mission: UnitMission | None


@dataclass(frozen=True)
class FleetReport:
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
    units: tuple[UnitReport, ...]
    warnings: tuple[str, ...]


def assess(
    fleet: Fleet,
    tables: Tables,
    model: Model | None,
    detector: DetectorName,
    mission: Mission | None,
    window: float,
    seed: int,
    visit: Callable[[UnitRun, UnitReport], None],
) -> FleetReport:
    """`visit` sees each unit's rows before they are dropped."""
    units, entries, accepted, life = [], [], 0, has_life(tables, detector)
    for run in run_units(fleet, tables, detector):
        units.append(_unit(run, model, life, mission, window))
        visit(run, units[-1])
        accepted += run.unread < len(run.rows)
        if not run.failure:
            entries.append(Standing.entry(run))
    warnings = [*fleet.warnings, *_rejections(units, tables, accepted)]
    standing, ahead = Standing.of(entries), None
    objective = model.policy.objective if model else None
    if tables.solution:  # It may have been built for another than the model's own.
        objective = tables.solution.policy.objective
    if model is None:
        warnings.append(
            "tables alone hold no prices or failure laws, so there is no forecast and no mission advice; "
            "give the model that they were built from"
        )
    elif entries:
        rng = np.random.default_rng(seed)
        calls = measure_calls(model, tables, detector, rng)
        ahead = forecast(model, calls, _best_belief(fleet, tables, detector, standing), window, rng)
        if ahead is None:
            warnings.append(
                f"there is no forecast, as units would stop over {MOST_STOPS} times each in {window:g} h; "
                "give a shorter window, or check the model's service.efficiency"
            )
    if mission and entries:
        advice = _advice(Reward.of(model, objective), tables, standing, mission) if model else None
        units = _ranked(units, advice)
    potentials = [unit.potential for unit in units if unit.potential is not None]
    actions, bands = Counter(unit.action for unit in units), Counter(map(_band, units))
    return FleetReport(
        tables.name,
        detector,
        objective,
        window,
        mission,
        {action: actions[action] for action in ACTIONS},
        {band: bands[band] for band in (*BANDS, "not judged", "failed")},
        float(np.mean(potentials)) if potentials else None,
        ahead,
        tuple(sorted(units, key=_urgency)),
        tuple(warnings),
    )


def _unit(
    run: UnitRun, model: Model | None, life: bool, mission: Mission | None, window: float
) -> UnitReport:
    def ahead(hours: float, known: bool = True) -> float | None:
        return round(float(hours), 3) if known and not run.failure else None

    alarm, judged = run.alarm, run.status in ("healthy", "watch", "degraded")
    risks = None
    if mission and not run.failure:
        if_started = run.risk(mission.start, mission.end)
        during = if_started * (1 - run.risk(0, mission.start))
        risks = UnitMission(0, during, if_started, run.risk(0, mission.end), None)
    life = life and not run.blind  # It would count from a reading long past.
    return UnitReport(
        run.name,
        run.status,
        action_for(run, window),
        reason(run, model.signal if model else None, window),
        len(run.rows),
        run.rejected,
        round(run.hours, 3),
        round(run.age, 3),
        round(1 - float(run.last["p_degraded"]), 5) if judged else None,
        None if alarm is None else int(alarm["use"]),
        ahead(run.last["due_hours"]),
        ahead(run.due_in),
        ahead(run.last["rul_p10"], life),
        ahead(run.last["rul_p50"], life),
        ahead(run.last["rul_p90"], life),
        risks,
    )


def _rejections(units: list[UnitReport], tables: Tables, accepted: int) -> list[str]:
    share = sum(unit.rejected for unit in units) / sum(unit.uses for unit in units)
    step = 10.0 ** -decimals(tables)
    low, high = (setting(tables, end) * step for end in ("signal_min", "signal_max"))
    fix = (
        f'"{tables.name}" takes readings from {low:g} to {high:g}; check that the logbooks are in its units, '
        "or fit a model to them with `hums fit`"
    )
    if not accepted:
        raise HumsError(f"every reading was rejected, so there is nothing to report: {fix}")
    return [f"{share:.0%} of the readings were rejected: {fix}"] if share > _MANY_REJECTED else []


def _best_belief(fleet: Fleet, tables: Tables, detector: DetectorName, units: Standing) -> Standing:
    """The classic filter's probability lags far behind the truth, so forecasts start from the ramp's."""
    if detector == "ramp":
        return units
    ramp = Standing.of([Standing.entry(run) for run in run_units(fleet, tables, "ramp") if not run.failure])
    return replace(units, onset=ramp.onset, p_degraded=ramp.p_degraded)


def _advice(reward: Reward, tables: Tables, units: Standing, mission: Mission) -> list[bool]:
    """Whether to service first. A service that is due by the start is never put off."""
    rate = 0.0
    if reward.is_ratio:
        rate = tables.solution.exact_value if tables.solution else solve(reward.model, method="exact").value
    return list((gain_of_waiting(reward, rate, units, mission) < 0) | (units.due_in <= mission.start))


def _ranked(units: list[UnitReport], first: list[bool] | None) -> list[UnitReport]:
    flying = [(index, unit.mission) for index, unit in enumerate(units) if unit.mission]
    order = np.argsort([-risks.during_if_started for _, risks in flying], kind="stable")
    ranked = list(units)
    for rank, place in enumerate(order, 1):
        index, risks = flying[place]
        if first:
            risks = replace(risks, advice="service before" if first[place] else "service after")
        ranked[index] = replace(units[index], mission=replace(risks, rank=rank))
    return ranked


def _band(unit: UnitReport) -> str:
    if unit.potential is None:
        return "failed" if unit.status == "failed" else "not judged"
    return next(band for band, lowest in BANDS.items() if unit.potential > lowest)


def _urgency(unit: UnitReport) -> tuple[int, bool, float, float]:
    doubt = unit.potential or 0 if unit.status in ("degraded", "watch") else 1
    return ACTIONS.index(unit.action), unit.status != "degraded", round(doubt, 2), unit.due_in or 0
