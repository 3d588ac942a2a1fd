"""Closed forms for exponential stages.

The chance of going from one stage to another within a gap is a divided difference of the
exponential at the rates on the way. The printed formulas expand it, and so divide by differences of
rates. Left whole it is smooth in the rates, and repeating a rate gives the moments of the time spent
in that stage.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from hums.aliases import Floats
from hums.maintenance.inspection.stages import FAILURES, HEALTHY_VISITS, ONE, STAGE_TIMES, WORN_VISITS, Cycle

_TERMS = 19  # Enough for full precision where the series is used.
_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(_TERMS + 8)])


class Passages:
    """Integrals of exp(-Σ rate × time) over the ways to share each gap among some stages.

    They are kept divided by exp(-lowest rate × gap), so that a long gap does not underflow.
    """

    def __init__(self, gaps: Floats) -> None:
        self._gaps = gaps
        self._known: dict[tuple[float, ...], Floats] = {}

    def __call__(self, rates: Sequence[float]) -> Floats:
        key = tuple(sorted(rates))
        if key not in self._known:
            self._known[key] = self._integrate(key)
        return self._known[key]

    def _integrate(self, rates: tuple[float, ...]) -> Floats:
        order, spread = len(rates) - 1, rates[-1] - rates[0]
        if spread == 0:
            return np.asarray(self._gaps**order / math.factorial(order))
        if order == 1:
            return -np.expm1(-spread * self._gaps) / spread
        near = spread * self._gaps < 1
        result = np.empty(len(near))
        if not near.all():
            drop = np.exp((rates[0] - rates[1]) * self._gaps)
            result = (self(rates[:-1]) - drop * self(rates[1:])) / spread
        if near.any():  # The difference above cancels here; the Taylor series does not.
            sums = [1.0] + [0.0] * (_TERMS - 1)
            for rate in rates[1:]:
                for k in range(1, _TERMS):
                    sums[k] += sums[k - 1] * (rate - rates[0]) / spread
            gaps = self._gaps[near]
            series = sums * _INVERSE_FACTORIALS[order : order + _TERMS]
            scaled = -spread * gaps
            # Horner's rule is the faster on long arrays, and one matrix product on short ones.
            short = len(gaps) < 200
            value = np.vander(scaled, _TERMS) @ series[::-1] if short else np.polyval(series[::-1], scaled)
            result[near] = gaps**order * value
        return result


def exponential_cycle(rates: Floats, interval: float, *, rough: bool = False) -> Cycle:
    """The moments of a cycle, by conditioning on what the next visit finds. `rough` is for means alone."""
    leaving = [*(rates * interval).tolist(), 0.0]  # Time counts in intervals; a failure is never left.
    passages = Passages(np.ones(1))
    times = STAGE_TIMES * interval
    found = (HEALTHY_VISITS, WORN_VISITS, 0 * ONE, FAILURES)

    def moment(start: int, end: int, *stages: int) -> float:
        """E[product of the times in `stages`; the interval leads from `start` to `end`]."""
        path = leaving[start : end + 1]
        integral = float(passages(path + [leaving[stage] for stage in stages])[0])
        return math.prod(path[:-1]) * math.exp(-min(path)) * integral

    # Moments of what is still to come once a visit finds each stage, or the unit fails.
    first, second = np.zeros((4, len(ONE))), np.zeros((4, len(ONE), len(ONE)))
    for start in (1, 0):
        steps = []
        for end in range(start, 4):
            crossed = range(start, min(end, 2) + 1)
            chance = moment(start, end)
            spent = sum(moment(start, end, stage) * times[stage] for stage in crossed)
            mean = chance * found[end] + spent
            square = np.outer(found[end], mean) + np.outer(spent, found[end])
            for pair in () if rough else combinations_with_replacement(crossed, 2):
                product = np.outer(*times[list(pair)])
                square += moment(start, end, *pair) * (product + product.T)
            steps.append((end, chance, mean, square))
        # A visit that finds the same stage starts the same wait again, hence the division.
        moves_on = -math.expm1(-leaving[start])
        first[start] = sum(mean + chance * first[end] for end, chance, mean, _ in steps) / moves_on
        second[start] = (
            sum(
                square + np.outer(mean, first[end]) + np.outer(first[end], mean) + chance * second[end]
                for end, chance, mean, square in steps
            )
            / moves_on
        )
    return Cycle(first[0] + ONE, second[0] - np.outer(first[0], first[0]), moment(0, 2))
