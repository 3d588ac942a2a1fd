"""The likelihood of a graph with a stable and a degraded mode, summed over the onsets that may have been."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hums.aliases import Floats
from hums.fit.model.cycles import Cycles
from hums.fit.model.graph.onsets import Onsets
from hums.fleet import FIRST_CAUSE
from hums.laws import Gamma, Law, Lognormal
from hums.model import STABLE, Transition
from hums.stats.likelihood import Maximum, maximise

#: Each fit is held near its start by a normal penalty of this deviation on the logs of the parameters.
#: It keeps a search finite where the data leave a parameter open, and is too weak to matter otherwise.
_RIDGE = 3.0
#: The relative step by which a hazard is taken from its cumulative form.
_STEP = 1e-4
#: A few events at one age would make a shape run away. It is held to about this range of Weibull shapes.
_SHAPES = (0.4, 20.0)
#: A lognormal law is about as wide as a Weibull law when their shapes multiply to this: the deviation of
#: the logarithm of a Weibull life is 1.28 over its shape.
LOGNORMAL_TIMES_WEIBULL = 1.3
#: A gamma law is about as wide as a Weibull law whose shape is its own to this power.
_GAMMA_POWER = 0.6
#: Stands for a hazard of 0, whose logarithm must stay finite.
_TINY = 1e-300


@dataclass(frozen=True)
class Edge:
    """One section of a model file: a transition out of one mode, or out of several alike."""

    sources: tuple[str, ...]
    target: str
    law: Law
    on_mode_clock: bool = False
    is_onset: bool = False
    #: The parameters of the law that are fitted.
    free: tuple[str, ...] = ()
    #: Whether to count half an event for it, since none was seen.
    unseen: bool = False

    @property
    def is_background(self) -> bool:
        """Whether it is a failure that strikes whatever the mode."""
        return len(self.sources) > 1 and not self.on_mode_clock

    @property
    def excess_shape(self) -> float:
        """By how much, in logs, a fitted shape is beyond the credible ones."""
        if "shape" not in self.free:
            return 0
        shape = vars(self.law)["shape"]
        equivalents = {Lognormal: LOGNORMAL_TIMES_WEIBULL / shape, Gamma: shape**_GAMMA_POWER}
        as_weibull = equivalents.get(type(self.law), shape)
        return max(math.log(_SHAPES[0] / as_weibull), math.log(as_weibull / _SHAPES[1]), 0)

    def transitions(self) -> list[Transition]:
        clock = "mode" if self.on_mode_clock else "age"
        return [Transition(source, self.target, self.law, clock) for source in self.sources]  # type: ignore[arg-type]


Edges: TypeAlias = tuple[Edge, ...]


class GraphLikelihood:
    """Arrays are [cycle, node], with a last node for no onset at all."""

    def __init__(
        self, cycles: Cycles, onsets: Onsets, causes: tuple[str | None, ...], efficiency: float
    ) -> None:
        """`causes` names the mode of each failure code; with None, the failure may be any."""
        shift = (cycles.start_ages(efficiency) - cycles.start)[:, None]
        self._entry, self._end = cycles.entry[:, None] + shift, onsets.end[:, None] + shift
        self._onset = np.hstack([np.maximum(onsets.hours + shift, self._entry), self._end])
        self._onset = np.maximum(self._onset, 1e-9 * self._end)
        self._since = np.maximum(self._end - self._onset, 1e-9 * self._end)
        self._weight = np.column_stack([onsets.weight, np.zeros(len(cycles))])
        self._degraded = np.arange(self._weight.shape[1]) < onsets.weight.shape[1]
        self._counts, self.size = onsets.counts, len(cycles)
        self._failed = np.flatnonzero(cycles.failed & onsets.counts & (onsets.end == cycles.end))
        self._causes, self._codes = causes, cycles.event[self._failed] - FIRST_CAUSE
        self.masked = int(np.isin(self._codes, [i for i, cause in enumerate(causes) if cause is None]).sum())
        self._cache: dict[tuple[object, ...], tuple[Floats, Floats]] = {}

    def named(self, mode: str) -> int:
        """The failures that the logs put down to `mode`."""
        return int(np.isin(self._codes, [i for i, cause in enumerate(self._causes) if cause == mode]).sum())

    def _terms(self, edge: Edge) -> tuple[Floats, Floats]:
        """Its term of the log likelihood and, for the cycles that it may have ended, its final hazard."""
        key = (edge.sources, edge.target, edge.law, edge.on_mode_clock)
        if key not in self._cache:
            if len(self._cache) > 3 * len(self._causes) + 8:
                del self._cache[next(iter(self._cache))]
            with np.errstate(all="ignore"):
                self._cache[key] = self._compute(edge)
        self._cache[key] = self._cache.pop(key)
        return self._cache[key]

    def _compute(self, edge: Edge) -> tuple[Floats, Floats]:
        cumulative, failed = edge.law.cumulative_hazard, self._failed

        def rate(times: Floats, known: Floats) -> Floats:
            return np.maximum((cumulative(times * (1 + _STEP)) - known) / (times * _STEP), _TINY)

        if edge.is_onset:
            at_onset = cumulative(self._onset)
            entering = np.log(rate(self._onset, at_onset)) * self._degraded
            return cumulative(self._entry) - at_onset + entering, np.zeros((len(failed), 1))
        fits = np.array([cause in (None, edge.target) for cause in self._causes], bool)[self._codes, None]
        at_end = cumulative(self._end)
        final = rate(self._end[failed], at_end[failed]) * fits
        if edge.is_background:
            return cumulative(self._entry) - at_end, final
        term, hazard = np.zeros(self._onset.shape), np.zeros((len(failed), len(self._degraded)))
        if STABLE in edge.sources:
            term += cumulative(self._entry) - cumulative(self._onset)
            hazard += final * ~self._degraded
        if edge.sources != (STABLE,):
            worn = cumulative(self._since) if edge.on_mode_clock else at_end - cumulative(self._onset)
            term -= worn * self._degraded
            final_if_worn = rate(self._since[failed], worn[failed]) * fits if edge.on_mode_clock else final
            hazard += final_if_worn * self._degraded
        return term, hazard

    def priors(self, edges: Edges) -> Floats:
        """The log chance of each node and of the cycle's end, before the readings are weighed."""
        logs, hazard = np.zeros(self._weight.shape), np.full((len(self._failed), len(self._degraded)), _TINY)
        for term, final in map(self._terms, edges):
            logs += term
            hazard += final
        logs[self._failed] += np.log(hazard)
        logs[~self._counts] = 0
        return logs

    def _joint(self, edges: Edges) -> tuple[Floats, Floats]:
        logs = self.priors(edges) + self._weight
        top = logs.max(axis=1)
        return np.exp(logs - top[:, None]), top

    def value(self, edges: Edges) -> float:
        """The log likelihood."""
        chances, top = self._joint(edges)
        return float(np.sum(np.log(chances.sum(axis=1)) + top))

    def posterior(self, edges: Edges) -> Floats:
        chances = self._joint(edges)[0]
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def events(self, edges: Edges) -> list[float]:
        """How many times each edge is expected to have been taken."""
        chances = self.posterior(edges)
        finals = [self._terms(edge)[1] for edge in edges]
        shares = chances[self._failed] / (sum(finals) + _TINY)
        onsets = float(chances[self._counts, :-1].sum())
        return [
            onsets if edge.is_onset else float(np.sum(shares * f))
            for edge, f in zip(edges, finals, strict=True)
        ]

    def blocks(self, edges: Edges, *, whole: bool = False) -> list[list[int]]:
        """The free edges, in groups that can be fitted one after the other.

        Their likelihoods are independent but for failures of unknown cause, which `whole` allows for.
        """
        tied = {edge.target for edge in edges if not edge.is_background}
        groups: dict[str, list[int]] = {}
        for index, edge in enumerate(edges):
            if edge.free:
                shared = edge.target in tied or (whole and self.masked > 0)
                groups.setdefault("" if shared else edge.target, []).append(index)
        return list(groups.values())

    def fit(self, edges: Edges, block: list[int], axes: Floats | None = None) -> tuple[Edges, Maximum]:
        """Maximise over the free parameters of the edges in `block`."""
        start = np.log([getattr(edges[i].law, name) for i in block for name in edges[i].free])
        typical = float(np.median(self._end))

        def moved(point: Floats) -> Edges:
            values, changed = iter(np.exp(point).tolist()), list(edges)
            for i in block:
                law = replace(edges[i].law, **{name: next(values) for name in edges[i].free})  # type: ignore[type-var]
                changed[i] = replace(edges[i], law=law)
            return tuple(changed)

        def log_likelihood(point: Floats) -> float:
            changed = moved(point)
            penalty = float(np.sum((point - start) ** 2)) / (2 * _RIDGE**2)
            for edge in (changed[i] for i in block):
                # A wall that is flat at its foot, and outweighs the data whatever their size.
                penalty += self.size * (3 * edge.excess_shape) ** 3
                if edge.unseen:
                    penalty -= float(np.log(edge.law.cumulative_hazard(typical))) / 2
            return self.value(changed) - penalty

        maximum = maximise(log_likelihood, start, axes=axes, tolerance=0.05)
        return (moved(maximum.point) if math.isfinite(maximum.value) else edges), maximum

    def fit_all(self, edges: Edges, *, whole: bool = False) -> Edges:
        for block in self.blocks(edges, whole=whole):
            edges = self.fit(edges, block)[0]
        return edges
