"""The likelihood of a graph with a stable and a degraded mode, summed over the onsets that may have been."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hums.aliases import Floats
from hums.fit.cycles import Cycles
from hums.fit.likelihood_peak import Peak, climb
from hums.fit.onsets import Onsets
from hums.fleet import FIRST_CAUSE
from hums.laws import Gamma, Law, Lognormal
from hums.model import STABLE, Transition

#: Each fit is held near its start by a normal penalty of this deviation on the logs of the parameters.
#: It keeps a search finite where the data leave a parameter open, and is too weak to matter otherwise.
_TETHER = 3.0
_STEP = 1e-4
#: A few events at one age would make a shape run away. It is held to about this range of Weibull shapes.
_SHAPES = (0.4, 20.0)


@dataclass(frozen=True)
class Way:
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
        as_weibull = {Lognormal: 1.3 / shape, Gamma: shape**0.6}.get(type(self.law), shape)
        return max(math.log(_SHAPES[0] / as_weibull), math.log(as_weibull / _SHAPES[1]), 0)

    def transitions(self) -> list[Transition]:
        clock = "mode" if self.on_mode_clock else "age"
        return [Transition(source, self.target, self.law, clock) for source in self.sources]  # type: ignore[arg-type]


Ways: TypeAlias = tuple[Way, ...]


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

    def _terms(self, way: Way) -> tuple[Floats, Floats]:
        """Its term of the log likelihood and, for the cycles that it may have ended, its final hazard."""
        key = (way.sources, way.target, way.law, way.on_mode_clock)
        if key not in self._cache:
            if len(self._cache) > 3 * len(self._causes) + 8:
                del self._cache[next(iter(self._cache))]
            with np.errstate(all="ignore"):
                self._cache[key] = self._compute(way)
        self._cache[key] = self._cache.pop(key)
        return self._cache[key]

    def _compute(self, way: Way) -> tuple[Floats, Floats]:
        met, failed = way.law.cumulative_hazard, self._failed

        def rate(times: Floats, known: Floats) -> Floats:
            return np.maximum((met(times * (1 + _STEP)) - known) / (times * _STEP), 1e-300)

        if way.is_onset:
            at_onset = met(self._onset)
            entering = np.log(rate(self._onset, at_onset)) * self._degraded
            return met(self._entry) - at_onset + entering, np.zeros((len(failed), 1))
        fits = np.array([cause in (None, way.target) for cause in self._causes], bool)[self._codes, None]
        at_end = met(self._end)
        final = rate(self._end[failed], at_end[failed]) * fits
        if way.is_background:
            return met(self._entry) - at_end, final
        term, hazard = np.zeros(self._onset.shape), np.zeros((len(failed), len(self._degraded)))
        if STABLE in way.sources:
            term += met(self._entry) - met(self._onset)
            hazard += final * ~self._degraded
        if way.sources != (STABLE,):
            worn = met(self._since) if way.on_mode_clock else at_end - met(self._onset)
            term -= worn * self._degraded
            hazard += (rate(self._since[failed], worn[failed]) * fits if way.on_mode_clock else final) * (
                self._degraded
            )
        return term, hazard

    def priors(self, ways: Ways) -> Floats:
        """The log chance of each node and of the cycle's end, before the readings are heard."""
        logs, hazard = np.zeros(self._weight.shape), np.full((len(self._failed), len(self._degraded)), 1e-300)
        for term, final in map(self._terms, ways):
            logs += term
            hazard += final
        logs[self._failed] += np.log(hazard)
        logs[~self._counts] = 0
        return logs

    def _joint(self, ways: Ways) -> tuple[Floats, Floats]:
        logs = self.priors(ways) + self._weight
        top = logs.max(axis=1)
        return np.exp(logs - top[:, None]), top

    def height(self, ways: Ways) -> float:
        chances, top = self._joint(ways)
        return float(np.sum(np.log(chances.sum(axis=1)) + top))

    def posterior(self, ways: Ways) -> Floats:
        chances = self._joint(ways)[0]
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def events(self, ways: Ways) -> list[float]:
        """How many times each way is expected to have been taken."""
        chances = self.posterior(ways)
        finals = [self._terms(way)[1] for way in ways]
        shares = chances[self._failed] / (sum(finals) + 1e-300)
        onsets = float(chances[self._counts, :-1].sum())
        return [
            onsets if way.is_onset else float(np.sum(shares * f)) for way, f in zip(ways, finals, strict=True)
        ]

    def blocks(self, ways: Ways, *, whole: bool = False) -> list[list[int]]:
        """The free ways, in groups that can be fitted one after the other.

        Their likelihoods are independent but for failures of unknown cause, which `whole` allows for.
        """
        tied = {way.target for way in ways if not way.is_background}
        groups: dict[str, list[int]] = {}
        for index, way in enumerate(ways):
            if way.free:
                shared = way.target in tied or (whole and self.masked)
                groups.setdefault("" if shared else way.target, []).append(index)
        return list(groups.values())

    def fit(self, ways: Ways, block: list[int], axes: Floats | None = None) -> tuple[Ways, Peak]:
        """Maximise over the free parameters of the ways in `block`."""
        start = np.log([getattr(ways[i].law, name) for i in block for name in ways[i].free])
        typical = float(np.median(self._end))

        def moved(point: Floats) -> Ways:
            values, changed = iter(np.exp(point).tolist()), list(ways)
            for i in block:
                law = replace(ways[i].law, **{name: next(values) for name in ways[i].free})  # type: ignore[type-var]
                changed[i] = replace(ways[i], law=law)
            return tuple(changed)

        def log_likelihood(point: Floats) -> float:
            changed = moved(point)
            penalty = float(np.sum((point - start) ** 2)) / (2 * _TETHER**2)
            for way in (changed[i] for i in block):
                penalty += self.size * (3 * way.excess_shape) ** 3
                if way.unseen:
                    penalty -= float(np.log(way.law.cumulative_hazard(typical))) / 2
            return self.height(changed) - penalty

        peak = climb(log_likelihood, start, axes=axes, tolerance=0.05)
        return (moved(peak.point) if math.isfinite(peak.height) else ways), peak

    def fit_all(self, ways: Ways, *, whole: bool = False) -> Ways:
        for block in self.blocks(ways, whole=whole):
            ways = self.fit(ways, block)[0]
        return ways
