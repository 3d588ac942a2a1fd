"""Random lives of units: the piecewise deterministic Markov process of Baysse (2013), section 4.3."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Ints
from hums.checks import checked_whole
from hums.errors import HumsError
from hums.model import STABLE, Model, Transition
from hums.process.course import onset_shares
from hums.process.grids import CERTAIN, checked_hours, follows_age, hazard_at


@dataclass(frozen=True)
class Lives:
    """Units run until they fail, whatever the horizon. Times are hours from each unit's start."""

    #: The model's modes; `failure_mode` and `mode_at` give indices into them.
    modes: tuple[str, ...]
    #: As [mode, unit]: when the unit entered the mode, or infinity if it never did.
    entered: Floats
    #: When it left stable for a working mode, or infinity.
    onset: Floats
    failure: Floats
    failure_mode: Ints

    def mode_at(self, hours: ArrayLike) -> Ints:
        """The mode of each unit after `hours`, which is one number or one per unit."""
        reached = self.entered <= np.asarray(hours, float)
        return np.asarray(len(self.modes) - 1 - np.argmax(reached[::-1], axis=0), np.int64)


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise HumsError(f"expected a model, not {type(model).__name__}; get one from hums.load_model()")
    return model


def simulate_lives(model: Model, units: int, rng: np.random.Generator, *, ages: ArrayLike = 0.0) -> Lives:
    """Simulate units that start stable at the virtual `ages`: one number, or one per unit."""
    checked_whole("units", units, 0)
    start = checked_hours("ages", ages)
    if len(start) not in (1, units):
        raise HumsError(f"ages holds {len(start)} values for {units} units; give one, or one per unit")
    entries, exits = walk(model, STABLE, start, rng.standard_exponential((len(model.transitions), units)))
    entered = np.array([np.broadcast_to(entries[mode], units) for mode in model.modes])
    failures = np.array([model.modes.index(mode) for mode in model.failure_modes])
    failure = entered[failures].min(axis=0)
    degrades = np.isfinite(np.delete(entered, [0, *failures], axis=0)).any(axis=0)
    onset = np.where(degrades, exits[STABLE], np.inf)
    return Lives(model.modes, entered, onset, failure, failures[entered[failures].argmin(axis=0)])


def draw_failures_after_onset(
    model: Model, onsets: Floats, rng: np.random.Generator, *, survived: Floats | float = 0.0
) -> tuple[Floats, Ints]:
    """Hours from the onset to the failure, and its index in `model.modes`, for units degraded at `onsets`.

    Each is known to have spent `survived` hours in the mode that it entered.
    """
    units, shares = len(onsets), onset_shares(model, onsets)
    entered = (np.cumsum(list(shares.values()), axis=0)[:-1] < rng.random(units)).sum(axis=0)
    failures = np.full((len(model.modes), units), np.inf)
    for index, mode in enumerate(shares):
        draws = rng.standard_exponential((len(model.transitions), units))
        for each, draw in zip(model.transitions, draws, strict=True):
            if each.source == mode:  # The hazard already met did not fire it.
                start = onsets if follows_age(each) else np.zeros(units)
                draw += hazard_at(each.law, start + survived) - hazard_at(each.law, start)
        entries, own = walk(model, mode, onsets, draws)[0], entered == index
        for cause in entries.keys() & set(model.failure_modes):
            failures[model.modes.index(cause), own] = entries[cause][own]
    return failures.min(axis=0), failures.argmin(axis=0)


def walk(
    model: Model, mode: str, ages: Floats, draws: Floats, *, one_jump: bool = False
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Hours until each mode is entered, and until each is left, for units that start in `mode`.

    `draws` holds unit exponentials, a row per transition, which broadcast against `ages`. A mode that
    a unit misses has infinite hours.
    """
    entries, exits = {mode: np.zeros(np.shape(ages))}, {}
    for source in (mode,) if one_jump else model.working_modes:
        if source not in entries:
            continue
        since = entries[source]
        now = ages + np.where(np.isfinite(since), since, 0)
        transitions = [
            (each, draw) for each, draw in zip(model.transitions, draws, strict=True) if each.source == source
        ]
        waits = [_wait(each, now, draw) for each, draw in transitions]
        shortest = np.minimum.reduce(np.broadcast_arrays(*waits))
        exits[source] = since + shortest
        undecided = np.ones(exits[source].shape, bool)
        for (each, _), wait in zip(transitions, waits, strict=True):
            taken = undecided & (wait == shortest)
            undecided &= ~taken
            entries[each.target] = np.where(
                taken & np.isfinite(since), exits[source], entries.get(each.target, np.inf)
            )
    return entries, exits


def _wait(transition: Transition, ages: Floats, draws: Floats) -> Floats:
    """Hours until `transition` would fire, for units that enter its source at `ages`."""
    with np.errstate(over="ignore"):
        if transition.clock == "mode" and transition.source != STABLE:
            return transition.law.time_at(draws)
        met = hazard_at(transition.law, ages)
        overdue = met >= CERTAIN
        fires_at = transition.law.time_at(np.where(overdue, 0, met) + draws)
        return np.where(overdue, 0, np.maximum(fires_at - ages, 0))
