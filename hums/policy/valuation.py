"""The value of a given rule: over one cycle from new, or over endless cycles of imperfect service.

After an imperfect service or repair, a cycle that stopped at virtual age s is followed by one that starts
at k s, where k is 1 less the efficiency. Those starts form a Markov chain, which is solved on a grid.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hums.aliases import Floats
from hums.model import STABLE, Model
from hums.policy.objectives import Carry, Reward
from hums.process.course import leaving_per_hazard, running_sum
from hums.process.grids import hazard_at, hours_grid, increments, locate, merged
from hums.process.survival import LAST_HAZARD

#: Starts on the grid under a nearly perfect service. Poorer ones make shorter cycles, which need more.
_STARTS, _MOST_STARTS = 40, 200
#: The cells of a cycle, as shares of the hours from its start to the service age. They are finer at both
#: ends, where a detector is still learning and where it races the service.
_CELLS = merged(1, np.linspace(0, 1, 49), np.geomspace(1e-4, 1, 70), 1 - np.geomspace(1e-3, 0.1, 12))


@dataclass(frozen=True)
class Rule:
    """What ends a cycle, besides a failure while stable. Ages are virtual ages."""

    service_age: float
    #: From the cycle's start and the age at its onset, which broadcast: the mean terms of the reward.
    after_onset: Callable[[Floats, Floats], Floats]
    #: From the age: needless calls per healthy hour, and the mean terms of the reward after one.
    false_calls: Callable[[Floats], tuple[Floats, Floats]] | None = None
    #: Hours after the start at which `after_onset` jumps.
    breaks: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Valuation:
    value: float
    #: By cell, all starts together: its age, the hours since the start, the healthy hours that a
    #: cycle spends in it, and the chance that its onset falls there.
    ages: Floats
    elapsed: Floats
    healthy_hours: Floats
    onsets: Floats
    #: The reward under which the best single cycle is a step toward the best rule for endless ones.
    reward: Reward


def value_rule(reward: Reward, rule: Rule) -> Valuation:
    """Over endless cycles if `reward` has a carry, whatever its values; otherwise for one cycle from new."""
    model, last = reward.model, rule.service_age
    if reward.carry is None:
        starts = np.zeros((1, 1))
        ends = last * _CELLS[_CELLS > 0.5]
        edges = merged(last, hours_grid(model, last or 1, 0.005, most=2000), ends, rule.breaks)[None]
    else:
        starts = _starts(model, last)[:, None]
        lengths = np.maximum(last - starts, 0)
        edges = starts + np.sort(np.hstack([lengths * _CELLS, np.minimum(rule.breaks, lengths)]))
    ages, widths = (edges[:, :-1] + edges[:, 1:]) / 2, np.diff(edges)

    # The exits from the stable, quiet state: each one's hazard by cell, and its terms.
    transitions = model.leaving(STABLE)
    degrades = [bool(model.leaving(transition.target)) for transition in transitions]
    onset_terms = rule.after_onset(starts, ages) if any(degrades) else np.zeros(0)
    hazards = [increments(transition.law, edges) for transition in transitions]
    terms = [
        onset_terms if own else reward.terms(transition.target, ages)
        for transition, own in zip(transitions, degrades, strict=True)
    ]
    if rule.false_calls:
        rates, after_call = rule.false_calls(ages)
        hazards.append(rates * widths)
        terms.append(after_call)
    total = np.sum(hazards, axis=0)
    quiet = np.exp(-running_sum(total))
    exposure = quiet[:, :-1] * leaving_per_hazard(total)

    # As [start, ending] and [term, start, ending]; the last ending is the routine service.
    chances = np.hstack([*(exposure * hazard for hazard in hazards), quiet[:, -1:]])
    endings = np.concatenate([*terms, reward.terms(STABLE, edges[:, -1:])], axis=2)
    means = np.sum(chances * endings, axis=2)
    if reward.carry is None:
        value, shares = reward.value(means[:, 0]), np.ones(1)
    else:
        moves = _moves(starts[:, 0], chances, endings, 1 - model.service.efficiency)
        value, shares, carry = _long_run(starts[:, 0], moves, means[0], means[1] - starts[:, 0])
        reward = replace(reward, carry=carry)
    exposure *= shares[:, None]
    onset_hazard = sum(hazard * own for hazard, own in zip(hazards, degrades, strict=False))
    return Valuation(
        value,
        ages.ravel(),
        (ages - starts).ravel(),
        (exposure * widths).ravel(),
        (exposure * onset_hazard).ravel(),
        reward,
    )


def oldest_stop(model: Model) -> float:
    """The horizon, or an earlier age at which hardly any of endless cycles is still stable."""
    ages = model.horizon * np.geomspace(1e-7, 1, 400)
    kept = 1 - model.service.efficiency
    met = sum(
        hazard_at(transition.law, ages) - hazard_at(transition.law, kept * ages)
        for transition in model.leaving(STABLE)
    )
    return float(np.append(ages[np.asarray(met) > LAST_HAZARD], model.horizon)[0])


def _starts(model: Model, service_age: float) -> Floats:
    """Close up to the oldest that a stable unit is serviced at; a degraded one may run on to the horizon."""
    efficiency = model.service.efficiency
    count = min(math.ceil(_STARTS / math.sqrt(efficiency)), _MOST_STARTS)
    usual = max(min(service_age, oldest_stop(model)), 1e-9 * model.horizon)
    beyond = np.geomspace(usual, model.horizon, count // 2)
    stops = np.append(usual * np.linspace(0, 1, count) ** 1.5, beyond[beyond > 1.001 * usual])
    return np.asarray((1 - efficiency) * stops)


def _moves(starts: Floats, chances: Floats, endings: Floats, kept: float) -> Floats:
    """As [start, next start]. The stops of each ending stand as two points of their mean and variance."""
    mean = endings[1]
    deviation = np.sqrt(np.maximum(endings[2] - mean**2, 0))
    # A stop comes no sooner than the start, so where the spread is wide the lower point is the likelier.
    down = np.maximum(np.minimum(deviation, mean - starts[:, None]), 1e-9 * starts[1])
    up = deviation**2 / down
    moves, size = np.zeros(len(starts) ** 2), len(starts)
    for stop, share in ((mean - down, up / (up + down)), (mean + up, down / (up + down))):
        cell, across = locate(starts, kept * stop)
        index = (size * np.arange(size)[:, None] + cell).ravel()
        moves += np.bincount(index, (chances * share * (1 - across)).ravel(), size**2)
        moves += np.bincount(index + 1, (chances * share * across).ravel(), size**2)
    return moves.reshape(size, size)


def _long_run(starts: Floats, moves: Floats, prices: Floats, hours: Floats) -> tuple[float, Floats, Carry]:
    """The cost per hour g, the share of cycles at each start, and each start's extra cost h over a new unit.

    They solve h = prices - g hours + moves h, where h is 0 for a new unit, so g takes that column.
    """
    system = np.eye(len(starts)) - moves
    system[:, 0] = np.maximum(hours, 1e-12 * starts[-1])
    inverse = np.linalg.inv(system)
    extra = inverse @ prices
    value, extra[0] = float(extra[0]), 0
    shares = np.maximum(inverse[0], 0)
    return value, shares / shares.sum(), Carry(starts, extra)
