"""Five simple models of a superposition, judged on mean, successive correlation and level sets."""

import math
from dataclasses import dataclass, field

import numpy as np

from hums.aliases import Floats, Ints, Progress
from hums.api.reprs import short_repr
from hums.checks import checked_whole
from hums.history import History
from hums.maintenance.repair.effects import EFFECTS, RepairModel
from hums.maintenance.repair.forecast import Ages, hazard_ahead
from hums.maintenance.repair.likelihood import Likelihood
from hums.maintenance.repair.search import BOUNDS
from hums.maintenance.repair.timeline import lay_out
from hums.maintenance.superposed import frank, virtual_age
from hums.maintenance.superposed.superposition import Superposition

#: The next gap is predicted after this many of the failures, on this many cells.
_PREDICTIONS, _CELLS = 2_000, 200
#: Brown-Proschan costs more than the others, so it is fitted on the first failures alone.
_CHANCE_FAILURES = 20_000
#: No prediction is made before the models have seen this many failures.
_FIRST_PREDICTION = 50
#: The cells end where the stationary law's cumulative hazard is the square of this: a chance of 5e-6 is left.
_LAST_ROOT_HAZARD = 3.5
#: A possible virtual age this much less likely than the likeliest is left out of a prediction.
_NEGLIGIBLE = 1e-4
#: The coverages at which prediction sets are compared.
_LEVELS = (np.arange(50) + 0.5) / 50


@dataclass(frozen=True)
class Approximation:
    name: str
    parameters: dict[str, float]
    #: The long-run mean gap, and the correlation of successive gaps. None if the model never settles.
    mean: float | None
    correlation: float | None
    #: A Gini index in thousandths: twice the mean coverage lost against knowing every component's age.
    level_set_score: float
    #: For each of the comparison's `levels`, the coverage reached by a prediction set of the same length.
    coverage: Floats = field(repr=False)
    #: The density of a gap after one in the shortest quarter, and after one in the longest.
    densities: Floats = field(repr=False)


@short_repr
@dataclass(frozen=True)
class SuperposedComparison:
    scales: tuple[float, ...]
    shape: float
    failures: int
    #: Of the stationary law, exactly.
    mean: float
    deviation: float
    correlation: float
    quantiles: dict[str, float]
    simulated_mean: float
    simulated_correlation: float
    approximations: tuple[Approximation, ...]
    warnings: tuple[str, ...]
    history: History = field(repr=False)
    levels: Floats = field(repr=False)
    gaps: Floats = field(repr=False)
    densities: Floats = field(repr=False)


def approximate_superposition(
    system: Superposition, *, failures: int = 100_000, seed: int = 0, progress: Progress | None = None
) -> SuperposedComparison:
    """Simulate the system, fit each approximation to its failures, and compare them with the truth.

    Parameters
    ----------
    system : Superposition
        The known components. For observed failures, use `fit_superposed`.
    failures : int
        The length of the simulation, from 200 to a million.
    seed : int
        Fixes every random draw.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    SuperposedComparison
        The exact law of a gap, and each approximation's mean, correlation and level-set score.

    Examples
    --------
    >>> from hums.maintenance import Superposition, approximate_superposition
    >>> result = approximate_superposition(Superposition([1, 1, 1], 3.5), failures=300)
    >>> min(result.approximations, key=lambda model: model.level_set_score).name
    'ara-inf'
    """
    checked_whole("failures", failures, 200, 1_000_000)
    times, renewals = system.run(failures, seed)
    history = History(times, unit="system")
    gaps = np.diff(times, prepend=0)
    used = min(failures, _CHANCE_FAILURES)
    after = np.unique(np.linspace(_FIRST_PREDICTION, used - 1, _PREDICTIONS).astype(np.int64))
    edges = _quantiles(system, np.exp(-(np.linspace(0, _LAST_ROOT_HAZARD, _CELLS + 1) ** 2)))
    truth = _cells(_informed_survival(system, renewals, times[after], edges))
    quarters = [gaps[after] <= np.quantile(gaps[after], 0.25), gaps[after] >= np.quantile(gaps[after], 0.75)]
    widths = np.diff(edges)
    results: list[Approximation] = []

    def densities(cells: Floats) -> Floats:
        return np.array([cells[rows].mean(axis=0) / widths for rows in quarters])

    def judge(
        name: str,
        parameters: dict[str, float],
        mean: float | None,
        correlation: float | None,
        survival: Floats,
    ) -> None:
        cells = np.broadcast_to(_cells(survival), truth.shape)
        coverage = level_set_coverage(truth, cells, widths)
        score = max(2000 * float(np.mean(_LEVELS - coverage)), 0.0)
        results.append(Approximation(name, parameters, mean, correlation, score, coverage, densities(cells)))
        if progress:
            progress(len(results) / 5)

    stationary, ranks = system.survival(edges), system.survival(gaps)
    judge("poisson", {"rate": 1 / system.mean}, system.mean, 0.0, np.exp(-edges / system.mean))
    judge("stationary-interval", {}, system.mean, 0.0, stationary)
    dependence = frank.fit(ranks)
    given_last = frank.conditional(dependence, ranks[after, None], stationary)
    judge(
        "frank-copula",
        {"dependence": dependence},
        system.mean,
        frank.correlation(dependence, system),
        given_last,
    )
    for name, record in (("ara-inf", history), ("brown-proschan", History(times[:used]))):
        ages = _fit(system, name, record)
        model, mean = ages.model, ages.model.stationary_mean()
        parameters = virtual_age.parameters_of(model)
        correlation = None if mean is None else virtual_age.simulated_correlation(model, seed)
        judge(name, parameters, mean, correlation, _modelled_survival(ages, times[after], edges))
    notes = []
    if abs(system.shape - 1) < 0.1:
        notes.append("With a shape near 1 the system is nearly Poisson, and no efficiency can be identified.")
    elif model.repair_efficiency == (least := virtual_age.LEAST_EFFICIENCY["brown-proschan"]):
        notes.append(f"The Brown-Proschan efficiency stopped at {least}, the lowest that is searched.")
    return SuperposedComparison(
        scales=tuple(system.scales),
        shape=system.shape,
        failures=failures,
        mean=system.mean,
        deviation=math.sqrt(system.variance),
        correlation=system.correlation,
        quantiles=dict(
            zip(("p10", "p50", "p90"), _quantiles(system, np.array([0.9, 0.5, 0.1])).tolist(), strict=True)
        ),
        simulated_mean=float(gaps.mean()),
        simulated_correlation=float(np.corrcoef(gaps[:-1], gaps[1:])[0, 1]),
        approximations=tuple(results),
        warnings=tuple(notes),
        history=history,
        levels=_LEVELS,
        gaps=edges[:-1] + widths / 2,
        densities=densities(truth),
    )


def level_set_coverage(truth: Floats, model: Floats, widths: Floats) -> Floats:
    """At each level, the true chance of the model's likeliest set as long as the truth's own shortest set.

    Each row holds the chances that one next gap ends in cells of these widths.
    """
    coverage = np.zeros(len(_LEVELS))
    for true, modelled in zip(truth, model, strict=True):
        best, chosen = (
            np.argsort(-true / widths, kind="stable"),
            np.argsort(-modelled / widths, kind="stable"),
        )
        lengths = np.interp(_LEVELS, _running(true, best), _running(widths, best))
        coverage += np.interp(lengths, _running(widths, chosen), _running(true, chosen))
    return coverage / len(truth)


def _running(values: Floats, order: Ints) -> Floats:
    return np.concatenate([[0], values[order].cumsum()])


def _cells(survival: Floats) -> Floats:
    """The chance of each cell. The tail is left out: in the last cell, it would pass for a peak."""
    return np.maximum(-np.diff(survival), 0)


def _quantiles(system: Superposition, survivals: Floats) -> Floats:
    gaps = system.quadrature()[0][-1] * np.linspace(0, 1, 4000) ** 3
    hazards = -np.log(np.clip(system.survival(gaps), 1e-300, 1))
    return np.asarray(np.interp(-np.log(survivals), np.maximum.accumulate(hazards), gaps))


def _informed_survival(system: Superposition, renewals: list[Floats], times: Floats, edges: Floats) -> Floats:
    """The law of the gap after each of these failures, for someone who knows each component's age."""
    hazard = np.zeros((len(times), len(edges)))
    for scale, own in zip(system.scales, renewals, strict=True):
        ages = times - own[np.searchsorted(own, times, side="right") - 1]
        hazard += hazard_ahead(RepairModel("perfect", system.shape, scale), ages[:, None], edges)
    return np.exp(-hazard)


def _fit(system: Superposition, name: str, history: History) -> Ages:
    """So long a record needs one start: the components' shape, and an efficiency of 1 / their number."""
    mechanism = EFFECTS[virtual_age.EFFECT_OF[name]].mechanism
    likelihood = Likelihood(lay_out([history]), mechanism, repairs_act=True, cutoff=virtual_age.CUTOFF)
    shape, efficiency = system.shape, min(1 / len(system.scales), 0.9)
    if mechanism == "chance":  # Its best fit has a milder shape and more renewals.
        shape, efficiency = shape**efficiency, max(efficiency, 0.5)
    found = virtual_age.search_from(name, likelihood, shape, efficiency, BOUNDS)
    return Ages(virtual_age.model_at(name, found), [history], likelihood)


def _modelled_survival(ages: Ages, times: Floats, edges: Floats) -> Floats:
    """The law of the gap after each of these failures, for someone who has only the model and the past."""
    rows = []
    for step in np.searchsorted(ages.timeline.times, times).tolist():
        possible, shares = ages.after(step)
        likely = shares > _NEGLIGIBLE * shares.max()
        each = np.exp(-hazard_ahead(ages.model, possible[likely, None], edges))
        rows.append(shares[likely] @ each / shares[likely].sum())
    return np.array(rows)
