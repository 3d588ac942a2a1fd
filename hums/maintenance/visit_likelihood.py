"""The exact likelihood of visit records under exponential stages, whatever the visits' dates."""

import math
from itertools import product

import numpy as np

from hums.aliases import Floats
from hums.maintenance.inspection_exponential import Passages
from hums.maintenance.visit_gaps import DEGRADED, FAILURE, HEALTHY, UNSEEN, WORN, Gaps


class VisitLikelihood:
    """Gaps are independent given the stage at their start, so equal gaps are computed once."""

    def __init__(self, gaps: Gaps) -> None:
        self._gaps = gaps
        self._groups = []
        for start, end in product((HEALTHY, WORN), range(UNSEEN, FAILURE + 1)):
            lengths = gaps.length[(gaps.start == start) & (gaps.end == end)]
            if len(lengths):
                self._groups.append((start, end, *np.unique(lengths, return_counts=True)))

    def __call__(self, rates: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, and the expected exits from and time in each stage given the records."""
        total, exits, times = 0.0, np.zeros(3), np.zeros(3)
        for start, end, lengths, counts in self._groups:
            passages = Passages(lengths)
            lasts = range(start, DEGRADED + 1) if end == UNSEEN else [min(end, DEGRADED)]
            paths = [rates[start : last + 1].tolist() for last in lasts]
            logs = np.array(
                [
                    sum(map(math.log, path if end == FAILURE else path[:-1]))
                    + np.log(passages(path))
                    - min(path) * lengths
                    for path in paths
                ]
            )
            joint = np.logaddexp.reduce(logs)
            total += counts @ joint
            for path, weights in zip(paths, counts * np.exp(logs - joint), strict=True):
                exits[start : start + len(path) - (end != FAILURE)] += weights.sum()
                for stage, rate in enumerate(path, start):
                    times[stage] += weights @ (passages([*path, rate]) / passages(path))
        return float(total), exits, times

    def maximise(self) -> tuple[Floats, Floats]:
        """The best rates, and the information about the logarithms of those that are not zero."""
        gaps = self._gaps
        renewals = gaps.count(DEGRADED) + gaps.count(FAILURE)
        guess = np.array([renewals, renewals, gaps.count(FAILURE)]) * 3 / gaps.length.sum()
        # The first two rates are nearly interchangeable when few visits tell them apart, which can
        # give a peak on each side of their equality.
        tilts = (1,) if min(gaps.count(HEALTHY), gaps.count(WORN)) >= 30 else (3, 1 / 3)
        _, rates = max((self._climb(guess * [tilt, 1 / tilt, 1]) for tilt in tilts), key=lambda peak: peak[0])

        def score(rates: Floats) -> Floats:
            _, exits, times = self(rates)
            return exits - rates * times

        free, at_peak = rates > 0, score(rates)
        slopes = np.array([at_peak - score(rates * np.exp(1e-6 * step)) for step in np.eye(3)[free]])[:, free]
        return rates, (slopes + slopes.T) / 2e-6

    def _climb(self, guess: Floats) -> tuple[float, Floats]:
        """One step of EM, which is safe from afar, then quasi-Newton steps in units of its deviations."""
        from scipy.optimize import minimize

        _, events, times = self(guess)
        start, scales = events / times, np.sqrt(np.maximum(events, 1))

        def loss(moves: Floats) -> tuple[float, Floats]:
            rates = start * np.exp(moves / scales)
            value, exits, times = self(rates)
            return -value, (rates * times - exits) / scales

        bounds = np.outer(scales, [-15, 15])
        peak = minimize(loss, np.zeros(3), jac=True, bounds=bounds, options={"ftol": 1e-14, "gtol": 1e-5})
        return -float(peak.fun), start * np.exp(peak.x / scales)
