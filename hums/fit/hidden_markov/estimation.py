"""A hidden Markov model of a signal's increments, and its estimation (Baysse 2013, 3.3 and 3.4.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, Floats, Ints, Progress
from hums.api.reprs import short_repr
from hums.checks import as_floats, as_numbers, check_positive, checked_seed, checked_whole
from hums.errors import HumsError
from hums.fit.hidden_markov._forward_backward import expect, walk
from hums.io.lifetimes import as_lifetimes

_MOST_STATES = 64
#: Steps times states in one sequence: 1.6 GB of forward probabilities.
_MOST_CELLS = 200_000_000
#: EM has converged when a step gains less log-likelihood than this.
_LEAST_GAIN = 1e-6
#: In expected steps or jumps: too few to update a parameter at all, and too few to trust it.
_NO_EVIDENCE, _LITTLE_EVIDENCE = 1e-9, 5


@dataclass(frozen=True)
class HiddenMarkov:
    """A chain in continuous time, seen through a signal whose slope depends on the state.

    Over a step of length `interval` the chain transitions by the exponential of its generator (Baysse's A).
    The signal then changes by `slopes[state] * interval` (her c), plus Gaussian noise of variance
    `deviation**2 * interval`.

    Parameters
    ----------
    rates : square array_like
        From each state to each other, per unit of time.
    slopes : array_like
        The signal's mean change per unit of time, in each state.
    deviation : float
        Of the noise over one unit of time.
    initial : array_like, optional
        The chance of each state at first; by default, state 0.

    Examples
    --------
    >>> from hums.fit import HiddenMarkov
    >>> chain = HiddenMarkov([[0, 0.1], [0.05, 0]], slopes=[0, 3])
    >>> increments, states = chain.simulate(2000)
    >>> round(float(increments[states == 1].mean()))
    3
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
        checked_whole("steps", steps, 1, 50_000_000)
        check_positive(interval=interval)
        random = np.random.default_rng(checked_seed(seed))
        first = int(random.choice(len(self.slopes), p=self.initial))
        states = walk(_transition_matrix(self, interval).cumsum(axis=1), first, random.random(steps))
        noise = random.normal(0, self.deviation * math.sqrt(interval), steps)
        return np.array(self.slopes)[states] * interval + noise, states


@short_repr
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
    """Find a local maximum of the likelihood by EM.

    Each step sets a rate to the expected jumps over the expected time in the state, and a slope to the
    expected rise over that time.

    Parameters
    ----------
    increments : array_like, or a sequence of them
        The signal's change over each step, with NaN for a missing one.
    start : HiddenMarkov
        The first guess. A rate of 0 stays 0.
    interval : float
        The length of a step.
    hold_rates, hold_slopes : bool or mask
        What keeps its starting value.
    hold_deviation : bool
        Whether the deviation does.
    iterations : int
        The most steps of EM.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    HiddenMarkovFit
        The `model`, its log-likelihood, and the expected `jumps` that each rate rests on.

    Examples
    --------
    >>> from hums.fit import HiddenMarkov, fit_hidden_markov
    >>> chain = HiddenMarkov([[0, 0.1], [0.05, 0]], slopes=[0, 3])
    >>> increments, states = chain.simulate(2000)
    >>> fit = fit_hidden_markov(increments, HiddenMarkov([[0, 1], [1, 0]], slopes=[-1, 1]))
    >>> [round(slope) for slope in fit.model.slopes]
    [0, 3]
    """
    from scipy.linalg import expm_frechet

    check_positive(interval=interval)
    checked_whole("iterations", iterations, 0)
    states = len(start.slopes)
    values, offsets = _joined(increments, states)
    free_rates = ~_mask("hold_rates", hold_rates, (states, states)) & (np.array(start.rates) > 0)
    free_slopes = ~_mask("hold_slopes", hold_slopes, (states,))
    smallest_variance = 1e-20 * float(np.nanmean(values**2))
    model, previous = start, -math.inf
    for iteration in range(iterations + 1):
        rates, slopes, transitions = (
            np.array(model.rates),
            np.array(model.slopes),
            _transition_matrix(model, interval),
        )
        log_likelihood, counts, (seen, sums, squares) = expect(
            values,
            offsets,
            np.array(model.initial),
            transitions,
            slopes * interval,
            model.deviation**2 * interval,
        )
        if not math.isfinite(log_likelihood):
            raise HumsError("the start cannot explain these increments; give it their scale")
        # Jumps and stays inside a step, given its two ends, are integrals of matrix exponentials.
        weights = np.divide(counts, transitions, out=np.zeros_like(counts), where=transitions > 0)
        inside = expm_frechet(_generator(model).T * interval, weights * interval, compute_expm=False)
        jumps, stays = np.maximum(rates * inside, 0), np.diag(inside)[:, None]
        converged = log_likelihood - previous < _LEAST_GAIN
        if converged or iteration == iterations:
            break
        np.divide(jumps, stays, out=rates, where=free_rates & (stays > _NO_EVIDENCE * interval))
        shifts = np.divide(sums, seen, out=np.zeros(states), where=free_slopes & (seen > _NO_EVIDENCE))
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
        for i, j in np.argwhere(free_rates & (jumps < _LITTLE_EVIDENCE))
    ]
    warnings += [
        f"state {i} is hardly visited, so its slope is unknown"
        for i in np.flatnonzero(free_slopes & (seen < _LITTLE_EVIDENCE))
    ]
    return HiddenMarkovFit(
        model, log_likelihood, tuple(map(tuple, jumps.tolist())), iteration, converged, tuple(warnings)
    )


def censored_rate(time: ArrayLike, event: ArrayLike) -> float:
    """The rate of leaving a state: those that left, over the time that all spent in it (Baysse, 3.4.4).

    It is the exponential law of `fit_lifetime`, which also gives an interval.

    Parameters
    ----------
    time : array_like
        The time that each unit spent in the state.
    event : array_like
        1 where the unit left it, and 0 where it was still there.

    Returns
    -------
    float
        The rate, per unit of time.

    Examples
    --------
    >>> from hums.fit import censored_rate
    >>> censored_rate([100, 300, 600], [1, 1, 0])
    0.002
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


def _transition_matrix(model: HiddenMarkov, interval: float) -> Floats:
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
