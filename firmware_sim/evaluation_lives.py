"""The random lives that all policies share, drawn so that few units give a precise value.

Readings depend on the onset alone, and no policy hears of a failure before it happens. So each
simulated logbook is paired with many draws of the failures, which averages out survival, and the onsets
are stratified. The first draw of each unit is the life that it really leads.
"""

from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Floats, Ints
from hums.model import STABLE, Model
from hums.policy.course import onset_transitions
from hums.policy.simulation import walk

_FATES = 64


@dataclass(frozen=True)
class Fates:
    """Hours count from the start of the cycle."""

    #: By unit: the virtual age at the start, and the onset if no failure comes first.
    age: Floats
    onset: Floats
    #: As [mode, unit, fate], infinite for a mode that is never entered.
    entered: Floats
    #: As [unit, fate].
    failure: Floats

    def endings(self, service: Floats) -> tuple[Ints, Floats]:
        """As [unit, fate]: the mode in which the cycle stops and its hours, if a service is due then."""
        hours = np.minimum(self.failure, service[:, None])
        modes = np.zeros(hours.shape, np.int64)
        for index, entry in enumerate(self.entered):
            modes[entry <= hours] = index
        return modes, hours

    def logbook_needed(self, last_age: float, use_hours: float, follow: int) -> tuple[Floats, Ints]:
        """Healthy hours and degraded uses that last until `last_age` or the latest failure.

        An onset gets `follow` uses at least, to time its alarm.
        """
        routine = np.maximum(last_age - self.age, 0)
        uses = np.maximum(np.minimum(self.failure.max(axis=1), routine) - self.onset, 0) / use_hours
        ample = np.clip(uses + 6 * np.sqrt(uses), follow, 1e15).astype(np.int64)
        return np.minimum(self.onset, routine), ample * (self.onset < routine)


def draw_chances(model: Model, units: int, rng: np.random.Generator) -> Floats:
    """Unit exponentials as [transition, unit, fate], in Latin hypercubes."""
    draws, onsets = np.empty((len(model.transitions), units, _FATES)), onset_transitions(model)
    for transition, draw in zip(model.transitions, draws, strict=True):
        shape, axis = ((units, 1), 0) if transition in onsets else ((units, _FATES), 1)
        strata = rng.permuted(np.indices(shape)[axis], axis=axis)
        draw[:] = -np.log1p(-np.minimum((strata + rng.random(shape)) / shape[axis], 1 - 2**-53))
    return draws


def fates_from(model: Model, age: Floats, draws: Floats) -> Fates:
    entries, _ = walk(model, STABLE, age[:, None], draws)
    entered = np.array([np.broadcast_to(entries[mode], draws.shape[1:]) for mode in model.modes])
    failure = np.minimum.reduce([entries[mode] for mode in model.failure_modes])
    onset, ways = np.full(len(age), np.inf), onset_transitions(model)
    if ways:
        own = draws[[each in ways for each in model.transitions], :, 0]
        onset = walk(replace(model, transitions=tuple(ways), price={}), STABLE, age, own)[1][STABLE]
    return Fates(age, onset, entered, failure)
