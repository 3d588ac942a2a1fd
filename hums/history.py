"""One unit's maintenance history: when it failed and when it was serviced."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats
from hums.api.kinds import check_argument
from hums.checks import as_floats, as_hours
from hums.errors import HumsError
from hums.interpretation import counted


@dataclass(frozen=True, init=False, eq=False)
class History:
    """One unit, new at time 0. All its preventive actions are known; its failures from `start` to `end`.

    Parameters
    ----------
    failures, preventive
        The times of each, in any order. Timedeltas become hours.
    start
        Failures were not recorded before it.
    end
        Where the record stops; by default, at its last event.
    unit
        Its name.

    Examples
    --------
    >>> import hums
    >>> hums.History([410, 120], preventive=[300], end=500)
    <History of unit 1: 2 failures, 1 preventive action, from 0 to 500>
    """

    unit: str
    failures: Floats
    preventive: Floats
    start: float
    end: float

    def __init__(
        self,
        failures: ArrayLike,
        *,
        preventive: ArrayLike = (),
        start: float = 0.0,
        end: float | None = None,
        unit: str = "1",
    ) -> None:
        check_argument("unit", unit, str | int)
        failed, serviced = _times(failures, unit), _times(preventive, unit)
        start = _times([start], unit)[0]
        latest = max([*failed[-1:], *serviced[-1:], start])
        stop = latest if end is None else _times([end], unit)[0]
        if stop < latest:
            raise HumsError(f"unit {unit}: time {latest:g} is after the end, {stop:g}; correct one of them")
        if failed.size and failed[0] < start:
            raise HumsError(
                f"unit {unit}: a failure at {failed[0]:g} is before the start; correct one of them"
            )
        if failed.size and failed[0] == 0:
            raise HumsError(f"unit {unit}: a failure at age 0 fits no Weibull law; correct or remove it")
        # The class is frozen, so plain assignment is closed.
        vars(self).update(
            unit=str(unit), failures=failed, preventive=serviced, start=float(start), end=float(stop)
        )

    def __repr__(self) -> str:
        events = (
            f"{counted(len(self.failures), 'failure')}, {counted(len(self.preventive), 'preventive action')}"
        )
        return f"<History of unit {self.unit}: {events}, from {self.start:g} to {self.end:g}>"


def _times(values: ArrayLike, unit: str) -> Floats:
    try:
        times = np.array(as_floats("times", as_hours(values)), ndmin=1)
    except HumsError:
        raise HumsError(
            f"unit {unit}: times must be numbers; give ages, or read dates from a table"
        ) from None
    times.sort()
    if times.ndim != 1 or (times.size and not 0 <= times[0] <= times[-1] <= 1e100):
        raise HumsError(f"unit {unit}: times must be a flat list of finite numbers, none of them negative")
    times.flags.writeable = False
    return times
