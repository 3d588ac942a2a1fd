"""What a user must know before relying on a fitted repair model."""

import math

from hums.maintenance.repair.effects import PARAMETERS, SHAPES, RepairModel
from hums.maintenance.repair.likelihood import BY_REPAIR, Likelihood

#: Below this many failures, an estimate is often off by half or more.
_FEW_FAILURES = 10


def cautions(
    likelihood: Likelihood, model: RepairModel, intervals: dict[str, tuple[float, float]], ageless: bool
) -> list[str]:
    notes = []
    if intervals and likelihood.failures < _FEW_FAILURES:
        notes.append(
            f"With only {likelihood.failures:g} failure(s), the estimates and their intervals are rough."
        )
    estimated = [name for name in PARAMETERS[BY_REPAIR:] if name in intervals]
    low, high = intervals.get("shape", (model.shape, model.shape))
    if ageless and "shape" in intervals and not estimated:
        notes.append("The shape cannot be told from 1: these failures show no clear sign of ageing.")
    elif ageless and estimated:
        notes.append(
            "The shape cannot be told from 1. Maintenance changes nothing in a unit that does not age, "
            "so the data cannot identify the efficiency: do not rely on its estimate."
        )
    elif low < 1 < high:
        notes.append(
            "The intervals are wide because they span two peaks: one where units wear, and one where they "
            "improve with age. The estimates are those of the higher each."
        )
    else:
        notes += [
            f"The data cannot identify the {name.replace('_', ' ')}: any value from 0 to 1 fits."
            for name in estimated
            if intervals[name] == (0, 1)
        ]
    if "shape" in intervals and math.isclose(model.shape, SHAPES[0]):
        notes.append(
            f"The shape stopped at its lower limit, {SHAPES[0]:g}: failures thin out faster than this effect "
            "can describe, so its shape and scale mean little."
        )
    elif high < 1:
        notes.append(
            "The shape is below 1: units improve with age, so a more efficient action does more harm."
        )
    return notes
