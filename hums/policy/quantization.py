"""Optimal quantization of the jump chain (Baysse 2013, section 4.5.3).

Each working mode gets a grid of ages at entry and a grid of hours until the next jump. Jumps are
simulated from every point of the first and projected on the second, so the quantized chain is still
Markov. Services are tried at the borders of the cells, where the chance of having jumped has no
quantization error.
"""

import math
from itertools import count

import numpy as np

from hums.aliases import Floats
from hums.model import STABLE, Model
from hums.policy._loops import compete
from hums.process.course import Course, running_sum
from hums.process.grids import merged, middles
from hums.process.simulation import walk

#: Simulated jumps from new and from each age of entry; they keep the value within about 0.1%.
_DRAWS_FROM_NEW, _DRAWS_PER_ENTRY = 2**17, 2**13
#: A large grid gets more, so that each of its cells has this many.
_DRAWS_PER_POINT = 16
#: Jumps that place a grid's points, and the rounds of Lloyd's iteration that refine them.
_TRAINING_DRAWS, _LLOYD_ROUNDS = 2**15, 60
#: The widest gap, as a difference of logarithms, between ages of entry and between spans.
_WIDEST_ENTRIES, _WIDEST_SPANS = 0.25, 0.05
#: Simulated jumps held at once.
_BLOCK = 2**16


class QuantizedChain:
    """Courses estimated from simulated jumps, on grids of about `points` points."""

    #: A smaller gain, as a share of the value, may be sampling noise.
    tolerance = 1e-4

    def __init__(self, model: Model, points: int, seed: int) -> None:
        self._model, self._points = model, points
        self._rng = np.random.default_rng(seed)
        draws = self._draws(_TRAINING_DRAWS, model.working_modes)
        entries, _ = walk(model, STABLE, np.zeros(1), draws)
        later = np.concatenate([[], *(entries[mode] for mode in model.working_modes[1:])])
        size = min(max(points // 8, 4), 256)  # The value changes slowly with the age of entry.
        #: Ages at which a unit may enter a working mode.
        self.entries = merged(model.horizon, self._grid(later, size, _WIDEST_ENTRIES)[0])

    def course(self, mode: str, ages: Floats, *, one_jump: bool) -> Course:
        model = self._model
        size = max(_DRAWS_FROM_NEW // len(ages), _DRAWS_PER_ENTRY, _DRAWS_PER_POINT * self._points)
        onward = model.working_modes[model.working_modes.index(mode) :]
        draws = self._draws(size, onward[:1] if one_jump else onward)
        _, exits = walk(
            model, mode, ages[:, None], draws[:, : _TRAINING_DRAWS // len(ages)], one_jump=one_jump
        )
        training = [np.broadcast_to(hours, (len(ages), hours.shape[-1])) for hours in exits.values()]
        points, borders = self._grid(np.ravel(training), self._points, _WIDEST_SPANS)
        edges = np.concatenate([[0], borders, [model.horizon]])

        arrivals: dict[str, list[Floats]] = {}
        departures: dict[str, list[Floats]] = {}
        blocks = min(math.ceil(len(ages) * size / _BLOCK), len(ages))
        for block in np.array_split(ages, blocks):
            entries, exits = walk(model, mode, block[:, None], draws, one_jump=one_jump)
            del entries[mode]
            for shares, times in ((arrivals, entries), (departures, exits)):
                for name, hours in times.items():
                    shares.setdefault(name, []).append(_project(hours, edges))
        ending = {name: np.concatenate(parts) for name, parts in arrivals.items()}
        present = {}
        for name, parts in departures.items():
            arrived = 1 if name == mode else running_sum(ending.pop(name))
            present[name] = arrived - running_sum(np.concatenate(parts))
        return Course(ages, edges, points, present, ending)

    def _draws(self, size: int, sources: tuple[str, ...]) -> Floats:
        """Unit exponentials for the transitions out of `sources`, from a scrambled Halton sequence.

        Its error falls almost as 1/size, where independent draws give 1/sqrt(size). Each row takes one
        value per stratum, which pins the share of early failures, rare but costly per hour. scipy's
        sequence lacks that, and takes four times as long.
        """
        strata = -np.log1p(-(np.arange(size) + 0.5) / size)
        primes = (n for n in count(2) if all(n % d for d in range(2, n)))
        draws = np.zeros((len(self._model.transitions), size))
        for row, transition in zip(draws, self._model.transitions, strict=True):
            if transition.source not in sources:
                continue
            # Position k of the sequence has the rank whose digits are those of k, reversed and permuted.
            base, order = next(primes), np.zeros(1, int)
            while len(order) < size:
                order = (order[:, None] + len(order) * self._rng.permutation(base)).ravel()
            row[order[order < size]] = strata
        return draws

    def _grid(self, hours: Floats, size: int, widest: float) -> tuple[Floats, Floats]:
        """Points that quantize `hours` up to the horizon, and the borders between their cells.

        Distances are taken between logarithms, since a reward may go as 1/hours. Gaps wider than
        `widest` are filled, so that the policy also covers what is too rare to have been drawn.
        """
        horizon = self._model.horizon
        hours = hours[(hours > 0) & (hours < horizon)]
        unit = min(self._model.policy.minimum_hours, horizon / 100)
        if len(hours):
            unit = float(np.clip(np.quantile(hours, 0.05), unit * 1e-4, unit))
        learned = quantize(np.log1p(hours / unit), size, self._rng)
        known = merged(np.log1p(horizon / unit), learned)
        ranks = np.append(0, np.cumsum(np.ceil(np.diff(known) / widest)))
        points = np.interp(np.arange(1, ranks[-1]), ranks, known)
        return unit * np.expm1(points), unit * np.expm1(middles(points))


def quantize(samples: Floats, size: int, rng: np.random.Generator) -> Floats:
    """At most `size` sorted points that minimise the mean squared distance from a sample to the nearest."""
    ordered = np.sort(samples)
    if len(ordered) <= size:
        return np.unique(ordered)
    # The best points have a density that goes as the cube root of the samples' (Zador): start there.
    knots = ordered[np.linspace(0, len(ordered) - 1, min(len(ordered) // 4 + 2, 4 * size)).astype(int)]
    length = running_sum(np.diff(knots) ** (2 / 3))
    points = np.unique(np.interp((np.arange(size) + 0.5) / size * length[-1], length, knots))
    compete(points, rng.permutation(ordered), len(ordered) / size)
    sums = running_sum(ordered)
    for _ in range(_LLOYD_ROUNDS):
        cuts = np.unique(np.concatenate([[0], np.searchsorted(ordered, middles(points)), [len(ordered)]]))
        points = np.diff(sums[cuts]) / np.diff(cuts)
    return points


def _project(hours: Floats, edges: Floats) -> Floats:
    """The share of each row of `hours` that falls in each cell."""
    below = [np.searchsorted(row, edges) for row in np.sort(hours)]
    return np.asarray(np.diff(below) / hours.shape[1])
