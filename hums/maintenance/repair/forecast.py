"""What a repair model says of a unit: its virtual age, its failure intensity and its next failure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Ints
from hums.checks import as_floats, checked_number
from hums.errors import HumsError
from hums.history import History
from hums.laws import solve_increasing
from hums.maintenance.repair.effects import RepairModel
from hums.maintenance.repair.likelihood import Likelihood, likelihood_of, point_of
from hums.maintenance.repair.timeline import NO_ACTION, REPAIR, as_fleet
from hums.stats.quadrature import EXPONENTIAL_NODES, EXPONENTIAL_WEIGHTS


@dataclass(frozen=True)
class Action:
    """The chance that one action renewed its unit, given the whole record: Doyen's P_m."""

    unit: str
    time: float
    event: str
    efficiency: float


@dataclass(frozen=True)
class NextFailure:
    """The wait from `time`, the end of a unit's record, to its next failure, with no preventive action."""

    unit: str
    time: float
    virtual_age: float
    mean: float
    p10: float
    p50: float
    p90: float
    #: The chance of failing within the time that was asked about.
    risk: float | None


class Ages:
    """The virtual age along some histories. Under Brown-Proschan it is one of several, each with a chance."""

    def __init__(
        self, model: RepairModel, histories: Sequence[History], likelihood: Likelihood | None = None
    ) -> None:
        likelihood = likelihood or likelihood_of(model, histories)
        self.model, self.histories, self.timeline = model, histories, likelihood.timeline
        point = point_of(model, self.timeline)
        self._chances = np.array([0, *point[2:]])[self.timeline.actions]
        self._sure = likelihood.virtual_age.ages(*point[2:])
        self._renewals: list[tuple[Ints, Floats]] = []
        if model.mechanism == "chance":
            likelihood.renewals.evaluate(*point, False, self._renewals)

    def after(self, step: int) -> tuple[Floats, Floats]:
        """The possible ages just after a step's action, and their chances given what was seen until then."""
        if not self._renewals:
            return self._sure[step : step + 1], np.ones(1)
        origins, shares = self._renewals[step]
        times, chance = self.timeline.times, self._chances[step]
        ages = np.append(times[step] - np.where(origins < 0, 0, times[origins]), 0)
        shares = np.append(shares * (1 - chance), chance)
        return ages[shares > 0], shares[shares > 0]

    def actions(self) -> tuple[Action, ...]:
        """Each action that may have renewed its unit. Empty unless the model is Brown-Proschan."""
        if not self._renewals:
            return ()
        # A renewal cuts the past from the future, so each step hands its chance back to the renewal before
        # it in the proportions known at the time. The spare entry takes what goes to -1, the new unit.
        timeline = self.timeline
        renewed = np.append(timeline.last.astype(float), 0)
        for step in reversed(range(len(self._renewals))):
            origins, shares = self._renewals[step]
            renewed[origins] += renewed[step] * shares
        shown = timeline.actions != NO_ACTION
        if self.model.effect == "brown-proschan":
            shown &= timeline.actions != REPAIR
        return tuple(
            Action(
                self.histories[timeline.units[step]].unit,
                float(timeline.times[step]),
                "failure" if timeline.actions[step] == REPAIR else "pm",
                min(float(renewed[step]), 1.0),
            )
            for step in np.flatnonzero(shown)
        )

    def next_failures(self, within: float | None) -> tuple[NextFailure, ...]:
        if within is not None:
            checked_number("within", within, 0, 1e100)
        laws = [self.after(step) for step in np.flatnonzero(self.timeline.last).tolist()]
        ages, shares = map(np.concatenate, zip(*laws, strict=True))
        sizes = [len(possible) for possible, _ in laws]
        firsts, model = np.cumsum([0, *sizes[:-1]]), self.model

        def expected(values: Floats) -> Floats:
            return np.add.reduceat(shares * values, firsts)

        def risk(waits: Floats) -> Floats:
            return expected(-np.expm1(-hazard_ahead(model, ages, np.repeat(waits, sizes))))

        def quantile(level: float) -> Floats:
            if len(ages) == len(laws):  # Each unit's age is known, so there is nothing to search.
                return _wait(model, ages, -np.log1p(-level))
            return solve_increasing(risk, np.full(len(laws), level))

        means = np.zeros(len(ages))
        for draw, weight in zip(EXPONENTIAL_NODES, EXPONENTIAL_WEIGHTS, strict=True):
            means += weight * _wait(model, ages, draw)
        rows = np.column_stack([expected(ages), expected(means), *map(quantile, (0.1, 0.5, 0.9))]).tolist()
        risks = [None] * len(laws) if within is None else risk(np.full(len(laws), within)).clip(0, 1).tolist()
        return tuple(
            NextFailure(history.unit, history.end, age, mean, p10, p50, p90, chance)
            for history, (age, mean, p10, p50, p90), chance in zip(self.histories, rows, risks, strict=True)
        )


def hazard_ahead(model: RepairModel, ages: Floats, waits: Floats) -> Floats:
    """The cumulative hazard that a unit of each age meets during each wait."""
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        # The share of the final hazard that lies ahead; a plain difference loses an old unit's digits.
        share = -np.expm1(-model.shape * np.log1p(waits / ages))
        return np.where(waits > 0, ((ages + waits) / model.scale) ** model.shape * share, 0)


def _wait(model: RepairModel, ages: Floats, hazard: float) -> Floats:
    """The inverse of `hazard_ahead`."""
    log_ages = np.log(np.maximum(ages / model.scale, 1e-300))
    log_ratio = np.logaddexp(0, np.log(hazard) - model.shape * log_ages) / model.shape
    return np.asarray(model.scale * np.exp(log_ages + log_ratio) * -np.expm1(-log_ratio))


def next_failure(model: RepairModel, history: History, *, within: float | None = None) -> NextFailure:
    """Predict a unit's next failure, from the end of its record and with no preventive action.

    From virtual age v, it lasts w more with chance exp((v / scale) ** shape - ((v + w) / scale) ** shape).

    Parameters
    ----------
    model : RepairModel
        Given, or the `model` of a fit.
    history : History
        The unit's record.
    within : float, optional
        Also give the risk of failing in this much more time.

    Returns
    -------
    NextFailure
        The virtual age, the mean wait and its 10%, 50% and 90% points, and the `risk`.

    Examples
    --------
    >>> from hums import History
    >>> from hums.maintenance import RepairModel, next_failure
    >>> model = RepairModel("ara-inf", 2, 100, repair_efficiency=0.5)
    >>> wait = next_failure(model, History([80], end=100))
    >>> wait.virtual_age, round(wait.p50, 1)
    (60.0, 42.6)
    """
    return Ages(model, as_fleet([history])).next_failures(within)[0]


def failure_intensity(model: RepairModel, history: History, times: ArrayLike) -> Floats:
    """Failures per unit of time, given what was seen before each time: Doyen's own ("propre") intensity.

    Past the end of the record, it supposes that nothing more has happened.

    Parameters
    ----------
    model : RepairModel
        Given, or the `model` of a fit.
    history : History
        The unit's record.
    times : array_like
        On the unit's clock, after the start of its record.

    Returns
    -------
    ndarray
        The intensity at each time.

    Examples
    --------
    >>> from hums import History
    >>> from hums.maintenance import RepairModel, failure_intensity
    >>> model = RepairModel("ara-inf", 2, 100, repair_efficiency=0.5)
    >>> failure_intensity(model, History([80], end=100), [80, 100]).round(3).tolist()
    [0.016, 0.012]
    """
    moments = as_floats("times", times)
    if not np.all(np.isfinite(moments) & (moments > history.start)):
        raise HumsError(
            f"the intensity is known only after the record starts; give times above {history.start:g}"
        )
    ages, flat = Ages(model, [history]), moments.ravel()
    steps = np.searchsorted(ages.timeline.times, flat) - 1
    order = np.argsort(steps, kind="stable")
    result = np.empty(flat.shape)
    for rows in np.split(order, np.flatnonzero(np.diff(steps[order])) + 1) if flat.size else []:
        step = int(steps[rows[0]])
        possible, shares = ages.after(step) if step >= 0 else (np.zeros(1), np.ones(1))
        waits = flat[rows] - (ages.timeline.times[step] if step >= 0 else 0)
        # Each possible age weighs by its chance of having lasted this long. The caps only prevent overflow.
        hazards = np.minimum(hazard_ahead(model, possible[:, None], waits), 1e300)
        logs = np.log(shares)[:, None] - hazards
        weights = np.exp(logs - logs.max(axis=0))
        log_ages = np.log((possible[:, None] + waits) / model.scale)
        rates = model.shape / model.scale * np.exp(np.minimum((model.shape - 1) * log_ages, 400))
        result[rows] = (weights * rates).sum(axis=0) / weights.sum(axis=0)
    return result.reshape(moments.shape)
