"""Histories laid end to end as flat arrays, for the compiled loops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.history import History

NO_ACTION, REPAIR, PREVENTIVE = range(3)
Flags = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each step is a stretch of running, then any failures, then at most one action.

    Failures of a unit that share a time strike at the same age and get one repair: taken in turn, the
    second would strike at age 0 after a perfect repair, where the likelihood is 0 or infinite. A preventive
    action at that time comes after them. The last step of a unit has no action.
    """

    times: Floats  #: When the step ends, on its unit's clock.
    gaps: Floats
    failures: Floats
    actions: Flags
    observed: Flags  #: Whether failures were being recorded along the stretch.
    last: Flags
    units: Ints
    longest: int  #: The most steps in one unit.

    def informs_on(self, action: int) -> bool:
        """Whether any unit was watched for a while after such an action."""
        ends = self.times[self.last == 1]
        return bool(np.any((self.actions == action) & (self.times < ends[self.units])))


def as_fleet(histories: History | Sequence[History]) -> tuple[History, ...]:
    fleet = tuple(histories) if isinstance(histories, Sequence) else (histories,)
    if not fleet or not all(isinstance(history, History) for history in fleet):
        raise HumsError("give a History or a list of them, such as read_histories(path).units")
    return fleet


def lay_out(histories: Sequence[History]) -> Timeline:
    times, failures, actions = [], [], []
    for history in histories:
        moments, counts = np.unique(history.failures, return_counts=True)
        start = [history.start] if history.start else []
        others = len(history.preventive) + 1
        times.append(np.concatenate([start, moments, history.preventive, [history.end]]))
        failures.append(np.concatenate([np.zeros(len(start)), counts, np.zeros(others)]))
        actions += (
            [NO_ACTION] * len(start) + [REPAIR] * len(moments) + [PREVENTIVE] * (others - 1) + [NO_ACTION]
        )
    sizes = np.array([len(part) for part in times])
    units = np.repeat(np.arange(len(sizes)), sizes)
    order = np.lexsort((np.concatenate(times), units))  # Stable, so ties keep the order above.
    clock = np.concatenate(times)[order]
    last = np.diff(units, append=len(sizes)).astype(np.int8)
    starts = np.array([history.start for history in histories])
    return Timeline(
        times=clock,
        gaps=clock - np.roll(np.where(last, 0, clock), 1),
        failures=np.concatenate(failures, dtype=np.float64)[order],
        actions=np.array(actions, np.int8)[order],
        observed=(clock > starts[units]).astype(np.int8),
        last=last,
        units=units,
        longest=int(sizes.max()),
    )
