"""One cause's view of a table of lifetimes, and whether it can support a law.

Times are divided by the geometric mean of the failure times, so that nothing depends on their unit.
"""

from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.io.lifetimes import Lifetimes

ADD_DATA = "add data, give a known shape (--shape), or assume a constant rate with the exponential law"
#: In log time. One or two failure times within 2% of the longest give Weibull shapes in the hundreds;
#: more of them need only differ.
_NEAR_TIE, _TIE = 0.02, 1e-6


def exits(data: Lifetimes, failed: Bools) -> Floats:
    """The age up to which each row is known to have escaped the cause that struck the `failed` ones.

    A unit lost to another cause at an unknown age between two inspections is taken to leave halfway.
    """
    if data.since is None:
        return data.time
    between = np.where(failed, data.since, (data.since + data.time) / 2)
    return np.where(np.isnan(data.since), data.time, between)


@dataclass(frozen=True)
class Sample:
    """Log times and their counts."""

    log_unit: float
    #: Failures at a known age.
    failures: Floats
    counts: Floats
    #: Where running time starts and stops: an exit weighs +count and a late entry -count.
    edges: Floats
    weights: Floats
    #: Failures between two ages, one column each; the first age may be 0, whose logarithm is minus infinity.
    spans: Floats
    span_counts: Floats

    @classmethod
    def of(cls, data: Lifetimes, failed: Bools) -> "Sample":
        with np.errstate(divide="ignore"):
            logs = np.log(exits(data, failed))
        rows = np.flatnonzero(failed)
        ends, counts = np.log(data.time[rows]), data.count[rows]
        log_unit = float(ends @ counts / counts.sum() if len(rows) else logs.max())
        edges, weights = logs, data.count
        if (late := data.entry > 0).any():
            edges = np.concatenate([logs, np.log(data.entry[late])])
            weights = np.concatenate([weights, -weights[late]])
        exact = np.ones(len(rows), bool)
        if data.since is not None:
            exact, ran = np.isnan(data.since[rows]), np.isfinite(edges)
            edges, weights = edges[ran], weights[ran]
        spans = np.array([logs[rows[~exact]], ends[~exact]]) - log_unit
        failures = ends[exact] - log_unit
        return cls(log_unit, failures, counts[exact], edges - log_unit, weights, spans, counts[~exact])

    @property
    def failure_count(self) -> int:
        return int(self.counts.sum() + self.span_counts.sum())

    def merged(self) -> "Sample":
        """With ties merged, which pays where each row costs a special function."""

        def merge(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
            distinct, index = np.unique(logs, return_inverse=True)
            return distinct, np.bincount(index, weights).astype(float)

        pairs, index = np.unique(self.spans, axis=1, return_inverse=True)
        span_counts = np.bincount(index.ravel(), self.span_counts).astype(float)
        return Sample(
            self.log_unit,
            *merge(self.failures, self.counts),
            *merge(self.edges, self.weights),
            pairs,
            span_counts,
        )

    def at_midpoints(self) -> "Sample":
        """As if each failure between two ages had happened halfway: a rough sample to start a search from."""
        middles = np.logaddexp(*self.spans) - np.log(2)
        ran = np.isfinite(self.spans[0])
        return replace(
            self,
            failures=np.concatenate([self.failures, middles]),
            counts=np.concatenate([self.counts, self.span_counts]),
            edges=np.concatenate([self.edges, middles, self.spans[0, ran]]),
            weights=np.concatenate([self.weights, self.span_counts, -self.span_counts[ran]]),
            spans=np.empty((2, 0)),
            span_counts=np.empty(0),
        )

    def require_running_time(self) -> None:
        if not len(self.span_counts):
            return
        if not self.weights @ np.exp(self.edges) > _TIE * np.abs(self.weights) @ np.exp(self.edges):
            raise HumsError(
                "every unit had failed when it was first inspected, so lives could be of any shortness; "
                "add the units that were found working"
            )

    def require_spread(self) -> None:
        """Refuse data that one age of failure would explain: the likelihood then rises with any shape."""
        ends = np.concatenate([self.failures, self.spans[1]])
        first, last, longest = ends.min(), ends.max(), self.edges.max()
        few = not ((ends > first) & (ends < last)).any()
        if len(self.span_counts):
            if longest - first >= _TIE:
                return
            cause = "no unit was seen working after another was found failed"
        else:
            if longest - first >= (_NEAR_TIE if few else _TIE):
                return
            tied = first == longest
            nearly, shortest = "" if tied else "almost ", self.edges[self.weights > 0].min()
            if self.failure_count == 1:
                cause = f"the single failure is also {nearly}the longest time"
            elif shortest == longest or (not tied and longest - shortest < _NEAR_TIE):
                cause = f"all times are {nearly}equal"
            else:
                cause = f"every failure is {nearly}at the longest time"
        raise HumsError(f"{cause}, so the data say nothing of the law's shape; {ADD_DATA}")
