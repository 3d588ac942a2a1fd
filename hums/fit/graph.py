"""The mode graph of a fleet: its laws, the efficiency of a service, and the range of climbs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Bools, Floats
from hums.fit.cycles import Cycles
from hums.fit.efficiency import Efficiency, fit_efficiency
from hums.fit.estimates import Ledger, counted
from hums.fit.graph_choice import FOR_FAMILY, FOR_SHAPE
from hums.fit.graph_likelihood import GraphLikelihood, Way, Ways
from hums.fit.graph_search import Search
from hums.fit.likelihood_peak import Interval, Peak, exponentials
from hums.fit.onsets import Candidates
from hums.fleet import UNKNOWN_CAUSE
from hums.model import STABLE, Model

_DEGRADED = "degraded"
#: From this many events, Wald's interval on the logarithm covers as well as the profile's.
_MANY_EVENTS = 40


@dataclass(frozen=True)
class Graph:
    ways: Ways
    efficiency: float
    #: The slowest and the fastest climb per use, with their intervals; empty if no climb is clear.
    climbs: tuple[tuple[float, Interval | None], ...]
    onsets: float
    #: By cycle: the chance that it degraded, and the counter reading at which it did if so.
    p_degraded: Floats
    onset_hours: Floats


def fit_graph(
    cycles: Cycles,
    causes: tuple[str, ...],
    candidates: Candidates,
    climbs: tuple[float, float],
    usual_ratio: float,
    clear: Bools,
    base: Model | None,
    ledger: Ledger,
) -> Graph:
    """`climbs` is a first range of climbs per use, and `usual_ratio` that of its ends in the base."""
    given = _sections(base) if base else ()
    simple = base is not None and len(base.working_modes) == 2 and sum(way.is_onset for way in given) == 1
    degraded = base.working_modes[1] if base and simple else _DEGRADED
    modes = _modes_of(causes, base, degraded)
    onsets, efficiency = candidates.onsets(climbs), base.service.efficiency if base else 1.0

    def likelihood_at(efficiency: float) -> GraphLikelihood:
        return GraphLikelihood(cycles, onsets, modes, efficiency)

    search = Search(likelihood_at(efficiency), cycles, clear, degraded)
    if simple:
        search.start_from(given)
    else:
        # The signal shows one onset only, so of any other graph only failures from every mode carry over.
        background = [way for way in given if base and _is_everywhere(way, base)]
        search.start_from(tuple(replace(way, sources=(STABLE, degraded)) for way in background))
    search.add_causes(modes)
    peak = None
    for _ in range(2 if clear.any() else 0):
        peak = candidates.fit_climbs(climbs, search.likelihood.priors(search.ways), usual_ratio)
        climbs = math.exp(peak.point[0]), math.exp(peak.point[1])
        onsets = candidates.onsets(climbs)
        search.likelihood = likelihood_at(efficiency)
        search.ways = search.likelihood.fit_all(search.ways)

    repeated = int(np.count_nonzero(cycles.later & (clear | cycles.failed)))
    if repeated >= FOR_SHAPE:
        first = fit_efficiency(likelihood_at, search.ways, efficiency, ledger.confidence)
        search.likelihood, search.ways = likelihood_at(first.value), first.ways
    search.choose_laws()
    service = Efficiency(efficiency, None, search.ways, ())
    if repeated >= FOR_SHAPE:
        service = fit_efficiency(likelihood_at, search.ways, efficiency, ledger.confidence)
    likelihood, ways = likelihood_at(service.value), service.ways
    efficiency = _report_efficiency(service, repeated, int(cycles.later.sum()), ledger)

    intervals, events = _intervals(likelihood, service, ledger.confidence), likelihood.events(ways)
    chances = likelihood.posterior(ways)[:, :-1]
    p_degraded = chances.sum(axis=1)
    order = sorted(
        range(len(ways)), key=lambda i: (not ways[i].is_onset, 0 if simple else -len(ways[i].sources))
    )
    rows = [
        (ways[i], events[i], intervals[i], (ways[i].sources, ways[i].target) in search.borrowed)
        for i in order
    ]
    if base and not simple:
        rows = _into_base(base, given, rows, ledger)
    written = tuple(_report_way(number, *row, ledger) for number, row in enumerate(rows, 1))
    if not base and any(w.is_background and n < FOR_SHAPE - 0.5 for w, n in zip(ways, events, strict=True)):
        ledger.warnings.append(
            f"a cause with under {FOR_SHAPE} failures is given a constant rate; if it grows with age, the "
            "service age will be too late. Give a base model that holds what you know of it"
        )
    if likelihood.masked:
        ledger.warnings.append(
            f"{counted(likelihood.masked, 'failure')} of unknown cause shared out among the causes, by their "
            "hazards; naming them would narrow the intervals"
        )
    hours = (chances * onsets.hours).sum(axis=1) / np.maximum(p_degraded, 1e-300)
    ends = _climb_ends(peak, int(clear.sum()), ledger.confidence) if peak else ()
    return Graph(written, efficiency, ends, float(p_degraded.sum()), p_degraded, hours)


def _climb_ends(peak: Peak, count: int, confidence: float) -> tuple[tuple[float, Interval | None], ...]:
    observations = math.inf if count >= 5 * _MANY_EVENTS else count  # The ends of a range have skewed errors.
    return tuple(
        (
            math.exp(end),
            exponentials(peak.interval(i, confidence, observations, int(count > 3)))
            if peak.converged
            else None,
        )
        for i, end in enumerate(peak.point)
    )


def _sections(model: Model) -> Ways:
    """Transitions that differ only in their source make one way."""
    ways: list[Way] = []
    for each in model.transitions:
        on_mode_clock = each.clock == "mode" and each.source != STABLE
        new = Way((), each.target, each.law, on_mode_clock, each.target in model.working_modes)
        alike = (
            i
            for i, way in enumerate(ways)
            if replace(way, sources=()) == new and each.source not in way.sources
        )
        if (index := next(alike, len(ways))) == len(ways):
            ways.append(new)
        ways[index] = replace(ways[index], sources=(*ways[index].sources, each.source))
    return tuple(ways)


def _is_everywhere(way: Way, model: Model) -> bool:
    return len(way.sources) == len(model.working_modes) and not way.on_mode_clock


def _modes_of(causes: tuple[str, ...], base: Model | None, degraded: str) -> tuple[str | None, ...]:
    """The failure mode of each cause in the logs, or None where it is unknown."""
    known = {mode.casefold(): mode for mode in base.failure_modes} if base else {}
    working = {mode.casefold() for mode in (STABLE, degraded, *(base.working_modes if base else ()))}
    names = [f"{cause} failure" if cause.casefold() in working else cause for cause in causes]
    alone = not base and len(causes) == 1
    return tuple(
        known.get(name.casefold(), None if name == UNKNOWN_CAUSE and not alone else name) for name in names
    )


def _intervals(
    likelihood: GraphLikelihood, service: Efficiency, confidence: float
) -> list[dict[str, Interval]]:
    """By way and parameter. What the doubt on the efficiency adds to each end is added in quadrature."""
    ways, events = service.ways, likelihood.events(service.ways)
    intervals: list[dict[str, Interval]] = [{} for _ in ways]
    for block in likelihood.blocks(ways, whole=True):
        peak = likelihood.fit(ways, block)[1]
        names = [(index, name) for index in block for name in ways[index].free]
        for place, (index, name) in enumerate(names if peak.converged else []):
            quick = events[index] >= _MANY_EVENTS or len(names) > 5 or likelihood.size > 100 * _MANY_EVENTS
            count = math.inf if quick else max(events[index], 1)
            ends = np.array(peak.interval(place, confidence, count, len(ways[index].free) - 1))
            value = getattr(ways[index].law, name)
            moves = [0, *(math.log(getattr(end[index].law, name) / value) for end in service.at_ends)]
            reach = np.hypot(ends - peak.point[place], [min(moves), max(moves)])
            intervals[index][name] = exponentials((-reach[0], reach[1]), math.log(value))
    return intervals


_Row = tuple[Way, float, dict[str, Interval], bool]


def _into_base(base: Model, given: Ways, rows: list[_Row], ledger: Ledger) -> list[_Row]:
    """The base's own graph, with the fitted laws of the failures that strike in every mode."""
    fitted = {row[0].target: row for row in rows if row[0].is_background}
    result: list[_Row] = []
    for way in given:
        alone = _is_everywhere(way, base) and sum(other.target == way.target for other in given) == 1
        if alone and way.target in fitted:
            row = fitted[way.target]
            result.append((replace(row[0], sources=way.sources), *row[1:]))
        else:
            result.append((way, math.nan, {}, True))
    for way, *rest in rows:
        if way.free and not way.is_onset and way.target not in base.modes:
            sources = base.working_modes if way.is_background else base.working_modes[-1:]
            result.append((replace(way, sources=sources), *rest))  # type: ignore[arg-type]
    ledger.warnings.append(
        "the signal shows one onset, and the base does not have just one: only the failures that strike in "
        "every mode are fitted. Leave out the base to have a graph proposed"
    )
    return result


def _report_way(
    number: int, way: Way, events: float, intervals: dict[str, Interval], borrowed: bool, ledger: Ledger
) -> Way:
    name = "the onset" if way.is_onset and way.sources == (STABLE,) else way.target
    name += " after an onset" if STABLE not in way.sources and not way.is_onset else ""
    seen = "" if math.isnan(events) else counted(events, "onset" if way.is_onset else "failure")
    values = {}
    for parameter, value in vars(way.law).items():
        key = f"transition.{number}.{parameter}"
        if parameter in way.free:
            values[parameter] = ledger.fitted(key, value, intervals.get(parameter), f"from {seen}")
        else:
            values[parameter] = value if borrowed else float(f"{value:.3g}")
            why = f"the logs hold {seen}" if seen else "the signal cannot show it"
            ledger.note(key, values[parameter], "base" if borrowed else "default", why)
    source = "the base's" if borrowed else "the camera's, counted in uses"
    if seen and not way.free:
        ledger.warnings.append(f"{name}: the logs hold {seen}, so its law is {source}")
    elif way.unseen:
        ledger.warnings.append(
            f"{name}: with {seen}, the logs rule out the law that was assumed, but cannot pin down another; "
            "its scale is a cautious guess"
        )
    elif way.excess_shape:
        ledger.warnings.append(
            f"{name}: its {seen} come at nearly one age, or from new, so its shape is held at a limit"
        )
    elif events < FOR_FAMILY:
        shape = "" if len(way.free) > 1 else ", and its shape is assumed"
        ledger.warnings.append(f"{name}: its law rests on {seen}{shape}; rely on the intervals")
    return replace(way, law=type(way.law)(**values))


def _report_efficiency(service: Efficiency, events: int, services: int, ledger: Ledger) -> float:
    seen = f"{counted(events, 'onset')} or failure{'s' * (events != 1)} after {counted(services, 'service')}"
    if service.interval:
        return ledger.fitted("service.efficiency", service.value, service.interval, f"from {seen} or repairs")
    why = "no log goes on after a service or a repair"
    if services:
        why = f"{seen} or repairs cannot show it" + ", as the laws hardly depend on age" * (events >= 30)
        ledger.warnings.append(f"service.efficiency stays at {service.value:g}: {why}")
    ledger.kept("service.efficiency", service.value, why)
    return service.value
