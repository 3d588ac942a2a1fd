"""Where a unit left alone will be, mode by mode, computed without random draws.

Chances flow down the mode graph over a grid of spans. Laws enter only by their hazard increments,
so a cell may be far longer than a mode lasts.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.model import STABLE, Model, Transition
from hums.process._loops import carry, carry_cohorts
from hums.process.grids import follows_age, increments, middles

#: The smallest chance that is tracked.
TINY = 1e-290


@dataclass(frozen=True)
class Course:
    """The future of units that start from each of `ages`, over spans cut into cells at `edges`."""

    ages: Floats
    edges: Floats
    #: The span that stands for each cell.
    points: Floats
    #: By mode that is followed: the chance of being in it, as [age, edge].
    present: Mapping[str, Floats]
    #: By mode that ends the course: the chance of reaching it, as [age, cell].
    ending: Mapping[str, Floats]


def clock_increments(transition: Transition, ages: Floats, edges: Floats, elapsed: float = 0) -> Floats:
    """A transition's hazard in each cell, as [age, cell], for a unit `elapsed` hours into its source."""
    if follows_age(transition):
        return increments(transition.law, ages[:, None] + edges)
    return np.broadcast_to(increments(transition.law, elapsed + edges), (len(ages), len(edges) - 1))


def follow(
    model: Model, mode: str, ages: Floats, edges: Floats, *, elapsed: float = 0, one_jump: bool = False
) -> Course:
    """The course from `mode` until a failure, or only until the next jump."""
    steps = [clock_increments(each, ages, edges, elapsed) for each in model.leaving(mode)]
    total = np.sum(steps, axis=0)
    present = {mode: np.exp(-running_sum(total))}
    exposure = present[mode][:, :-1] * leaving_per_hazard(total)
    entering: dict[str, Floats] = {}
    _add(entering, zip(model.leaving(mode), (exposure * step for step in steps), strict=True))
    for later in () if one_jump else model.working_modes:
        if later in entering:
            present[later], flows = _pass_through(model.leaving(later), entering.pop(later), ages, edges)
            _add(entering, flows)
    return Course(ages, edges, middles(edges), present, entering)


def onset_transitions(model: Model) -> list[Transition]:
    """The transitions from stable into a working mode."""
    return [each for each in model.leaving(STABLE) if model.leaving(each.target)]


def onset_shares(model: Model, onsets: Floats) -> dict[str, Floats]:
    """By working mode: the chance that a unit which left stable at each of `onsets` entered it."""
    transitions = onset_transitions(model)
    rates = np.zeros((len(transitions), len(onsets)))
    # Where every rate underflows, the first to become measurable decides.
    for width in 10.0 ** np.arange(-6, 3):
        if (blank := rates.sum(axis=0) == 0).any():
            window = onsets[blank, None] + np.outer(onsets[blank] + 1e-3 * model.horizon, [0, width])
            for rate, transition in zip(rates, transitions, strict=True):
                rate[blank] = increments(transition.law, window)[:, 0]
    rates[:, rates.sum(axis=0) == 0] = 1
    shares: dict[str, Floats] = {}
    _add(shares, zip(transitions, rates / rates.sum(axis=0), strict=True))
    return shares


def running_sum(cells: Floats) -> Floats:
    """Sums up to each edge along the last axis, starting with 0."""
    sums = np.zeros((*cells.shape[:-1], cells.shape[-1] + 1))
    np.cumsum(cells, axis=-1, out=sums[..., 1:])
    return sums


def leaving_per_hazard(hazard: Floats) -> Floats:
    """Times one cause's part of a cell's `hazard`, this is the chance of leaving by that cause."""
    hazard = np.maximum(hazard, TINY)
    return -np.expm1(-hazard) / hazard


def hazard_from(gone: Floats, left: Floats) -> Floats:
    """Minus the logarithm of `left`, taken from its complement `gone` where that is more precise."""
    return np.where(gone < 0.5, -np.log1p(-np.minimum(gone, 0.5)), -np.log(np.maximum(left, TINY)))


def _add(totals: dict[str, Floats], flows: Iterable[tuple[Transition, Floats]]) -> None:
    for transition, flow in flows:
        totals[transition.target] = totals.get(transition.target, 0) + flow


def _pass_through(
    transitions: tuple[Transition, ...], entering: Floats, ages: Floats, edges: Floats
) -> tuple[Floats, list[tuple[Transition, Floats]]]:
    """The chance of being in a mode, and of leaving it by each transition, from the chance of entering it."""
    aged = [(each, clock_increments(each, ages, edges)) for each in transitions if follows_age(each)]
    clocked = [each for each in transitions if not follows_age(each)]
    hazard = sum((step for _, step in aged), np.zeros_like(entering))
    by_cell = np.ascontiguousarray(entering.T), np.ascontiguousarray(hazard.T)
    if clocked:
        present, exposure, leaving = carry_cohorts(*by_cell, *_cohort_hazards(clocked, edges))
        flows = [(each, flow.T) for each, flow in zip(clocked, leaving, strict=True)]
    else:
        (present, exposure), flows = carry(*by_cell), []
    return present.T, flows + [(each, exposure.T * step) for each, step in aged]


def _cohort_hazards(transitions: list[Transition], edges: Floats) -> tuple[Floats, Floats]:
    """Hazards on a mode's own clock as [cell, cell of entry], and their shares by transition.

    Chances are averaged over the time of entry through their integrals, which stays right when the
    whole law fits inside one cell.
    """
    clock = np.append(0, np.geomspace(edges[1] * 1e-3, edges[-1] * 1.01, 50_000))
    steps = np.array([increments(each.law, clock) for each in transitions])
    total = steps.sum(axis=0)
    staying = np.exp(-running_sum(total))
    gone = running_sum(steps * (staying[:-1] * leaving_per_hazard(total)))

    cells = len(edges) - 1
    now, entry = np.tril_indices(cells)
    middle = edges[now + 1] - middles(edges)[entry]
    half = np.maximum(np.diff(edges)[entry] / 2, middle * 2e-3)  # Wider than the clock's own cells.
    low, high = middle - half, middle + half

    def averaged(integral: Floats) -> Floats:
        table = np.zeros((cells, cells))
        gained = np.interp(high, clock, integral) - np.interp(low, clock, integral)
        table[now, entry] = gained / (high - low)
        return table

    # Integrated from the far end, where the chance of staying is tiny and a forward sum would lose it.
    stay_to_come = running_sum((middles(staying) * np.diff(clock))[::-1])[::-1]
    left = averaged(-stay_to_come)
    exits = np.array([averaged(running_sum(middles(each) * np.diff(clock))) for each in gone])
    hazard = np.maximum.accumulate(hazard_from(exits.sum(axis=0), left), axis=0)
    shares = np.maximum(np.diff(exits, axis=1, prepend=0), TINY)
    return np.diff(hazard, axis=0, prepend=0), shares / shares.sum(axis=0)
