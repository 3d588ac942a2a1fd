"""The log-likelihood of maintenance histories, and its gradient.

A point is (log shape, log scale, repair efficiency, preventive efficiency).
"""

import math
from collections.abc import Sequence

import numpy as np

from hums.errors import HumsError
from hums.history import History
from hums.maintenance.repair import _ages
from hums.maintenance.repair.effects import RepairModel
from hums.maintenance.repair.timeline import PREVENTIVE, REPAIR, Timeline, as_fleet, lay_out
from hums.stats.profile import effective_observations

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

    @property
    def observations(self) -> float:
        """The size of the sample, in which a record that ends with its unit running is censored."""
        running = (self.timeline.last == 1) & (self.timeline.gaps > 0) & (self.timeline.observed == 1)
        return effective_observations(self.failures, int(running.sum()))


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
    """The sum of a model's log intensities at the failures, less its intensity's integral over the record.

    Parameters
    ----------
    model : RepairModel
        Given, or the `model` of a fit.
    histories : History or sequence of History
        One unit, or a fleet whose units share their parameters.

    Returns
    -------
    float
        The log-likelihood, comparable with that of `fit_repair`.

    Examples
    --------
    >>> from hums import History
    >>> from hums.maintenance import RepairModel, repair_log_likelihood
    >>> model = RepairModel("ara-inf", 2, 100, repair_efficiency=0.5)
    >>> round(repair_log_likelihood(model, History([80], end=100)), 3)
    -4.975
    """
    likelihood = likelihood_of(model, as_fleet(histories))
    require_running_time(likelihood.timeline)
    return likelihood.evaluate(*point_of(model, likelihood.timeline), False)[0]


def require_running_time(timeline: Timeline) -> None:
    if not timeline.observed.any():
        raise HumsError(
            "every record ends where it starts, so no running time was observed; correct the times"
        )
