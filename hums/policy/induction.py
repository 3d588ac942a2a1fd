"""The steps of backward dynamic programming that every solver shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, TypeAlias

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import STABLE, Model, Objective, PolicySettings, Service, Transition
from hums.policy.objectives import Carry, Reward
from hums.process.course import Course, follow, onset_shares, running_sum
from hums.process.grids import hours_grid, locate, merged, middles

#: The mean terms of the reward, as [term, ...], for units that enter a mode at the given ages.
Worth: TypeAlias = Callable[[Floats], Floats]

#: The share of the value that an interpolated span must lose for its two ends to count as separate peaks.
_LEAP = 1e-4


class Chain(Protocol):
    """A discretised model."""

    entries: Floats
    tolerance: float

    def course(self, mode: str, ages: Floats, *, one_jump: bool) -> Course: ...


class FineChain:
    """Courses computed on fine grids, with no random draw."""

    #: A smaller gain, as a share of the value, may be rounding.
    tolerance = 1e-9

    def __init__(self, model: Model) -> None:
        self._model = model
        self._spans = hours_grid(model, model.horizon, 0.02, most=900)
        # The horizon cuts short the future of late entries, on the same scales as the spans.
        self.entries = merged(model.horizon, self._spans, model.horizon - self._spans[::12])

    def course(self, mode: str, ages: Floats, *, one_jump: bool) -> Course:
        model, edges = self._model, self._spans
        if len(ages) == 1:
            # One row can afford finer cells; far finer where no mode's own clock makes the cost quadratic.
            step, most = (0.001, 20_000) if one_jump else (0.005, 800)
            edges = hours_grid(model, model.horizon, step, most=most)
        return follow(model, mode, ages, edges, one_jump=one_jump)


@dataclass(frozen=True)
class Prospects:
    """The mean terms of the reward, as [term, age, span], if service comes `span` hours after `age`.

    This is the operator J of Baysse (2013).
    """

    ages: Floats
    spans: Floats
    terms: Floats

    def at(self, ages: Floats, spans: Floats) -> Floats:
        """The terms at pairs of an age and a span, which broadcast together.

        scipy's interpolator is no faster, and importing it would take half as long as a build.
        """
        column, across = locate(self.spans, spans)
        row, down = locate(self.ages, ages) if len(self.ages) > 1 else (np.array([-1]), np.zeros(1))
        upper, lower = (
            self.terms[:, each, column] * (1 - across) + self.terms[:, each, column + 1] * across
            for each in (row, row + 1)
        )
        terms: Floats = upper * (1 - down) + lower * down
        return terms

    def best(self, reward: Reward, rate: float, tolerance: float) -> tuple[Floats, Floats]:
        """For each age, the best span that ends by the horizon, and its terms.

        Serving at once, or else at the horizon, is preferred when it loses under `tolerance` of the value.
        """
        rows = np.arange(len(self.ages))
        longest = np.maximum(reward.model.horizon - self.ages, 0)
        scores = reward.score(self.terms, rate)
        peak = np.where(self.spans <= longest[:, None], scores, -np.inf).argmax(axis=1)
        spans = np.minimum(self._parabola_peaks(scores, peak), longest)
        terms, last = self.terms[:, rows, peak], self.at(self.ages, longest)
        slack = tolerance * np.abs(terms[0])
        for span, rival in ((longest, last), (0, self.terms[:, :, 0])):
            wins = reward.score(rival, rate) >= reward.score(terms, rate) - slack
            spans, terms = np.where(wins, span, spans), np.where(wins, rival, terms)
        return spans, terms

    def rule(self, reward: Reward, rate: float, tolerance: float) -> tuple[Floats, Floats]:
        """Ages and their best spans, as a table that is safe to interpolate.

        Where the best span leaps from one peak to another, the spans between are worse than either,
        so two close rows make a step at the age where the peaks tie.
        """
        spans = self.best(reward, rate, tolerance)[0]

        def score(ages: Floats, spans: Floats) -> Floats:
            return reward.score(self.at(ages, np.minimum(spans, reward.model.horizon - ages)), rate)

        young, old, before, after = self.ages[:-1], self.ages[1:], spans[:-1], spans[1:]
        between = middles(self.ages)
        worse = np.minimum(score(between, before), score(between, after))
        slack = (_LEAP + 10 * tolerance) * np.abs(self.terms[0, 1:, 0])
        leaps = score(between, middles(spans)) < worse - slack
        # The first peak's lead shrinks across the cell, and the peaks tie where it reaches 0.
        lead, lag = score(young, before) - score(young, after), score(old, after) - score(old, before)
        tie = np.clip(lead / np.maximum(lead + lag, 1e-100), 0.01, 0.99)
        either_side = tie + np.array([[-1e-3], [1e-3]])
        steps = (young + (old - young) * either_side)[:, leaps].T.ravel()
        rows = np.repeat(np.flatnonzero(leaps) + 1, 2)
        sides = np.minimum(np.array([before, after])[:, leaps].T.ravel(), reward.model.horizon - steps)
        return np.insert(self.ages, rows, steps), np.insert(spans, rows, sides)

    def _parabola_peaks(self, scores: Floats, peak: Ints) -> Floats:
        """Where a parabola through each row's peak and its two neighbours is highest."""
        around = np.clip(peak, 1, len(self.spans) - 2)[:, None] + np.array([-1, 0, 1])
        left, middle, right = self.spans[around].T
        rise, fall = (np.diff(np.take_along_axis(scores, around, axis=1)) / np.diff(self.spans[around])).T
        inside = (rise > 0) & (fall < 0)
        # The slope is `rise` halfway along the first cell and `fall` halfway along the second.
        share = rise / np.where(inside, rise - fall, 1)
        vertex = (left + middle) / 2 + share * (right - left) / 2
        return np.where(inside, vertex, self.spans[peak])


def prospects(course: Course, reward: Reward, onward: Mapping[str, Worth] | None = None) -> Prospects:
    """Value a course. A mode that ends it is worth what `onward` says, or else its own reward."""
    jumps, stops = course.ages[:, None] + course.points, course.ages[:, None] + course.edges
    gains = np.zeros((reward.term_count, *jumps.shape))
    for mode, chance in course.ending.items():
        gains += chance * (onward[mode](jumps) if onward and mode in onward else reward.terms(mode, jumps))
    terms = running_sum(gains)
    for mode, chance in course.present.items():
        terms += chance * reward.terms(mode, stops)
    return Prospects(course.ages, course.edges, terms)


def after_onset(chain: Chain, reward: Reward) -> Prospects:
    """Prospects by onset and delay, when only leaving stable is seen and not the mode entered."""
    ages = chain.entries
    parts = [
        (share, prospects(chain.course(mode, ages, one_jump=False), reward))
        for mode, share in onset_shares(reward.model, ages).items()
    ]
    if not parts:  # No unit degrades; a flat table makes every delay 0.
        ends = np.linspace(0, reward.model.horizon, 3)
        return Prospects(ends, ends, reward.terms(STABLE, np.repeat(ends[:, None], 3, axis=1)))
    spans = parts[0][1].spans
    terms = np.zeros((reward.term_count, len(ages), len(spans)))
    for share, part in parts:
        terms += share[:, None] * (part.terms if part.spans is spans else part.at(ages[:, None], spans))
    return Prospects(ages, spans, terms)


def exact_after_onset(reward: Reward) -> Prospects:
    """`after_onset` on fine grids. The latest tables are kept, since several rules are valued on each."""
    model = reward.model
    return _remembered(
        model.transitions,
        model.horizon,
        tuple(model.price.items()),
        model.policy,
        model.service,
        reward.objective,
        reward.carry,
    )


@lru_cache(maxsize=3)
def _remembered(
    transitions: tuple[Transition, ...],
    horizon: float,
    prices: tuple[tuple[str, float], ...],
    settings: PolicySettings,
    service: Service,
    objective: Objective,
    carry: Carry | None,
) -> Prospects:
    model = Model("", horizon, transitions, dict(prices), settings, service=service)
    return after_onset(FineChain(model), Reward(model, objective, carry))


def interpolated(ages: Floats, terms: Floats) -> Worth:
    return lambda hours: np.array([np.interp(hours, ages, term) for term in terms])
