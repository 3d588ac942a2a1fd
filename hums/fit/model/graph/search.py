"""The search for a mode graph: from the base's or from nothing, to one that holds every cause in the logs."""

import numpy as np

from hums.aliases import Bools
from hums.fit.model.cycles import Cycles
from hums.fit.model.graph.choice import FOR_SHAPE, challenge, choose_edges, choose_law, opened
from hums.fit.model.graph.likelihood import Edge, Edges, GraphLikelihood
from hums.fleet import FIRST_CAUSE, UNKNOWN_CAUSE
from hums.laws import Exponential, Weibull
from hums.model import STABLE

_WEAR_OUT = "wear-out"
#: The camera's laws counted in uses, for logs that show no onset or no failure after one.
_ONSET_SHAPE, _ONSET_USES, _WEAR_OUT_USES = 1.4, 2700, 30
#: Shares of a cause's failures that follow a clear climb: from which wear is tried as their cause, is the
#: first guess, and must be a cause.
_SOME, _MANY, _NEARLY_ALL = 0.05, 0.25, 0.8


class Search:
    """The graph as it stands, and the steps that improve it."""

    def __init__(self, likelihood: GraphLikelihood, cycles: Cycles, clear: Bools, degraded: str) -> None:
        self.likelihood, self._cycles, self._clear, self._degraded = likelihood, cycles, clear, degraded
        self._exposure = float(np.sum(cycles.end - cycles.entry))
        self.edges: Edges = ()
        #: The sources and target of the edges that the base gave, and of those that the defaults gave.
        self.borrowed: set[tuple[tuple[str, ...], str]] = set()
        self._defaults: set[tuple[tuple[str, ...], str]] = set()

    def start_from(self, given: Edges) -> None:
        self.borrowed, climbs = {(edge.sources, edge.target) for edge in given}, int(self._clear.sum())
        self.edges = ()
        for edge in given:
            if edge.is_onset:
                edge = opened(edge, climbs, given=True)
            elif edge.is_background and sum(other.target == edge.target for other in given) == 1:
                edge = opened(edge, self.likelihood.named(edge.target), given=True)
            self.edges += (edge,)
        if any(edge.is_onset for edge in given):
            return
        if climbs:
            onset = Edge((STABLE,), self._degraded, Exponential(self._exposure / climbs), is_onset=True)
            self.edges += (opened(onset, climbs, given=False),)
        else:
            law = Weibull(_ONSET_SHAPE, _ONSET_USES * self._cycles.use_hours)
            self._add_default(Edge((STABLE,), self._degraded, law, is_onset=True))

    def _add_default(self, edge: Edge) -> None:
        self.edges += (edge,)
        self._defaults.add((edge.sources, edge.target))

    def _is_given(self, edge: Edge) -> bool:
        return (edge.sources, edge.target) in self.borrowed | self._defaults

    def add_causes(self, modes: tuple[str | None, ...]) -> None:
        """Decide for each new cause whether it strikes in any mode, follows degradation, or both."""
        options: dict[str, list[Edges]] = {}
        for code, mode in enumerate(modes):
            ended = self._cycles.event == FIRST_CAUSE + code
            if not ended.any() or any(edge.target == mode for edge in self.edges):
                continue
            name = mode or UNKNOWN_CAUSE
            first, options[name] = self._options(name, int(ended.sum()), int((ended & self._clear).sum()))
            if mode is None:
                # Failures of unknown cause may all belong to the named ones, as a base presumes.
                options[name].append(())
            if mode or not self.borrowed:
                self.edges += first
        self._settle()
        for name, choices in options.items():
            if len(choices) > 1:
                self.edges = choose_edges(self.likelihood, self.edges, name, choices)
        if all(STABLE in edge.sources for edge in self.edges):
            law = Exponential(_WEAR_OUT_USES * self._cycles.use_hours)
            self._add_default(Edge((self._degraded,), _WEAR_OUT, law))
        self._settle()

    def _options(self, name: str, count: int, after: int) -> tuple[Edges, list[Edges]]:
        """A first guess and the rivals, for a cause with `count` failures, `after` of them after a climb."""
        anywhere = Edge((STABLE, self._degraded), name, Exponential(self._exposure / count))
        worn = Edge((self._degraded,), name, Exponential(_WEAR_OUT_USES * self._cycles.use_hours))
        in_any_mode, after_onset = (
            (opened(anywhere, count, given=False),),
            (opened(worn, count, given=False),),
        )
        # Where units wear from new, a law of age alone fits as well, but ignores the monitor.
        options: list[Edges] = [] if after >= _NEARLY_ALL * count else [in_any_mode]
        if after >= max(1, _SOME * count):
            options.append(after_onset)
            if count > after:
                options.append(
                    (opened(anywhere, (count - after) / 2, given=False), opened(worn, after, given=False))
                )
        return after_onset if after >= _MANY * count else in_any_mode, options

    def _events(self) -> list[float]:
        """Without one clear climb, onsets are guesses, and so is what follows them."""
        events = self.likelihood.events(self.edges)
        seen = self._clear.any()
        return [count * (seen or edge.is_background) for edge, count in zip(self.edges, events, strict=True)]

    def _settle(self) -> None:
        """Free the given laws that have events enough, and fit everything."""
        for _ in range(2):
            edges = []
            for edge, events in zip(self.edges, self._events(), strict=True):
                # Unnamed failures cannot show the separate shapes of causes that look alike.
                alike = sum(other.is_background for other in self.edges) > 1 and edge.is_background
                named = max(self.likelihood.named(edge.target), FOR_SHAPE - 1)
                support = min(events, named) if alike else events
                edges.append(opened(edge, support, given=True) if self._is_given(edge) else edge)
            self.edges = self.likelihood.fit_all(tuple(edges))

    def choose_laws(self) -> None:
        if self.likelihood.masked:
            self.edges = self.likelihood.fit_all(self.edges, whole=True)
        for index, events in enumerate(self._events()):
            edge = self.edges[index]
            if not edge.free:
                self.edges = challenge(self.likelihood, self.edges, index)
            elif not (self.likelihood.masked and edge.is_background and self._is_given(edge)):
                self.edges = choose_law(
                    self.likelihood, self.edges, index, events, given=self._is_given(edge)
                )
        self.edges = self.likelihood.fit_all(self.edges, whole=True)
