"""A cycle under any laws, by folding each stage's length onto one interval.

A stage lasts a whole number of intervals plus a phase. The wait from degradation to the next visit
depends only on the sum of two phases, whose law is one convolution on a lattice.
"""

import math
from functools import cache, lru_cache
from itertools import combinations_with_replacement

import numpy as np

from hums.aliases import Floats
from hums.laws import Law
from hums.maintenance.inspection_stages import (
    DEGRADED_TIME,
    FAILURES,
    HEALTHY_TIME,
    HEALTHY_VISITS,
    ONE,
    WORN_TIME,
    WORN_VISITS,
    Cycle,
    Stages,
)

#: Cumulative hazards between which a law is followed; it has a chance of 1e-8 or less on each side.
_SUPPORT = (1e-8, 28.0)
_MOST_INTERVALS = 128

# A double-exponential rule for the mean of a function of a unit exponential variable.
_STEPS = np.arange(-2.75, 4.6, 0.125)
_DRAWS = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = _DRAWS * (1 + np.exp(-_STEPS)) * np.exp(-_DRAWS)
_WEIGHTS /= _WEIGHTS.sum()


@lru_cache(maxsize=32)
def mean_length(law: Law) -> float:
    return float(_WEIGHTS @ law.time_at(_DRAWS))


def lattice_cycle(stages: Stages, interval: float, *, rough: bool = False) -> Cycle:
    """The first two moments of a cycle. `rough` is for means alone, to about four digits."""
    supports = np.array([law.time_at(_SUPPORT) for law in stages.laws[:2]])
    firsts = np.floor(supports[:, 0] / interval)
    counts = np.minimum(np.floor(supports[:, 1] / interval) - firsts + 1, _MOST_INTERVALS).astype(int)
    cells = (2048 if counts.max() > 16 else 8192) // (16 if rough else 1)
    longest = supports[:, 1].max()
    edges = np.linspace(0, longest if 2 * longest < interval else interval, cells + 1)
    phases = (edges[1:] + edges[:-1]) / 2
    healthy, worn = (
        _fold(law, interval, edges, first, count)
        for law, first, count in zip(stages.laws, firsts, counts, strict=False)
    )

    @cache
    def by_sum(*powers: int) -> Floats:
        """E[product of the powers of both stages' whole intervals and phases], by cell of the phases' sum."""
        return _add_phases(healthy[powers[0]] * phases ** powers[1], worn[powers[2]] * phases ** powers[3])

    ends = np.arange(1, 2 * cells + 1) * edges[1]
    carry = (ends - edges[1] / 2 > interval).astype(float)
    shortest_wait = np.maximum(interval * (1 + carry) - ends, 0)
    outcome = _after_degradation(stages.degraded, shortest_wait, edges[1])

    # Each term: its share in the totals, the powers for `by_sum`, a factor by cell, and an outcome.
    terms = [
        (HEALTHY_VISITS + interval * HEALTHY_TIME, (1, 0, 0, 0), 1.0, ""),
        (HEALTHY_TIME, (0, 1, 0, 0), 1.0, ""),
        (WORN_VISITS + interval * WORN_TIME, (0, 0, 1, 0), 1.0, ""),
        (WORN_TIME, (0, 0, 0, 1), 1.0, ""),
        (WORN_VISITS, (0, 0, 0, 0), carry, ""),
        (FAILURES, (0, 0, 0, 0), 1.0, "failure"),
        (DEGRADED_TIME, (0, 0, 0, 0), 1.0, "time"),
    ]
    means = sum(
        share * (by_sum(*powers) @ (factor * outcome[name])) for share, powers, factor, name in terms
    ) + np.zeros(len(ONE))
    covariance = -np.outer(means, means)
    for one, other in () if rough else combinations_with_replacement(terms, 2):
        values = one[2] * other[2] * outcome[f"{one[3]} {other[3]}".strip()]
        product = np.outer(one[0], other[0]) * (by_sum(*np.add(one[1], other[1])) @ values)
        covariance += product if one is other else product + product.T
    for total, law in ((HEALTHY_TIME, stages.healthy), (WORN_TIME, stages.worn)):
        means[total > 0] = mean_length(law)
    unseen = _add_phases(*(_chances(law, edges) for law in stages.laws[:2]))
    caught = unseen @ ((1 - carry) * (1 - outcome["failure"]))
    return Cycle(means + ONE, covariance, max(float(caught), 0.0))


def _chances(law: Law, edges: Floats) -> Floats:
    return np.asarray(-np.diff(np.exp(-law.cumulative_hazard(edges))))


def _add_phases(one: Floats, other: Floats) -> Floats:
    size = 2 * len(one)
    at_edges = np.fft.irfft(np.fft.rfft(one, size) * np.fft.rfft(other, size), size)
    # Two cells add up to a triangle, which lies half on each side of an edge.
    return (at_edges + np.roll(at_edges, 1)) / 2


def _fold(law: Law, interval: float, edges: Floats, first: float, count: int) -> Floats:
    """E[(whole intervals)**k; the phase is in each cell], for k = 0, 1 and 2."""
    powers = np.arange(3)[:, None]
    whole = first + np.arange(count)
    folded: Floats = whole**powers @ _chances(law, whole[:, None] * interval + edges)
    if count == _MOST_INTERVALS:
        # Further out the density changes little within an interval, so the sum becomes an integral,
        # and the Euler-Maclaurin term keeps the slight preference for early phases.
        start, phases = first + count, (edges[1:] + edges[:-1]) / 2 / interval
        hazard = float(law.cumulative_hazard(start * interval))
        beyond = law.time_at(hazard + _DRAWS) / interval
        mean, square = _WEIGHTS @ beyond, _WEIGHTS @ beyond**2
        tail = np.array([np.ones(len(phases)), mean - phases, square - 2 * mean * phases + phases**2])
        tilt = np.exp(-law.cumulative_hazard((start + phases - 0.5) * interval))
        folded += (math.exp(-hazard) * tail + (start - 0.5) ** powers * (tilt - tilt.mean())) / len(phases)
    return folded / float(folded[0].sum())


def _after_degradation(law: Law, waits: Floats, width: float) -> dict[str, Floats]:
    """Moments of the failure and of the time degraded, for a wait spread evenly over each cell."""
    starts, cell = np.unique(np.round(waits / width, 3), return_inverse=True)
    edges = np.append(starts, starts[-1] + 1) * width
    # The law's own quantiles resolve a stage that is shorter than a cell.
    quantiles = law.time_at(np.geomspace(*_SUPPORT, 4000))
    times = np.unique(np.concatenate([[0], edges, quantiles[quantiles < edges[-1]]]))
    steps, at = np.diff(times), np.searchsorted(times, edges[:-1])

    def pieces(values: Floats) -> Floats:
        return steps * (values[1:] + values[:-1]) / 2

    def averaged(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(pieces(values), at) / np.diff(edges))[cell])

    failed = -np.expm1(-law.cumulative_hazard(times))
    spent, squared = (np.append(0, pieces((1 - failed) * weight).cumsum()) for weight in (1, 2 * times))
    return {
        "": np.ones(len(waits)),
        "failure": averaged(failed),
        "failure failure": averaged(failed),
        "time": averaged(spent),
        "time time": averaged(squared),
        "failure time": averaged(spent - times * (1 - failed)),
    }
