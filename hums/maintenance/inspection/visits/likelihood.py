"""The exact likelihood of visit records under exponential stages, whatever the visits' dates."""

import math
from itertools import product

import numpy as np

from hums.aliases import Floats
from hums.maintenance.inspection.exponential import Passages
from hums.maintenance.inspection.visits.gaps import DEGRADED, FAILURE, HEALTHY, UNSEEN, WORN, Gaps
from hums.stats.likelihood import Maximum, WithGradient, maximise

#: This many healthy findings, and as many worn ones, tell the first two rates apart.
_TELLING_VISITS = 30
#: In natural logarithms of a rate: how far a search may go from its start, and where floats give out.
_WIDEST_SEARCH, _EXTREME_LOG = 15.0, 300.0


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
            left = [path if end == FAILURE else path[:-1] for path in paths]  # The stages that were left.
            logs = np.array(
                [
                    sum(map(math.log, exited)) + np.log(passages(path)) - min(path) * lengths
                    for path, exited in zip(paths, left, strict=True)
                ]
            )
            joint = np.logaddexp.reduce(logs)
            total += counts @ joint
            for path, exited, weights in zip(paths, left, counts * np.exp(logs - joint), strict=True):
                exits[start : start + len(exited)] += weights.sum()
                for stage, rate in enumerate(path, start):
                    times[stage] += weights @ (passages([*path, rate]) / passages(path))
        return float(total), exits, times

    def maximum(self) -> Maximum:
        """In the logarithms of the rates. With no failure on record, the last rate is 0 and is left out."""
        gaps = self._gaps
        renewals = gaps.count(DEGRADED) + gaps.count(FAILURE)
        guess = np.array([renewals, renewals, gaps.count(FAILURE)]) * 3 / gaps.length.sum()
        # The first two rates are nearly interchangeable when few visits tell them apart, which can
        # give a maximum on each side of their equality.
        told_apart = min(gaps.count(HEALTHY), gaps.count(WORN)) >= _TELLING_VISITS
        guesses = [guess] if told_apart else [guess * [3, 1 / 3, 1], guess * [1 / 3, 3, 1]]
        return max(map(self._maximum_from, guesses), key=lambda maximum: maximum.value)

    def _maximum_from(self, guess: Floats) -> Maximum:
        _, exits, times = self(guess)
        start = np.log((exits / times)[guess > 0])  # One step of EM, which is safe from afar.
        bounds = start[:, None] + [-_WIDEST_SEARCH, _WIDEST_SEARCH]
        return maximise(WithGradient(self._in_logarithms), start, tolerance=1e-3, bounds=bounds)

    def _in_logarithms(self, logs: list[float]) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):  # Far along a profile, a passage may have no chance at all.
            rates = rates_of(logs)
            value, exits, times = self(rates)
            return value, (exits - rates * times)[: len(logs)]


def rates_of(logs: Floats | list[float]) -> Floats:
    """All three rates, from the logarithms of those that are not 0."""
    rates = np.zeros(3)
    rates[: len(logs)] = np.exp(np.clip(logs, -_EXTREME_LOG, _EXTREME_LOG))
    return rates
