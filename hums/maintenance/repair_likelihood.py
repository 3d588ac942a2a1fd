"""The log-likelihood of maintenance histories, and its slopes.

A point is (log shape, log scale, repair efficiency, preventive efficiency).
"""

import math
from collections.abc import Sequence

import numpy as np

from hums.errors import HumsError
from hums.io.histories import History
from hums.maintenance import _ages
from hums.maintenance.effects import RepairModel
from hums.maintenance.timeline import PREVENTIVE, REPAIR, Timeline, as_fleet, lay_out

SHAPE, SCALE, BY_REPAIR, BY_PREVENTIVE = range(4)
#: Up to this many pairs of a step and an earlier renewal, Brown-Proschan keeps every hypothesis.
_EXACT_PAIRS = 200_000
#: Beyond, it drops those whose probability falls below exp(-_CUTOFF).
_CUTOFF = 100.0


class Likelihood:
    """One mechanism on one timeline. `repairs_act` is false when repairs are known to be minimal."""

    def __init__(
        self, timeline: Timeline, mechanism: str, repairs_act: bool, cutoff: float = _CUTOFF
    ) -> None:
        self.timeline, self.mechanism = timeline, mechanism
        self.failures = float(timeline.failures.sum())
        acting = (timeline.actions == PREVENTIVE) | (repairs_act & (timeline.actions == REPAIR))
        #: About how many hypotheses Brown-Proschan carries, summed over the steps.
        self.pairs = float(np.bincount(timeline.units) @ np.bincount(timeline.units, acting)) / 2
        self.virtual_age = _ages.VirtualAge(timeline, mechanism != "last gap")
        self.renewals = _ages.RenewalFilter(timeline, math.inf if self.pairs <= _EXACT_PAIRS else cutoff)
        self.evaluate = self.renewals.evaluate if mechanism == "chance" else self.virtual_age.evaluate


def point_of(model: RepairModel, timeline: Timeline) -> tuple[float, float, float, float]:
    serviced = bool(np.any(timeline.actions == PREVENTIVE))
    return math.log(model.shape), math.log(model.scale), *model.efficiencies(serviced)


def require_known_repairs(
    histories: Sequence[History], mechanism: str, repair: float | None, preventive: float | None
) -> None:
    """Repairs that bear on the age must all be on record. An efficiency of None is yet to be estimated."""
    # Under ARA1 even a minimal repair counts: it ends the gap that the next action works on.
    if repair == 0 and (mechanism != "last gap" or preventive == 0):
        return
    for history in histories:
        if history.start:
            raise HumsError(
                f"unit {history.unit}: the repairs before its start are unknown, and this effect needs them; "
                "use minimal, or with preventive actions brown-proschan or ara-inf; or if the unit was new "
                f"at {history.start:g}, call that row `new`"
            )


def likelihood_of(model: RepairModel, histories: Sequence[History]) -> Likelihood:
    require_known_repairs(histories, model.mechanism, *model.efficiencies(serviced=False))
    return Likelihood(lay_out(histories), model.mechanism, bool(model.repair_efficiency))


def repair_log_likelihood(model: RepairModel, histories: History | Sequence[History]) -> float:
    """The log-likelihood of a model on one unit or a fleet."""
    likelihood = likelihood_of(model, as_fleet(histories))
    require_running_time(likelihood.timeline)
    return likelihood.evaluate(*point_of(model, likelihood.timeline), False)[0]


def require_running_time(timeline: Timeline) -> None:
    if not timeline.observed.any():
        raise HumsError(
            "every record ends where it starts, so no running time was observed; correct the times"
        )
