"""Drawing maintenance histories from a repair model."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Progress
from hums.checks import checked_number, checked_seed, checked_whole
from hums.errors import HumsError
from hums.history import History
from hums.maintenance.repair.effects import RepairModel

MOST_SIMULATED = 2_000_000


def simulate_repairs(
    model: RepairModel,
    *,
    end: float | None = None,
    failures: int | None = None,
    preventive: ArrayLike = (),
    units: int = 1,
    seed: int = 0,
    progress: Progress | None = None,
) -> tuple[History, ...]:
    """Run new units until the time `end` or a number of `failures`, whichever comes first.

    Parameters
    ----------
    model : RepairModel
        Given, or the `model` of a fit.
    end : float, optional
        How long each unit runs.
    failures : int, optional
        The most failures of each unit.
    preventive : array_like
        The times at which every unit gets a preventive action.
    units : int
        How many units.
    seed : int
        Fixes every random draw.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    tuple of History
        One a unit; `hums.write_histories` saves them.

    Examples
    --------
    >>> from hums.maintenance import RepairModel, simulate_repairs
    >>> fleet = simulate_repairs(RepairModel("perfect", 2, 100), failures=5, units=2)
    >>> [len(history.failures) for history in fleet]
    [5, 5]
    """
    if end is None and failures is None:
        raise HumsError("a simulation must stop; give an end or a number of failures")
    stop = math.inf if end is None else checked_number("end", end, 1e-100, 1e100)
    most = math.inf if failures is None else checked_whole("failures", failures, 1, MOST_SIMULATED)
    checked_whole("units", units, 1, 100_000)
    plan = [time for time in History((), preventive=preventive).preventive.tolist() if time <= stop]
    draws = _draws(np.random.default_rng(checked_seed(seed)))
    histories, room = [], MOST_SIMULATED
    for unit in range(1, units + 1):
        times = _failures(model, plan, stop, min(most, room + 1), draws)
        last = times[-1] if len(times) == most else stop
        done = [time for time in plan if time <= last]
        room -= len(times) + len(done)
        if room < 0:
            raise HumsError(f"more than {MOST_SIMULATED:,} events; simulate fewer units or a shorter time")
        histories.append(History(times, preventive=done, end=last, unit=str(unit)))
        if progress:
            progress(unit / units)
    return tuple(histories)


def _draws(generator: np.random.Generator) -> Iterator[tuple[float, float]]:
    """For each event, a hazard to use up and a chance to compare with the efficiency."""
    while True:
        yield from zip(
            generator.exponential(size=1024).tolist(), generator.random(1024).tolist(), strict=True
        )


def _failures(
    model: RepairModel, plan: list[float], stop: float, most: float, draws: Iterator[tuple[float, float]]
) -> list[float]:
    repair, preventive = model.efficiencies(serviced=bool(plan))
    shape, scale, mechanism = model.shape, model.scale, model.mechanism
    times: list[float] = []
    now = age = 0.0
    for pause in [*plan, stop]:
        failed = True
        while failed and len(times) < most:
            hazard, uniform = next(draws)
            if age > scale:  # This form neither overflows nor loses the digits of a short gap.
                gap = age * math.expm1(math.log1p(hazard * (scale / age) ** shape) / shape)
            else:
                gap = max(scale * ((age / scale) ** shape + hazard) ** (1 / shape) - age, 0)
            failed = now + gap <= pause
            if failed:
                now += gap
                times.append(now)
            else:
                gap, now = pause - now, pause
            efficiency = repair if failed else preventive
            if mechanism == "chance":
                age = 0 if uniform < efficiency else age + gap
            elif mechanism == "last gap":
                age += (1 - efficiency) * gap
            else:
                age = (1 - efficiency) * (age + gap)
    return times
