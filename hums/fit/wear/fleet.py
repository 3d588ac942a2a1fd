"""The way from `fit_model` into the wear fit: when it applies, and what its model does on the logs."""

import numpy as np

from hums.checks import checked_number
from hums.device.codes import Status
from hums.device.rows import Rows
from hums.errors import HumsError
from hums.fit.model.cycles import Cycles
from hums.fit.model.estimates import Ledger, rounded
from hums.fit.wear.estimation import WearEvidence, fit_wear
from hums.fit.wear.paths import measure
from hums.fit.wear.recognition import recognise, wears_from_new
from hums.fleet import Fleet
from hums.interpretation import counted
from hums.model import STABLE, Model

#: Cycles that are looked at to recognise wear, so that a large fleet of another kind pays little for it.
_SAMPLED_CYCLES = 60
_LARGEST = 1e29
#: An alarm is false if it comes before this share of the unit's life, seen or expected.
_EARLY_SHARE = 0.5


def wear_model(
    fleet: Fleet, cycles: Cycles, threshold: float | None, base: Model | None, ledger: Ledger
) -> tuple[Model, WearEvidence] | None:
    """A model of wear to `threshold`, or to the base's, or to one that the logs show. None without one."""
    if threshold is not None:
        threshold = checked_number("threshold", threshold, -_LARGEST, _LARGEST)
        ledger.note("wear.threshold", threshold, "chosen", "as given")
    elif base and base.wear:
        threshold = base.wear.threshold
        ledger.kept("wear.threshold", threshold, "")
    elif base and base.working_modes != (STABLE,):
        return None  # Its graph stays.
    elif (threshold := _recognised(fleet, cycles, ledger)) is None:
        return None
    return fit_wear(fleet, measure(fleet, cycles), threshold, base, ledger)


def _recognised(fleet: Fleet, cycles: Cycles, ledger: Ledger) -> float | None:
    sampled = np.zeros(len(cycles), bool)
    sampled[np.argsort(~cycles.failed, kind="stable")[:_SAMPLED_CYCLES]] = True
    try:
        measured = measure(fleet, cycles, sampled)
    except HumsError:
        return None  # The other fit says what is wrong.
    if found := recognise(measured):
        digits = 4 + max(round(np.log10(abs(found.threshold) / measured.noise + 1)) - 3, 0)
        threshold, why = (
            rounded(found.threshold, digits),
            f"{counted(found.failures, 'failure')} near {found.level:.4g}",
        )
        ledger.note("wear.threshold", threshold, "fitted", f"from {why}")
        ledger.warnings.append(
            f"units wear gradually from new, with {why}, so {threshold:g} is taken as the threshold; "
            "--threshold sets another"
        )
        return threshold
    if wears_from_new(measured):
        ledger.warnings.append(
            "units wear from new, but no common level of failure shows; if there is one at which a "
            "unit has failed, give it with --threshold"
        )
    return None


def wear_alarms(fleet: Fleet, cycles: Cycles, evidence: WearEvidence, rows: Rows) -> tuple[int, int, int]:
    """The units that wore out, those of them that were due before, and the alarms far too early."""
    hours = fleet.minutes / 60
    alarms = cycles.rows.reduce(
        np.minimum, np.where(rows["status"] == Status.DEGRADED, hours, np.inf), np.inf
    )
    due = np.maximum(rows["due_hours"], hours)
    stands = np.append(due[:-1] <= hours[1:], True)
    stands[cycles.rows.offsets[1:] - 1] = True
    services = cycles.rows.reduce(np.minimum, np.where(stands, due, np.inf), np.inf)
    own, worn = [each.cycle for each in evidence.paths], np.array([each.worn for each in evidence.paths])
    lives, starts = evidence.curve.lives, cycles.start[own]
    caught = worn & (services[own] - starts < lives)
    return int(worn.sum()), int(caught.sum()), int(np.sum(alarms[own] - starts < _EARLY_SHARE * lives))
