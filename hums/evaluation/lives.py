"""The random lives that all policies share, drawn so that few units give a precise value.

Readings depend on the onset alone, and no policy hears of a failure before it happens. So each
simulated logbook is paired with many draws of the failures, which averages out survival, and the onsets
are stratified. The first draw of each unit is the life that it really leads.
"""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import STABLE, Model, Transition
from hums.process.course import onset_transitions
from hums.process.simulation import walk

#: For each unit. Further draws gain little, since the scatter of the readings then dominates.
_FAILURE_DRAWS = 64
#: Standard deviations of a Poisson count of uses that are drawn beyond its mean, so that none runs out.
_SPARE_DEVIATIONS = 6


@dataclass(frozen=True)
class SharedLives:
    """Each unit's onset, with many draws of its failures. Hours count from the start of the cycle."""

    #: By unit: the virtual age at the start, and the onset if no failure comes first.
    age: Floats
    onset: Floats
    #: As [mode, unit, draw], infinite for a mode that is never entered.
    entered: Floats
    #: As [unit, draw].
    failure: Floats
    #: By unit: the hours until gradual wear would end it; infinite in a model without wear.
    wear_out: Floats

    def endings(self, service: Floats) -> tuple[Ints, Floats]:
        """As [unit, draw]: the mode in which the cycle stops and its hours, if a service is due then."""
        hours = np.minimum(self.failure, service[:, None])
        modes = np.zeros(hours.shape, np.int64)
        for index, entry in enumerate(self.entered):
            modes[entry <= hours] = index
        return modes, hours

    def logbook_needed(self, last_age: float, use_hours: float, follow: int) -> tuple[Floats, Ints]:
        """Healthy hours and degraded uses that last until `last_age` or the latest failure.

        An onset gets `follow` uses at least, to time its alarm.
        """
        routine = np.minimum(np.maximum(last_age - self.age, 0), self.wear_out)
        uses = np.maximum(np.minimum(self.failure.max(axis=1), routine) - self.onset, 0) / use_hours
        ample = np.clip(uses + _SPARE_DEVIATIONS * np.sqrt(uses), follow, 1e15).astype(np.int64)
        return np.minimum(self.onset, routine), ample * (self.onset < routine)


def draw_chances(model: Model, units: int, rng: np.random.Generator) -> Floats:
    """Unit exponentials as [transition, unit, draw].

    What shows in a unit's readings, its onset or its wear, is drawn once and stratified across the units.
    Its failures are drawn many times, and stratified across those draws.
    """
    draws = np.empty((len(model.transitions), units, _FAILURE_DRAWS))
    seen = onset_transitions(model) + _wear_transitions(model)
    for transition, draw in zip(model.transitions, draws, strict=True):
        shape, axis = ((units, 1), 0) if transition in seen else ((units, _FAILURE_DRAWS), 1)
        # A Latin hypercube; scipy's takes twice as long here.
        strata = rng.permuted(np.indices(shape)[axis], axis=axis)
        uniform = (strata + rng.random(shape)) / shape[axis]
        draw[:] = -np.log1p(-np.minimum(uniform, np.nextafter(1, 0)))
    return draws


def lives_from(model: Model, age: Floats, draws: Floats) -> SharedLives:
    entries, _ = walk(model, STABLE, age[:, None], draws)
    entered = np.array([np.broadcast_to(entries[mode], draws.shape[1:]) for mode in model.modes])
    failure = np.minimum.reduce([entries[mode] for mode in model.failure_modes])
    onset, wear_out = (
        _first(model, own, age, draws) for own in (onset_transitions(model), _wear_transitions(model))
    )
    return SharedLives(age, onset, entered, failure, wear_out)


def _wear_transitions(model: Model) -> list[Transition]:
    return [each for each in model.leaving(STABLE) if model.wear and each.target == model.wear.mode]


def _first(model: Model, transitions: list[Transition], age: Floats, draws: Floats) -> Floats:
    """The hours until one of these ways out of stable is taken, with every other switched off."""
    if not transitions:
        return np.full(len(age), np.inf)
    own_draws = draws[[each in transitions for each in model.transitions], :, 0]
    _, exits = walk(Model(model.name, model.horizon, tuple(transitions)), STABLE, age, own_draws)
    return exits[STABLE]
