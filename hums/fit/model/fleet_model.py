"""A whole model from a fleet's logbooks."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from hums.aliases import Floats, Progress
from hums.checks import checked_whole
from hums.clock import MOST_TICKS, counter_for, in_unit, own_unit
from hums.device.builder.build import build
from hums.device.builder.conditions import with_conditions
from hums.device.replay.run import replay
from hums.device.replay.warnings import unlogged_services
from hums.device.rows import Rows
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.fit.model.alarms import Alarms, check_alarms
from hums.fit.model.classic_section import classic_section
from hums.fit.model.conditions import fit_conditions
from hums.fit.model.cycles import HOLE, Cycles, split_cycles, without_stuck_readings, without_wild_counters
from hums.fit.model.estimates import Ledger, rounded
from hums.fit.model.graph.estimation import Graph, fit_graph
from hums.fit.model.graph.onsets import Candidates
from hums.fit.model.life_table import can_learn_table, choose_remaining_life
from hums.fit.model.results import Evidence, ModelFit, model_fit
from hums.fit.model.signal.indicator import Indicator, study_indicator
from hums.fit.model.signal.section import signal_section, usual_climbs
from hums.fit.wear.estimation import WearEvidence
from hums.fit.wear.fleet import wear_alarms, wear_model
from hums.fleet import FIRST_CAUSE, ConditionColumn, Fleet
from hums.interpretation import counted, quoted
from hums.model import (
    STABLE,
    Detector,
    Model,
    OperatingCondition,
    PolicySettings,
    RemainingLife,
    Service,
    Signal,
    Time,
)
from hums.stats.likelihood import check_confidence

_MOST_ROWS, _MOST_CAUSES = 30_000_000, 20
#: The horizon is the age at which this share of units is still stable, within these times the oldest seen.
_STILL_STABLE, _HORIZON_FACTORS = 0.01, (1.25, 100)


def fit_model(
    fleet: Fleet,
    *,
    base: Model | None = None,
    name: str = "fitted",
    confidence: float = 0.95,
    seed: int = 0,
    progress: Progress | None = None,
    threshold: float | None = None,
) -> ModelFit:
    """Fit every section of a model to a fleet's logbooks.

    The effects of operating conditions are taken out first. Harmless change is then told from onsets by what
    follows it, and the laws maximise a likelihood that is summed over every onset that may have been. The
    model is built as `hums export` would build it, and its alarm threshold checked on the healthy readings.

    Parameters
    ----------
    fleet
        From `read_logbooks`.
    base
        Its graph, prices and policy stay, as does any value that the logs cannot determine. Without one, the
        mode graph is proposed from the causes in the logs.
    name
        Of the model.
    confidence
        Of the intervals.
    seed
        For `build`.
    progress
        Called with the share of the work that is done.
    threshold
        The level at which a unit has failed. With it, the model is one of gradual wear. So it is without,
        if the logs show wear from new and failures at a common level.

    Returns
    -------
    ModelFit
        The `model`; its `estimates`, each with its interval and basis; the `alarms` that it raises on the
        logs; and `warnings`. `save` writes it as a commented file.

    Examples
    --------
    >>> import hums
    >>> fleet, _ = hums.simulate_fleet(hums.load_model("camera"), 5, hours=1000)
    >>> fit = hums.fit_model(fleet)
    >>> 5 < fit.model.signal.noise < 6, fit.estimates["signal.noise"].basis
    (True, 'fitted')
    """
    report = progress or (lambda done: None)
    checked_whole("seed", seed, 0)
    _check(fleet, base)
    check_confidence(confidence)
    fleet = without_wild_counters(in_unit(fleet, base.time.unit if base else own_unit(fleet)))
    earlier, fleet = len(fleet.warnings), without_stuck_readings(fleet)
    cycles, ledger = split_cycles(fleet), Ledger(confidence, "base" if base else "default")
    lasting = [each.header for each in fleet.conditions if _is_lasting(each, cycles)]
    conditions, fleet = fit_conditions(fleet, cycles, base.conditions if base else (), ledger)
    # From here on the readings are corrected, so the models that are tried on them have no conditions.
    base = base and replace(base, conditions=())
    tried = partial(_tried, fleet, seed=seed, conditions=conditions)

    evidence: Evidence | WearEvidence
    wear_ledger = Ledger(confidence, ledger.fallback)
    if worn := wear_model(fleet, cycles, threshold, base, wear_ledger):
        (model, evidence), onsets = worn, 0.0
        ledger.extend(wear_ledger)
        ledger.warnings += [_shifted_threshold(model, each) for each in conditions if each.header in lasting]
        model = replace(model, time=_time(fleet, model.horizon, base, ledger))
        report(0.5)
        tables, rows = tried(model)
        alarms = Alarms(*wear_alarms(fleet, cycles, evidence, rows))
        ledger.warnings += unlogged_services(fleet, tables)
    else:
        try:
            model, evidence, own_ledger = fit_parameters(
                fleet, base, confidence, lambda done: report(0.6 * done)
            )
        except HumsError as error:
            hints = (*fleet.warnings[earlier:], *wear_ledger.warnings)
            raise HumsError(". Note that ".join([str(error), *hints])) from None
        ledger.extend(own_ledger)
        ledger.warnings += wear_ledger.warnings
        model = replace(model, time=_time(fleet, model.horizon, base, ledger))
        model, rows, alarms = check_alarms(
            fleet, cycles, evidence.indicator, evidence.graph, model, tried, ledger
        )
        report(0.8)
        model, onsets = (
            _with_life(fleet, evidence, model, rows, base, ledger),
            round(evidence.graph.onsets, 1),
        )
    report(1)
    model = replace(model, name=str(name), conditions=conditions)
    return model_fit(fleet, cycles, model, evidence, ledger, onsets, alarms)


def _is_lasting(condition: ConditionColumn, cycles: Cycles) -> bool:
    """Whether it never changes within a cycle."""
    lowest = cycles.rows.reduce(np.fmin, condition.values, np.nan)
    return not (cycles.rows.reduce(np.fmax, condition.values, np.nan) > lowest).any()


def _shifted_threshold(model: Model, condition: OperatingCondition) -> str:
    assert model.wear
    low, high = (model.wear.threshold + end(condition.offsets) for end in (min, max))
    return (
        f"{quoted([condition.header])} never changes within a unit, and is taken to shift its readings, so "
        f"that units fail at readings from {low:.4g} to {high:.4g}. If it sets the pace of wear, as a load "
        "does, leave it out: each unit's pace is learned from its readings"
    )


def _with_life(
    fleet: Fleet, evidence: Evidence, model: Model, rows: Rows, base: Model | None, ledger: Ledger
) -> Model:
    given = base.remaining_life if base else RemainingLife()
    # A base's table is in the units of its own indicator, and stays until the logs can make a new one.
    usable = given.source == "table" and evidence.indicator.as_base and not can_learn_table(evidence.cycles)
    if given.source != "none" and not usable:
        return choose_remaining_life(fleet, evidence.cycles, model, rows, ledger)
    ledger.kept("remaining_life.source", given.source, "too few failures for a new one" if usable else "")
    return replace(model, remaining_life=given)


def _time(fleet: Fleet, horizon: float, base: Model | None, ledger: Ledger) -> Time:
    unit, times = fleet.time_unit.name, fleet.minutes / 60
    time = (
        base.time if base and horizon * base.time.ticks <= MOST_TICKS else counter_for(unit, times, horizon)
    )
    if time != Time():
        ledger.note("time.unit", unit, "base" if base else "chosen", "of every time, even those called hours")
        ledger.note("time.ticks", time.ticks, "chosen", "steps of the device's counter in one of them")
    if unit == "hours" and time != (base.time if base else Time()):
        ledger.warnings.append(
            f"whole minutes do not suit these lives, so the counter takes {time.ticks:g} steps an hour"
        )
    return time


def _tried(
    fleet: Fleet, model: Model, seed: int, conditions: tuple[OperatingCondition, ...]
) -> tuple[Tables, Rows]:
    """The model's tables, and their replay of the corrected logs. The `conditions` must fit into them too."""
    try:
        tables = build(model, seed=seed)
        with_conditions(tables.blob, replace(model, conditions=conditions))
        return tables, replay(fleet, tables)
    except HumsError as error:
        raise HumsError(f"the model that fits these logs cannot run on the device: {error}") from None


def fit_parameters(
    fleet: Fleet, base: Model | None, confidence: float, progress: Progress
) -> tuple[Model, Evidence, Ledger]:
    """All that needs no tables: the model but for its remaining life."""
    check_confidence(confidence)
    ledger, cycles = Ledger(confidence, "base" if base else "default"), split_cycles(fleet)
    usual, detector = (base.signal, base.detector) if base else (Signal(), Detector())
    indicator = study_indicator(fleet, cycles, base.signal if base else None, ledger)
    progress(0.3)

    candidates = Candidates(indicator, cycles, fleet.minutes / 60, usual_climbs(indicator, usual))
    if candidates.left_out:
        ledger.warnings.append(
            f"{counted(candidates.left_out, 'failure')} not used for the laws: the readings stop long "
            "before, or the log starts during the climb"
        )
    graph = fit_graph(cycles, fleet.causes, candidates, base, ledger)
    progress(0.9)

    signal = signal_section(indicator, cycles, graph, usual, ledger)
    detector = replace(
        detector, classic=classic_section(indicator, cycles, graph, signal, detector.classic, ledger)
    )
    if not indicator.as_base:
        detector = replace(detector, learning_uses=_learning_uses(indicator, detector.learning_uses, ledger))
    transitions = tuple(transition for edge in graph.edges for transition in edge.transitions())
    model = Model(
        "fitted",
        _horizon(cycles, graph, base, ledger),
        transitions,
        dict(base.price) if base else {},
        signal=signal,
        detector=detector,
        service=Service(graph.efficiency),
    )
    return replace(model, policy=_policy(model, base, ledger)), Evidence(cycles, indicator, graph), ledger


def _check(fleet: Fleet, base: Model | None) -> None:
    if not isinstance(fleet, Fleet):
        raise HumsError(f"expected a fleet, not {type(fleet).__name__}; get one from hums.read_logbooks()")
    if not isinstance(base, Model | None):
        raise HumsError(f"base must be a model, not {type(base).__name__}; get one from hums.load_model()")
    if not 0 < len(fleet) <= _MOST_ROWS:
        raise HumsError(f"a fit takes 1 to {_MOST_ROWS:,} rows, not {len(fleet):,}; give other units")
    if (causes := len(np.unique(fleet.event[fleet.event >= FIRST_CAUSE]))) > _MOST_CAUSES:
        raise HumsError(
            f"the logs name {causes} causes of failure, and a model takes {_MOST_CAUSES} at most; "
            "group them, or check that the event column does not hold free text"
        )


def _learning_uses(indicator: Indicator, usual: int, ledger: Ledger) -> int:
    """Longer where readings wander, but over before most onsets."""
    uses = usual * indicator.healthy.wander
    if indicator.clear.any():
        uses = min(uses, float(np.median(indicator.scan.rank[indicator.clear])) / 2)
    uses = min(max(round(uses), 4), 255)
    ledger.note(
        "detector.learning_uses", uses, "chosen", "to learn a unit's level before it is likely to wear"
    )
    return uses


def _horizon(cycles: Cycles, graph: Graph, base: Model | None, ledger: Ledger) -> float:
    longest = float(np.max(cycles.start_ages(graph.efficiency) + cycles.end - cycles.start))
    if base:
        ledger.kept("horizon", base.horizon, "")
        if longest > 1.01 * base.horizon + HOLE * cycles.gap_hours:
            ledger.warnings.append(
                f"a unit reached {longest:,.6g} {base.time.label}, beyond the base's horizon of "
                f"{base.horizon:,.7g} {base.time.label}, by which "
                "every unit falls due; raise horizon if that is not meant"
            )
        return base.horizon
    ages: Floats = longest * np.geomspace(*_HORIZON_FACTORS, 200)
    left = sum(edge.law.cumulative_hazard(ages) for edge in graph.edges if STABLE in edge.sources)
    horizon = float(ages[min(int(np.searchsorted(left, -math.log(_STILL_STABLE))), len(ages) - 1)])
    # A long life is cut to what whole minutes can count, unless the logs themselves go beyond that.
    horizon = min(rounded(horizon, 2), max(MOST_TICKS // 60, rounded(2 * longest, 2)))
    ledger.note("horizon", horizon, "chosen", "beyond every age seen, and when 1% of units are still stable")
    return horizon


def _policy(model: Model, base: Model | None, ledger: Ledger) -> PolicySettings:
    if not base:
        return PolicySettings()
    unpriced = [mode for mode in model.modes if mode not in model.price]
    if unpriced and base.policy.objective != "uptime":
        ledger.warnings.append(
            f"the base has no price for {', '.join(unpriced)}, so the objective is now uptime; add under "
            f'[price] what is missing, and set it back to "{base.policy.objective}"'
        )
        return replace(base.policy, objective="uptime")
    return base.policy
