"""A whole model from a fleet's logbooks."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from hums.aliases import Bools, FilePath, Floats, Progress
from hums.device.build import LONGEST_HORIZON, build
from hums.device.codes import Status
from hums.device.monitor import Rows, replay
from hums.errors import HumsError
from hums.fit.classic_section import classic_section
from hums.fit.cycles import HOLE, Cycles, split_cycles
from hums.fit.estimates import Estimate, Ledger, counted, rounded
from hums.fit.graph import Graph, fit_graph
from hums.fit.indicator import Indicator, study_indicator
from hums.fit.life_table import can_learn_table, choose_remaining_life
from hums.fit.likelihood_peak import check_confidence
from hums.fit.onsets import Candidates
from hums.fit.signal_section import signal_section, usual_climbs
from hums.fleet import FIRST_CAUSE, SERVICE, Fleet
from hums.io.columns import check_whole
from hums.io.model_file import save_model
from hums.laws import LAWS
from hums.model import STABLE, Detector, Model, PolicySettings, RemainingLife, Service, Signal

_MOST_ROWS, _MOST_CAUSES = 30_000_000, 20
_SECTIONS = ("horizon", "transition", "service", "signal", "detector", "remaining_life")
_BASES = {"fitted": "fitted", "chosen": "chosen", "base": "kept from the base", "default": "a default"}


@dataclass(frozen=True)
class Evidence:
    """What the estimates were drawn from."""

    cycles: Cycles
    indicator: Indicator
    graph: Graph


@dataclass(frozen=True)
class Alarms:
    """What the fitted model's ramp detector does on the logs themselves."""

    #: Clear climbs, and those of them that raise the alarm before their cycle ends.
    climbs: int
    caught: int
    #: Cycles in which it is raised before any onset.
    false: int


@dataclass(frozen=True)
class ModelFit:
    model: Model = field(repr=False)
    #: By dotted key of the model file. The ends of a range are `.low` and `.high`.
    estimates: dict[str, Estimate]
    confidence: float
    units: int
    rows: int
    cycles: int
    services: int
    failures: dict[str, int]
    #: Expected, counting those too near a cycle's end to be seen.
    onsets: float
    alarms: Alarms
    warnings: tuple[str, ...]
    evidence: Evidence = field(repr=False, compare=False)

    @property
    def transitions(self) -> list[tuple[str, str, str]]:
        """In words, the sources, the target and the law of each `[[transition]]` of the saved file."""
        names = {law: name for name, law in LAWS.items()}
        return [
            (
                ", ".join(way.sources),
                way.target,
                names[type(way.law)] + " since the onset" * way.on_mode_clock,
            )
            for way in self.evidence.graph.ways
        ]

    def save(self, path: FilePath) -> None:
        """Write the model, with each value's interval and origin as its comment."""
        head = (
            f"Fitted to {counted(self.rows, 'row')} of {counted(self.units, 'unit')}, with "
            f"{counted(sum(self.failures.values()), 'failure')}. "
            f"Intervals hold with {100 * self.confidence:g}% confidence. "
            "Times are operating hours. Any value may be edited."
        )
        comments = {"": "\n".join([head, *(f"Warning: {warning}." for warning in self.warnings)])}
        ranges: dict[str, list[Estimate]] = {}
        for key, estimate in self.estimates.items():
            ranges.setdefault(re.sub(r"\.(low|high)$", "", key), []).append(estimate)
        for key, ends in ranges.items():
            spans = " and ".join(f"{e.interval[0]:.10g} to {e.interval[1]:.10g}" for e in ends if e.interval)
            comments[key] = ", ".join(filter(None, [_BASES[ends[0].basis], spans, ends[0].note]))
        if not self.model.price:
            comments["policy.objective"] = "the others need a [price] section, with a price for every mode"
        if not self.model.signal.unit:
            comments["signal.unit"] = "name and unit only label reports"
        save_model(self.model, path, comments=comments)


def fit_model(
    fleet: Fleet,
    *,
    base: Model | None = None,
    name: str = "fitted",
    confidence: float = 0.95,
    seed: int = 0,
    progress: Progress | None = None,
) -> ModelFit:
    """Fit every section of a model to the result of `read_logbooks`.

    Without a `base`, the mode graph is proposed from the causes in the logs. With one, its graph, prices
    and policy stay, as does any value that the logs cannot determine. The model is then built as
    `hums export` would, with `seed`, and tried on the logs.
    """
    report = progress or (lambda done: None)
    check_whole("seed", seed, 0)
    model, evidence, ledger = fit_parameters(fleet, base, confidence, lambda done: report(0.6 * done))
    model, cycles = replace(model, name=str(name)), evidence.cycles
    try:
        rows = replay(fleet, build(model, seed=seed))
    except HumsError as error:
        raise HumsError(f"the model that fits these logs cannot run on the device: {error}") from None
    report(0.8)
    alarms = _alarms(fleet, evidence, rows, ledger)
    given = base.remaining_life if base else RemainingLife()
    # A base's table is in the units of its own indicator, and stays until the logs can make a new one.
    usable = given.source == "table" and evidence.indicator.as_base and not can_learn_table(cycles)
    if given.source == "none" or usable:
        model = replace(model, remaining_life=given)
        ledger.kept("remaining_life.source", given.source, "too few failures for a new one" * usable)
    else:
        model = choose_remaining_life(fleet, cycles, model, rows, ledger)
    report(1)
    endings = np.bincount(cycles.event, minlength=FIRST_CAUSE + len(fleet.causes)).tolist()
    return ModelFit(
        model,
        dict(sorted(ledger.estimates.items(), key=lambda item: _SECTIONS.index(item[0].split(".")[0]))),
        confidence,
        len(fleet.units),
        len(fleet),
        len(cycles),
        endings[SERVICE],
        {cause: count for cause, count in zip(fleet.causes, endings[FIRST_CAUSE:], strict=True) if count},
        round(evidence.graph.onsets, 1),
        alarms,
        (*fleet.warnings, *ledger.warnings),
        evidence,
    )


def fit_parameters(
    fleet: Fleet, base: Model | None, confidence: float, progress: Progress
) -> tuple[Model, Evidence, Ledger]:
    """All that needs no tables: the model but for its remaining life."""
    _check(fleet, base)
    check_confidence(confidence)
    ledger, cycles = Ledger(confidence, "base" if base else "default"), split_cycles(fleet)
    usual, detector = (base.signal, base.detector) if base else (Signal(), Detector())
    indicator = study_indicator(fleet, cycles, base.signal if base else None, ledger)
    progress(0.3)

    climbs = usual_climbs(indicator, usual)
    ratio = max(climbs[1] / climbs[0], 1.5)
    if indicator.clear.any():
        seen = np.abs(indicator.scan.climb[indicator.scan.best[indicator.clear]])
        climbs = float(np.quantile(seen, 0.1)) / 1.2, float(np.quantile(seen, 0.9)) * 1.2
    climbs = climbs[0], max(climbs[1], 1.01 * climbs[0])
    candidates = Candidates(indicator, cycles, fleet.minutes / 60, climbs)
    if candidates.left_out:
        ledger.warnings.append(
            f"{counted(candidates.left_out, 'failure')} not used for the laws: the readings stop long "
            "before, or the log starts during the climb"
        )
    graph = fit_graph(cycles, fleet.causes, candidates, climbs, ratio, indicator.clear, base, ledger)
    progress(0.9)

    signal = signal_section(indicator, cycles, graph, usual, ledger)
    detector = replace(
        detector, classic=classic_section(indicator, cycles, graph, signal, detector.classic, ledger)
    )
    if not indicator.as_base:
        detector = replace(detector, learning_uses=_learning_uses(indicator, detector.learning_uses, ledger))
    transitions = tuple(transition for way in graph.ways for transition in way.transitions())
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
                f"a unit reached {longest:,.0f} h, beyond the base's horizon of {base.horizon:,.0f} h, by "
                "which every unit falls due; raise horizon if that is not meant"
            )
        return base.horizon
    if longest > LONGEST_HORIZON:
        raise HumsError(
            f"a unit's age reaches {longest:,.0f} h, and the device counts to {LONGEST_HORIZON:,}; "
            "check the unit of the hour counter"
        )
    ages: Floats = longest * np.geomspace(1.25, 100, 200)
    left = sum(way.law.cumulative_hazard(ages) for way in graph.ways if STABLE in way.sources)
    horizon = float(ages[min(int(np.searchsorted(left, math.log(100))), len(ages) - 1)])
    horizon = min(max(rounded(horizon, 2), 1.0), LONGEST_HORIZON)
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


def _alarms(fleet: Fleet, evidence: Evidence, rows: Rows, ledger: Ledger) -> Alarms:
    cycles, graph, clear = evidence.cycles, evidence.graph, evidence.indicator.clear
    hours = np.where(rows["status"] == Status.DEGRADED, fleet.minutes / 60, np.inf)
    first = cycles.rows.reduce(np.minimum, hours, np.inf)
    onset = np.where(graph.p_degraded > 0.1, graph.onset_hours - HOLE * cycles.gap_hours, np.inf)
    false: Bools = first < onset
    caught = int(np.count_nonzero(clear & np.isfinite(first) & ~false))
    alarms = Alarms(int(clear.sum()), caught, int(false.sum()))
    if alarms.false > 2 + len(fleet) * 0.5e-4:
        ledger.warnings.append(
            f"on these logs the model raises {counted(alarms.false, 'alarm')} with no lasting climb behind: "
            "healthy readings have steps or passing rises. Raise signal.wander to ignore them"
        )
    return alarms
