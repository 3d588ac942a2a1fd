"""When each cycle may have left the stable mode, as far as its readings tell, and how fast units climb."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.fit.model.cycles import HOLE, Cycles, Groups
from hums.fit.model.signal.climbs import log_bayes_factor
from hums.fit.model.signal.indicator import Indicator
from hums.stats.likelihood import Maximum, maximise

#: The onsets of a cycle are merged into this many of equal weight, and then one after its last reading.
_NODES = 5
#: The share of units that may climb slower than the fleet's range, and the share that may climb faster.
_ODD = 0.005
#: An onset this much less likely than its cycle's likeliest, in log likelihood, is left out.
_NEGLIGIBLE = 10
#: The range of climbs is fitted to the cycles that hold this many candidates, which bounds the work.
_MOST_CANDIDATES = 40_000
#: The deviation of a normal penalty on the log of the range's width, about the usual width.
_WIDTH_DEVIATION = 0.6
#: The first range lies this factor beyond the outer deciles of the clear climbs.
_FIRST_MARGIN = 1.2


@dataclass(frozen=True)
class Onsets:
    """As [cycle, node]: readings of the hour counter at which the onset may have come.

    `weight` is the log of the hours that a node stands for, times the likelihood of the cycle's readings
    if it is true, over their likelihood with no onset, which allows for a late step or hump.
    """

    hours: Floats
    weight: Floats
    #: By cycle: until when it was watched, and whether it counts for the laws.
    end: Floats
    counts: Bools


class Candidates:
    """The readings that could be the first degraded one, with the climb that each implies."""

    def __init__(
        self, indicator: Indicator, cycles: Cycles, hours: Floats, usual: tuple[float, float]
    ) -> None:
        """`usual` is the range of climbs per use to start from, if none is clear."""
        readings, found, groups = indicator.readings, indicator.scan, indicator.readings.cycles
        rates, errors = found.climb * indicator.sign, found.error * indicator.healthy.wander
        seen = rates[found.best[indicator.clear]]
        climbs = usual
        if len(seen):
            climbs = (
                float(np.quantile(seen, 0.1)) / _FIRST_MARGIN,
                float(np.quantile(seen, 0.9)) * _FIRST_MARGIN,
            )
        climbs = climbs[0], max(climbs[1], 1.01 * climbs[0])
        slowest, fastest = seen.min(initial=climbs[0] / 3), seen.max(initial=climbs[1] * 4)
        #: A first range of climbs per use, and by cycle whether it holds a clear one.
        self.climbs, self.clear = climbs, indicator.clear

        hours = hours[readings.rows]
        previous = np.where(groups.ranks > 0, np.roll(hours, 1), cycles.entry[groups.labels])
        widths = np.maximum(hours - previous, np.where(groups.ranks > 0, 1e-3, 0.1) * cycles.gap_hours)
        odd = np.logaddexp(
            log_bayes_factor(rates, errors, slowest, climbs[0]),
            log_bayes_factor(rates, errors, climbs[1], fastest),
        ) + math.log(_ODD)
        rough = np.where(found.followed, np.logaddexp(odd, log_bayes_factor(rates, errors, *climbs)), -np.inf)
        top = np.maximum(groups.reduce(np.maximum, rough, 0), indicator.harmless_evidence)
        chosen = np.flatnonzero(rough > top[groups.labels] - _NEGLIGIBLE)
        self._groups = groups.among(chosen)
        self._rates, self._errors, self._odd = rates[chosen], errors[chosen], odd[chosen]
        self._hours = (previous + widths / 2)[chosen]
        #: The log of the hours that each candidate stands for, less the evidence for a harmless rival.
        self._log_widths = np.log(widths[chosen]) - indicator.harmless_evidence[self._groups.labels]

        self._last = np.maximum(groups.reduce(np.maximum, hours, 0), cycles.entry)
        # Where the readings stop long before the cycle does, so does what is known of it.
        lost = cycles.end - self._last > HOLE * cycles.gap_hours * len(cycles.use) / len(hours)
        self._end = np.where(lost, self._last + 1e-3 * cycles.gap_hours, cycles.end)
        # The laws are those of units that were stable when their log began.
        late = cycles.entry - cycles.start > HOLE * cycles.gap_hours
        self._counts = ~(late & indicator.clear & (found.rank <= 2)) & (groups.sizes > 0)
        self.left_out = int(np.count_nonzero(cycles.failed & (lost | ~self._counts) & ~indicator.faulty))

    def _weights(self, climbs: tuple[float, float], stop: int | None = None) -> Floats:
        usual = log_bayes_factor(self._rates[:stop], self._errors[:stop], *climbs) + math.log1p(-2 * _ODD)
        return np.asarray(np.logaddexp(usual, self._odd[:stop]) + self._log_widths[:stop])

    def _nodes(self, climbs: tuple[float, float]) -> tuple[Ints, Floats, Floats]:
        """Each candidate's node and weight, and by cycle the log of the unit of those weights."""
        groups, logs = self._groups, self._weights(climbs)
        top = groups.reduce(np.maximum, logs, 0)
        weights = np.exp(logs - top[groups.labels])
        later = (groups.tails(weights) - weights / 2) / groups.sums(weights)[groups.labels]
        return np.clip(((1 - later) * _NODES).astype(np.int64), 0, _NODES - 1), weights, top

    def onsets(self, climbs: tuple[float, float]) -> Onsets:
        """For units whose climbs per use are spread evenly over this range."""
        nodes, weights, top = self._nodes(climbs)
        cells, size = self._groups.labels * _NODES + nodes, len(top) * _NODES
        mass = np.bincount(cells, weights, size).reshape(-1, _NODES)
        moment = np.bincount(cells, weights * self._hours, size).reshape(-1, _NODES)
        unseen = (self._last + self._end)[:, None] / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            hours = np.hstack([np.where(mass > 0, moment / mass, unseen), unseen])
            left = np.maximum(self._end - self._last, 1e-9 * self._end)
            weight = np.column_stack([np.log(mass) + top[:, None], np.log(left)])
        return Onsets(np.minimum(hours, (1 - 1e-10) * self._end[:, None]), weight, self._end, self._counts)

    def fit_climbs(self, climbs: tuple[float, float], priors: Floats, usual_ratio: float) -> Maximum:
        """The maximum, in the logs of the slowest and the fastest climb, of the likelihood of all cycles.

        The clear climbs alone would favour the fast. `priors` is the log chance, under the laws, of each
        node of `onsets(climbs)` and, in a last column, of no onset.
        """
        count = max(int(np.searchsorted(self._groups.offsets, _MOST_CANDIDATES, "right")) - 1, 1)
        groups = Groups(self._groups.offsets[: count + 1])
        stop = int(groups.offsets[-1])
        prior = priors[groups.labels, self._nodes(climbs)[0][:stop]]
        unseen = np.logaddexp(priors[:, -1], priors[:, -2] + self.onsets(climbs).weight[:, -1])[:count]

        def log_likelihood(point: Floats) -> float:
            logs = prior + self._weights((math.exp(point[0]), math.exp(point[1])), stop)
            top = np.maximum(groups.reduce(np.maximum, logs, -np.inf), unseen)
            chances = groups.sums(np.exp(logs - top[groups.labels])) + np.exp(unseen - top)
            # A few climbs cannot show the width of the range, which then stays near the usual one.
            penalty = (np.log((point[1] - point[0]) / math.log(usual_ratio)) / _WIDTH_DEVIATION) ** 2 / 2
            return float(np.sum(np.log(chances) + top) - penalty)

        return maximise(log_likelihood, np.log(climbs), tolerance=1e-2)
