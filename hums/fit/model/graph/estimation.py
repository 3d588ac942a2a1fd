"""The mode graph of a fleet: its laws, the efficiency of a service, and the range of climbs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hums.aliases import Floats
from hums.fit.model.cycles import Cycles
from hums.fit.model.estimates import Ledger
from hums.fit.model.graph.choice import FOR_SHAPE
from hums.fit.model.graph.efficiency import Efficiency, fit_efficiency
from hums.fit.model.graph.likelihood import Edge, Edges, GraphLikelihood
from hums.fit.model.graph.onsets import Candidates, Onsets
from hums.fit.model.graph.reporting import FittedEdge, report_edges, report_efficiency
from hums.fit.model.graph.search import Search
from hums.fleet import UNKNOWN_CAUSE
from hums.model import STABLE, Model, Signal
from hums.stats.likelihood import Interval, Maximum, exponentials

_DEGRADED = "degraded"
#: From this many events, Wald's interval on the logarithm covers as well as the profile's.
_MANY_EVENTS = 40
#: Profiles take too long beyond this many tied parameters, or cycles.
_MOST_PROFILED, _MOST_PROFILED_CYCLES = 5, 4000
#: The least ratio of the fastest climb to the slowest that is taken as usual.
_NARROWEST_CLIMBS = 1.5


@dataclass(frozen=True)
class Graph:
    #: `edges`, under the name that callers of release 0.1 use.
    ways: Edges
    efficiency: float
    #: The slowest and the fastest climb per use, with their intervals; empty if no climb is clear.
    climbs: tuple[tuple[float, Interval | None], ...]
    onsets: float
    #: By cycle: the chance that it degraded, and the counter reading at which it did if so.
    p_degraded: Floats
    onset_hours: Floats

    @property
    def edges(self) -> Edges:
        return self.ways


def fit_graph(
    cycles: Cycles, causes: tuple[str, ...], candidates: Candidates, base: Model | None, ledger: Ledger
) -> Graph:
    """Choose the transitions and fit their laws, the range of climbs and the efficiency of a service."""
    given, clear = _sections(base) if base else (), candidates.clear
    # The signal shows one onset only, so only a base with one can be fitted as it stands.
    simple = base is not None and len(base.working_modes) == 2 and sum(edge.is_onset for edge in given) == 1
    degraded = base.working_modes[1] if base and simple else _DEGRADED
    modes, assumed = _modes_of(causes, base, degraded), base.service.efficiency if base else 1.0
    likelihood_of = partial(GraphLikelihood, cycles, causes=modes)

    onsets = candidates.onsets(candidates.climbs)
    search = Search(likelihood_of(onsets, efficiency=assumed), cycles, clear, degraded)
    background = (
        replace(edge, sources=(STABLE, degraded)) for edge in given if base and _is_everywhere(edge, base)
    )
    search.start_from(given if simple else tuple(background))
    search.add_causes(modes)

    climbs: tuple[tuple[float, Interval | None], ...] = ()
    if clear.any():
        usual = base.signal if base else Signal()
        maximum, onsets = _fit_climbs(search, candidates, partial(likelihood_of, efficiency=assumed), usual)
        climbs = _climb_ends(maximum, int(clear.sum()), ledger.confidence)

    def likelihood_at(efficiency: float) -> GraphLikelihood:
        return likelihood_of(onsets, efficiency=efficiency)

    repeated = int(np.count_nonzero(cycles.later & (clear | cycles.failed)))
    service = _choose_laws(search, likelihood_at, assumed, repeated, ledger.confidence)
    efficiency = report_efficiency(service, repeated, int(cycles.later.sum()), ledger)
    likelihood = likelihood_at(service.value)

    fitted = _fitted_edges(likelihood, service, search, ledger.confidence)
    fitted.sort(key=lambda each: (not each.edge.is_onset, 0 if simple else -len(each.edge.sources)))
    if base and not simple:
        fitted = _into_base(base, given, fitted, ledger)
    edges = report_edges(fitted, likelihood.masked, base is not None, ledger)

    chances = likelihood.posterior(service.edges)[:, :-1]
    p_degraded = chances.sum(axis=1)
    hours = (chances * onsets.hours).sum(axis=1) / np.maximum(p_degraded, 1e-300)
    return Graph(edges, efficiency, climbs, float(p_degraded.sum()), p_degraded, hours)


def _fit_climbs(
    search: Search, candidates: Candidates, likelihood_of: Callable[[Onsets], GraphLikelihood], usual: Signal
) -> tuple[Maximum, Onsets]:
    """The range of climbs and the laws depend on each other, and settle in two turns."""
    climbs, usual_ratio = candidates.climbs, max(usual.climb[1] / usual.climb[0], _NARROWEST_CLIMBS)
    for _ in range(2):
        maximum = candidates.fit_climbs(climbs, search.likelihood.priors(search.edges), usual_ratio)
        climbs = math.exp(maximum.point[0]), math.exp(maximum.point[1])
        onsets = candidates.onsets(climbs)
        search.likelihood = likelihood_of(onsets)
        search.edges = search.likelihood.fit_all(search.edges)
    return maximum, onsets


def _choose_laws(
    search: Search,
    likelihood_at: Callable[[float], GraphLikelihood],
    assumed: float,
    repeated: int,
    confidence: float,
) -> Efficiency:
    """With `repeated` events after services, the families are chosen at a first fit of the efficiency."""
    if repeated < FOR_SHAPE:
        search.choose_laws()
        return Efficiency(assumed, None, search.edges, ())
    first = fit_efficiency(likelihood_at, search.edges, assumed, confidence, repeated)
    search.likelihood, search.edges = likelihood_at(first.value), first.edges
    search.choose_laws()
    return fit_efficiency(likelihood_at, search.edges, assumed, confidence, repeated)


def _fitted_edges(
    likelihood: GraphLikelihood, service: Efficiency, search: Search, confidence: float
) -> list[FittedEdge]:
    edges = service.edges
    return [
        FittedEdge(edge, events, intervals, (edge.sources, edge.target) in search.borrowed)
        for edge, events, intervals in zip(
            edges, likelihood.events(edges), _intervals(likelihood, service, confidence), strict=True
        )
    ]


def _climb_ends(maximum: Maximum, count: int, confidence: float) -> tuple[tuple[float, Interval | None], ...]:
    # The ends of a range have skewed errors, so Wald's interval takes more events than a law's.
    observations = math.inf if count >= 5 * _MANY_EVENTS else count
    ends = []
    for index, end in enumerate(maximum.point):
        interval = None
        if maximum.converged:
            interval = exponentials(maximum.interval(index, confidence, observations, int(count > 3)))
        ends.append((math.exp(end), interval))
    return tuple(ends)


def _sections(model: Model) -> Edges:
    """Transitions that differ only in their source make one edge."""
    edges: list[Edge] = []
    for each in model.transitions:
        on_mode_clock = each.clock == "mode" and each.source != STABLE
        new = Edge((), each.target, each.law, on_mode_clock, each.target in model.working_modes)
        alike = (
            i
            for i, edge in enumerate(edges)
            if replace(edge, sources=()) == new and each.source not in edge.sources
        )
        if (index := next(alike, len(edges))) == len(edges):
            edges.append(new)
        edges[index] = replace(edges[index], sources=(*edges[index].sources, each.source))
    return tuple(edges)


def _is_everywhere(edge: Edge, model: Model) -> bool:
    return len(edge.sources) == len(model.working_modes) and not edge.on_mode_clock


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
    """By edge and parameter. What the efficiency's uncertainty adds to each end is added in quadrature."""
    edges, events = service.edges, likelihood.events(service.edges)
    intervals: list[dict[str, Interval]] = [{} for _ in edges]
    for block in likelihood.blocks(edges, whole=True):
        maximum = likelihood.fit(edges, block)[1]
        names = [(index, name) for index in block for name in edges[index].free]
        for place, (index, name) in enumerate(names if maximum.converged else []):
            quick = (
                events[index] >= _MANY_EVENTS
                or len(names) > _MOST_PROFILED
                or likelihood.size > _MOST_PROFILED_CYCLES
            )
            count = math.inf if quick else max(events[index], 1)
            ends = np.array(maximum.interval(place, confidence, count, len(edges[index].free) - 1))
            value = getattr(edges[index].law, name)
            moves = [0, *(math.log(getattr(end[index].law, name) / value) for end in service.at_ends)]
            reach = np.hypot(ends - maximum.point[place], [min(moves), max(moves)])
            intervals[index][name] = exponentials((-reach[0], reach[1]), math.log(value))
    return intervals


def _into_base(base: Model, given: Edges, fitted: list[FittedEdge], ledger: Ledger) -> list[FittedEdge]:
    """The base's own graph, with the fitted laws of the failures that strike in every mode."""
    background = {each.edge.target: each for each in fitted if each.edge.is_background}
    result = []
    for edge in given:
        alone = _is_everywhere(edge, base) and sum(other.target == edge.target for other in given) == 1
        if alone and edge.target in background:
            result.append(background[edge.target].leaving(edge.sources))
        else:
            result.append(FittedEdge(edge, None, {}, borrowed=True))
    for each in fitted:
        if each.edge.free and not each.edge.is_onset and each.edge.target not in base.modes:
            result.append(
                each.leaving(base.working_modes if each.edge.is_background else base.working_modes[-1:])
            )
    ledger.warnings.append(
        "the signal shows one onset, and the base does not have just one: only the failures that strike in "
        "every mode are fitted. Leave out the base to have a graph proposed"
    )
    return result
