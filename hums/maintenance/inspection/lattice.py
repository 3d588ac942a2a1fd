"""A cycle under any laws, by folding each stage's length onto one interval.

A stage lasts a whole number of intervals plus a phase. The wait from degradation to the next visit
depends only on the sum of two phases, whose law is one convolution on a lattice.
"""

import math
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from hums.aliases import Floats
from hums.laws import Law
from hums.maintenance.inspection.stages import (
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
from hums.stats.quadrature import EXPONENTIAL_NODES, EXPONENTIAL_WEIGHTS

#: Cumulative hazards between which a law is followed; it has a chance of 1e-8 or less on each side.
_SUPPORT = (1e-8, 28.0)
#: Whole intervals that are summed one by one; the rest of a law's tail is integrated.
_MOST_INTERVALS = 128
#: Cells of the lattice. A stage of many intervals has a smooth phase and needs fewer, as does a scan.
_CELLS, _SMOOTH_CELLS, _MANY_INTERVALS, _ROUGH_DIVISOR = 8192, 2048, 16, 16


class _Term(NamedTuple):
    """Part of a cycle's totals: a product of whole intervals and phases, times a factor and an outcome."""

    #: What one of it adds to each total.
    share: Floats
    #: The powers of the healthy stage's whole intervals and phase, then of the worn stage's.
    powers: tuple[int, int, int, int]
    #: By cell of the sum of both phases.
    factor: Floats | float = 1.0
    #: A key of `_after_degradation`.
    outcome: str = ""


@lru_cache(maxsize=32)
def mean_length(law: Law) -> float:
    return float(EXPONENTIAL_WEIGHTS @ law.time_at(EXPONENTIAL_NODES))


def lattice_cycle(stages: Stages, interval: float, *, rough: bool = False) -> Cycle:
    """The first two moments of a cycle. `rough` is for means alone, to about four digits."""
    supports = np.array([law.time_at(_SUPPORT) for law in stages.laws[:2]])
    firsts = np.floor(supports[:, 0] / interval)
    counts = np.minimum(np.floor(supports[:, 1] / interval) - firsts + 1, _MOST_INTERVALS).astype(int)
    cells = _SMOOTH_CELLS if counts.max() > _MANY_INTERVALS else _CELLS
    if rough:
        cells //= _ROUGH_DIVISOR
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

    terms = [
        _Term(HEALTHY_VISITS + interval * HEALTHY_TIME, (1, 0, 0, 0)),
        _Term(HEALTHY_TIME, (0, 1, 0, 0)),
        _Term(WORN_VISITS + interval * WORN_TIME, (0, 0, 1, 0)),
        _Term(WORN_TIME, (0, 0, 0, 1)),
        _Term(WORN_VISITS, (0, 0, 0, 0), factor=carry),
        _Term(FAILURES, (0, 0, 0, 0), outcome="failure"),
        _Term(DEGRADED_TIME, (0, 0, 0, 0), outcome="time"),
    ]
    means = np.zeros(len(ONE))
    for term in terms:
        means += term.share * (by_sum(*term.powers) @ (term.factor * outcome[term.outcome]))
    covariance = -np.outer(means, means)
    for one, other in () if rough else combinations_with_replacement(terms, 2):
        by_cell = one.factor * other.factor * outcome[f"{one.outcome} {other.outcome}".strip()]
        moment = by_sum(*np.add(one.powers, other.powers)) @ by_cell
        product = moment * np.outer(one.share, other.share)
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
        beyond = law.time_at(hazard + EXPONENTIAL_NODES) / interval
        mean, square = EXPONENTIAL_WEIGHTS @ beyond, EXPONENTIAL_WEIGHTS @ beyond**2
        tail = np.array([np.ones(len(phases)), mean - phases, square - 2 * mean * phases + phases**2])
        early = np.exp(-law.cumulative_hazard((start + phases - 0.5) * interval))
        folded += (math.exp(-hazard) * tail + (start - 0.5) ** powers * (early - early.mean())) / len(phases)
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
