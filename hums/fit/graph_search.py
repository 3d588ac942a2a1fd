"""The search for a mode graph: from the base's or from nothing, to one that holds every cause in the logs."""

import numpy as np

from hums.aliases import Bools
from hums.fit.cycles import Cycles
from hums.fit.graph_choice import FOR_SHAPE, challenge, choose_law, choose_ways, opened
from hums.fit.graph_likelihood import GraphLikelihood, Way, Ways
from hums.fleet import FIRST_CAUSE, UNKNOWN_CAUSE
from hums.laws import Exponential, Weibull
from hums.model import STABLE

_WEAR_OUT = "wear-out"
#: The camera's laws counted in uses, for logs that show no onset or no failure after one.
_ONSET_SHAPE, _ONSET_USES, _WEAR_OUT_USES = 1.4, 2700, 30


class Search:
    """The graph as it stands, and the steps that improve it."""

    def __init__(self, likelihood: GraphLikelihood, cycles: Cycles, clear: Bools, degraded: str) -> None:
        self.likelihood, self._cycles, self._clear, self._degraded = likelihood, cycles, clear, degraded
        self._exposure = float(np.sum(cycles.end - cycles.entry))
        self.ways: Ways = ()
        #: The sources and target of the ways that the base gave, and of those that the defaults gave.
        self.borrowed: set[tuple[tuple[str, ...], str]] = set()
        self._defaults: set[tuple[tuple[str, ...], str]] = set()

    def start_from(self, given: Ways) -> None:
        self.borrowed, climbs = {(way.sources, way.target) for way in given}, int(self._clear.sum())
        self.ways = tuple(
            opened(way, climbs if way.is_onset else self.likelihood.named(way.target), given=True)
            if way.is_onset or (way.is_background and sum(w.target == way.target for w in given) == 1)
            else way
            for way in given
        )
        if any(way.is_onset for way in given):
            return
        if climbs:
            onset = Way((STABLE,), self._degraded, Exponential(self._exposure / climbs), is_onset=True)
            self.ways += (opened(onset, climbs, given=False),)
        else:
            law = Weibull(_ONSET_SHAPE, _ONSET_USES * self._cycles.use_hours)
            self._add_default(Way((STABLE,), self._degraded, law, is_onset=True))

    def _add_default(self, way: Way) -> None:
        self.ways += (way,)
        self._defaults.add((way.sources, way.target))

    def _is_given(self, way: Way) -> bool:
        return (way.sources, way.target) in self.borrowed | self._defaults

    def add_causes(self, modes: tuple[str | None, ...]) -> None:
        """Decide for each new cause whether it strikes in any mode, follows degradation, or both."""
        options: dict[str, list[Ways]] = {}
        for code, mode in enumerate(modes):
            ended = self._cycles.event == FIRST_CAUSE + code
            if not ended.any() or any(way.target == mode for way in self.ways):
                continue
            name, count, after = mode or UNKNOWN_CAUSE, int(ended.sum()), int((ended & self._clear).sum())
            anywhere = Way((STABLE, self._degraded), name, Exponential(self._exposure / count))
            worn = Way((self._degraded,), name, Exponential(_WEAR_OUT_USES * self._cycles.use_hours))
            options[name] = [(opened(anywhere, count, given=False),)]
            if after >= max(1, count / 20):
                both = (opened(anywhere, (count - after) / 2, given=False), opened(worn, after, given=False))
                options[name] += [(opened(worn, count, given=False),), *([both] if count > after else [])]
            if mode is None:
                options[name].append(())
            self.ways += options[name][1 if after >= count / 4 else 0] if mode or not self.borrowed else ()
            if after >= 0.8 * count:
                # Where units wear from new, a law of age alone fits as well, but ignores the monitor.
                del options[name][0]
        self._settle()
        for name, choices in options.items():
            if len(choices) > 1:
                self.ways = choose_ways(self.likelihood, self.ways, name, choices)
        if all(STABLE in way.sources for way in self.ways):
            law = Exponential(_WEAR_OUT_USES * self._cycles.use_hours)
            self._add_default(Way((self._degraded,), _WEAR_OUT, law))
        self._settle()

    def _events(self) -> list[float]:
        """Without one clear climb, onsets are guesses, and so is what follows them."""
        events = self.likelihood.events(self.ways)
        seen = self._clear.any()
        return [count * (seen or way.is_background) for way, count in zip(self.ways, events, strict=True)]

    def _settle(self) -> None:
        """Free the given laws that have events enough, and fit everything."""
        for _ in range(2):
            ways = []
            for way, events in zip(self.ways, self._events(), strict=True):
                # Unnamed failures cannot show the separate shapes of causes that look alike.
                alike = sum(other.is_background for other in self.ways) > 1 and way.is_background
                support = (
                    min(events, max(self.likelihood.named(way.target), FOR_SHAPE - 1)) if alike else events
                )
                ways.append(opened(way, support, given=True) if self._is_given(way) else way)
            self.ways = self.likelihood.fit_all(tuple(ways))

    def choose_laws(self) -> None:
        if self.likelihood.masked:
            self.ways = self.likelihood.fit_all(self.ways, whole=True)
        for index, events in enumerate(self._events()):
            way = self.ways[index]
            if not way.free:
                self.ways = challenge(self.likelihood, self.ways, index)
            elif not (self.likelihood.masked and way.is_background and self._is_given(way)):
                self.ways = choose_law(self.likelihood, self.ways, index, events, given=self._is_given(way))
        self.ways = self.likelihood.fit_all(self.ways, whole=True)
