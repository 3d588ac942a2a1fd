"""A hidden Markov model of a signal's increments, and its estimation (Baysse 2013, 3.3 and 3.4.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, Floats, Ints, Progress
from hums.errors import HumsError
from hums.fit._hidden_markov import expect, walk
from hums.io.columns import as_floats, as_numbers, check_whole
from hums.io.lifetimes import as_lifetimes
from hums.laws import check_positive

_MOST_STATES = 64
_MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class HiddenMarkov:
    """A chain in continuous time, seen through a signal whose slope depends on the state.

    Over a step of length `interval` the chain moves by the exponential of its generator (Baysse's A).
    The signal then changes by `slopes[state] * interval` (her c), plus Gaussian noise of variance
    `deviation**2 * interval`.
    """

    #: `rates[i][j]` is the rate from state i to state j. The diagonal is ignored, and stored as 0.
    rates: Sequence[Sequence[float]]
    slopes: Sequence[float]
    deviation: float = 1.0
    #: The chance of each state before the first step. By default the chain starts in state 0.
    initial: Sequence[float] = ()

    def __post_init__(self) -> None:
        slopes, rates = as_numbers("slopes", self.slopes), as_floats("rates", self.rates).copy()
        states = len(slopes)
        if not 1 <= states <= _MOST_STATES or not np.isfinite(slopes).all():
            raise HumsError(f"slopes must hold one finite number for each of 1 to {_MOST_STATES} states")
        if rates.shape != (states, states):
            raise HumsError(f"rates must be {states} by {states}, as there are {states} slopes")
        np.fill_diagonal(rates, 0)
        if not (np.isfinite(rates) & (rates >= 0)).all():
            raise HumsError("rates between different states must be finite and not negative")
        initial = as_numbers("initial", self.initial)
        initial = initial if len(initial) else np.eye(states)[0]
        if len(initial) != states or (initial < 0).any() or not math.isclose(initial.sum(), 1):
            raise HumsError(f"initial must hold {states} chances that add up to 1")
        check_positive(deviation=self.deviation)
        object.__setattr__(self, "rates", tuple(map(tuple, rates.tolist())))
        object.__setattr__(self, "slopes", tuple(slopes.tolist()))
        object.__setattr__(self, "initial", tuple(initial.tolist()))

    def simulate(self, steps: int, *, interval: float = 1.0, seed: int = 0) -> tuple[Floats, Ints]:
        """The signal's increment over each step, and the state behind it."""
        check_whole("steps", steps, 1, 50_000_000)
        check_whole("seed", seed, 0)
        check_positive(interval=interval)
        random = np.random.default_rng(seed)
        first = int(random.choice(len(self.slopes), p=self.initial))
        states = walk(_moves(self, interval).cumsum(axis=1), first, random.random(steps))
        noise = random.normal(0, self.deviation * math.sqrt(interval), steps)
        return np.array(self.slopes)[states] * interval + noise, states


@dataclass(frozen=True)
class HiddenMarkovFit:
    model: HiddenMarkov
    log_likelihood: float
    #: Expected jumps from each state to each. A rate's relative error is at least 1 / sqrt(jumps).
    jumps: tuple[tuple[float, ...], ...]
    iterations: int
    converged: bool
    warnings: tuple[str, ...]


def fit_hidden_markov(
    increments: ArrayLike | Sequence[ArrayLike],
    start: HiddenMarkov,
    *,
    interval: float = 1.0,
    hold_rates: ArrayLike = False,
    hold_slopes: ArrayLike = False,
    hold_deviation: bool = False,
    iterations: int = 2000,
    progress: Progress | None = None,
) -> HiddenMarkovFit:
    """Climb by EM from `start` to a local maximum of the likelihood.

    `increments` is one sequence or several, with NaN for a missing step. `hold_rates` and
    `hold_slopes` are True, or masks, for what keeps its starting value. A rate of 0 stays 0.
    """
    from scipy.linalg import expm_frechet

    check_positive(interval=interval)
    check_whole("iterations", iterations, 0)
    states = len(start.slopes)
    values, offsets = _joined(increments, states)
    free_rates = ~_mask("hold_rates", hold_rates, (states, states)) & (np.array(start.rates) > 0)
    free_slopes = ~_mask("hold_slopes", hold_slopes, (states,))
    smallest_variance = 1e-20 * float(np.nanmean(values**2))
    model, previous = start, -math.inf
    for iteration in range(iterations + 1):
        rates, slopes, moves = np.array(model.rates), np.array(model.slopes), _moves(model, interval)
        log_likelihood, counts, (seen, sums, squares) = expect(
            values, offsets, np.array(model.initial), moves, slopes * interval, model.deviation**2 * interval
        )
        if not math.isfinite(log_likelihood):
            raise HumsError("the start cannot explain these increments; give it their scale")
        # Jumps and stays inside a step, given its two ends, are integrals of matrix exponentials.
        weights = np.divide(counts, moves, out=np.zeros_like(counts), where=moves > 0)
        inside = expm_frechet(_generator(model).T * interval, weights * interval, compute_expm=False)
        jumps, stays = np.maximum(rates * inside, 0), np.diag(inside)[:, None]
        converged = log_likelihood - previous < 1e-6
        if converged or iteration == iterations:
            break
        np.divide(jumps, stays, out=rates, where=free_rates & (stays > 1e-9 * interval))
        shifts = np.divide(sums, seen, out=np.zeros(states), where=free_slopes & (seen > 1e-9))
        variance = float((squares - shifts * sums).sum() / seen.sum())
        if not hold_deviation and variance <= smallest_variance:
            raise HumsError("the increments have no noise about the slopes; hold the deviation, or add data")
        deviation = model.deviation if hold_deviation else math.sqrt(variance / interval)
        slopes += shifts / interval
        model = replace(model, rates=rates.tolist(), slopes=slopes.tolist(), deviation=deviation)
        previous = log_likelihood
        if progress:
            progress(iteration / iterations)
    if progress:
        progress(1)
    warnings = [] if converged else [f"still moving after {iterations} iterations; allow more"]
    warnings += [
        f"the rate from state {i} to state {j} rests on {jumps[i, j]:.1f} expected jumps"
        for i, j in np.argwhere(free_rates & (jumps < 5))
    ]
    warnings += [
        f"state {i} is hardly visited, so its slope is unknown"
        for i in np.flatnonzero(free_slopes & (seen < 5))
    ]
    return HiddenMarkovFit(
        model, log_likelihood, tuple(map(tuple, jumps.tolist())), iteration, converged, tuple(warnings)
    )


def censored_rate(time: ArrayLike, event: ArrayLike) -> float:
    """The rate of leaving a state: those that left, over the time that all spent in it (Baysse, 3.4.4).

    It is the exponential law of `fit_lifetime`, which also gives an interval.
    """
    data = as_lifetimes(time, event, None, None)
    if not (left := int((data.cause >= 0).sum())):
        raise HumsError(
            "there is no failure at all, so no rate can be estimated; check the events, or add data"
        )
    return left / float(data.time.sum())


def _generator(model: HiddenMarkov) -> Floats:
    rates = np.array(model.rates)
    return np.asarray(rates - np.diag(rates.sum(axis=1)))


def _moves(model: HiddenMarkov, interval: float) -> Floats:
    """The chance of each state one step after each, exactly 0 where no path leads."""
    from scipy.linalg import expm

    generator = _generator(model) * interval
    if np.abs(generator).max() > 1e6:
        raise HumsError("a rate gives over a million jumps a step; rates and interval must share a time unit")
    reachable = np.linalg.matrix_power((generator > 0) | np.eye(len(generator), dtype=bool), len(generator))
    return np.ascontiguousarray(np.maximum(expm(generator), 0) * reachable)


def _mask(name: str, held: ArrayLike, shape: tuple[int, ...]) -> Bools:
    mask = np.asarray(held)
    if mask.dtype != bool or mask.shape not in ((), shape):
        raise HumsError(f"{name} must be True, False, or an array of them with shape {shape}")
    return np.broadcast_to(mask, shape)


def _joined(increments: ArrayLike | Sequence[ArrayLike], states: int) -> tuple[Floats, Ints]:
    """All sequences end to end, and where each starts."""
    try:
        several = np.ndim(increments[0]) > 0  # type: ignore[index]
    except (TypeError, LookupError, ValueError):
        several = False
    sequences = [as_numbers("increments", one) for one in (increments if several else [increments])]  # type: ignore[union-attr,arg-type]
    values = np.concatenate(sequences)
    if (np.abs(values) > 1e150).any() or np.isfinite(values).sum() < 2:
        raise HumsError("increments must hold two or more finite numbers, with NaN for a missing step")
    if max(map(len, sequences)) * states > _MOST_CELLS:
        raise HumsError(f"a sequence may have {_MOST_CELLS // states:,} steps at most; split it")
    return values, np.cumsum([0, *map(len, sequences)], dtype=np.int64)
