"""From a fleet's logbooks to the requests that a board gets."""

from collections.abc import Iterator
from random import Random

import numpy as np
from numpy.typing import NDArray

from firmware_sim.wire import Kind, Request
from hums.device import _core

_LAST_MINUTE = 2**32 - 1
_SHORT_MISSION = 600


def requests(events: NDArray[np.void], detector: int, random: Random) -> Iterator[tuple[int, Request]]:
    """Each request, with the index of the event that it belongs to."""
    for index, (minutes, signal, temperature, flags) in enumerate(events.tolist()):
        if flags & _core.NEW_UNIT:
            yield index, Request(Kind.NEW_UNIT, (detector,))
        # One mission now, and one of any lead and length up to 70,000 hours, to visit the whole grid.
        lead, length = (random.getrandbits(random.randint(1, 22)) for _ in range(2))
        dates = (min(minutes + later, _LAST_MINUTE) for later in (0, _SHORT_MISSION, lead, lead + length))
        yield index, Request(Kind.POWER_ON, (minutes, signal, temperature, *dates))
        if flags & _core.THEN_SERVICE:
            yield index, Request(Kind.SERVICE, (minutes,))


def count_requests(events: NDArray[np.void]) -> int:
    extra = (np.count_nonzero(events["flags"] & flag) for flag in (_core.NEW_UNIT, _core.THEN_SERVICE))
    return len(events) + int(sum(extra))
