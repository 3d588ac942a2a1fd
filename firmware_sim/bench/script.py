"""From a fleet's logbooks to the requests that a board gets."""

from collections.abc import Iterator, Mapping
from random import Random

import numpy as np
from numpy.typing import NDArray

from firmware_sim.targets.wire import CONDITIONS, TRIALS, Kind, Request
from hums.clock import LAST_TICK
from hums.device.conditions import ConditionValues
from hums.device.integers import NEW_UNIT, THEN_SERVICE
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, UNKNOWN_CAUSE, Fleet

#: The requests in which the power may be cut, which `count_requests` counts.
CUT_KINDS = (Kind.NEW_UNIT, Kind.POWER_ON, Kind.SERVICE)

#: Of a trial after a power-on: a few of each kind in a short logbook, at little cost in a long one.
_TRIAL_CHANCE = 0.125
_MOST_CAUSES = 255
_SHORT_MISSION_MINUTES = 600
#: A drawn lead or length has up to this many bits of minutes, or 70,000 hours, to visit the whole grid.
_LONGEST_SPAN_BITS = 22


def requests(
    events: NDArray[np.void],
    detector: int,
    random: Random,
    *,
    conditions: ConditionValues | None = None,
    failures: Mapping[int, int] | None = None,
) -> Iterator[tuple[int, Request]]:
    """Each request, with the index of the event that it belongs to.

    `conditions` has a row for each event, which is then not yet corrected. `failures` gives causes by index.
    """
    readings = events[["minutes", "signal", "temperature", "flags"]].tolist()
    for index, (minutes, signal, temperature, flags) in enumerate(readings):
        if flags & NEW_UNIT:
            yield index, Request(Kind.NEW_UNIT, {"detector": detector})
        reading = {"minutes": minutes, "signal": signal, "temperature": temperature}
        values = [] if conditions is None else conditions[index].tolist()
        reading |= {"conditions": len(values), **dict.fromkeys(CONDITIONS, 0)}
        reading.update(zip(CONDITIONS, values, strict=False))
        yield index, Request(Kind.POWER_ON, reading | _missions(minutes, random))
        if random.random() < _TRIAL_CHANCE:
            yield index, _trial(minutes, random)
        if failures and index in failures:
            yield index, Request(Kind.FAILURE, {"minutes": minutes, "cause": failures[index]})
        if flags & THEN_SERVICE:
            yield index, Request(Kind.SERVICE, {"minutes": minutes})


def _trial(minutes: int, random: Random) -> Request:
    """A call that the logbook does not hold, mostly at a later counter reading."""
    later = minutes + random.choice((1, 1, 1, -1)) * _span(random)
    return Request(random.choice(list(TRIALS)), {"minutes": min(max(later, 0), LAST_TICK)})


def _span(random: Random) -> int:
    """Minutes, as likely to be of one order of magnitude as of another."""
    return random.getrandbits(random.randint(1, _LONGEST_SPAN_BITS))


def _missions(minutes: int, random: Random) -> dict[str, int]:
    """Two missions: a short one now, and one of any lead and length."""
    lead, length = _span(random), _span(random)
    later = {"start_1": 0, "end_1": _SHORT_MISSION_MINUTES, "start_2": lead, "end_2": lead + length}
    return {name: min(minutes + span, LAST_TICK) for name, span in later.items()}


def failures_in(fleet: Fleet, rows: slice) -> dict[int, int]:
    """The recorder's number for each failure: its place in `causes`, from 1, or 0 if the cause is unknown."""
    numbers = [0 if cause == UNKNOWN_CAUSE else place for place, cause in enumerate(fleet.causes, 1)]
    if len(numbers) > _MOST_CAUSES:
        raise HumsError(f"the recorder tells {_MOST_CAUSES} causes of failure apart, not {len(numbers)}")
    codes = fleet.event[rows]
    failed = np.flatnonzero(codes >= FIRST_CAUSE).tolist()
    return {index: numbers[codes[index] - FIRST_CAUSE] for index in failed}


def count_requests(events: NDArray[np.void]) -> int:
    extra = (np.count_nonzero(events["flags"] & flag) for flag in (NEW_UNIT, THEN_SERVICE))
    return len(events) + int(sum(extra))
