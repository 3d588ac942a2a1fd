"""Five simple models of a superposition, judged on mean, successive correlation and level sets."""

import math
from dataclasses import dataclass, field

import numpy as np

from hums.aliases import Floats, Ints, Progress
from hums.io.histories import History
from hums.maintenance import frank
from hums.maintenance.effects import EFFECTS, RepairModel
from hums.maintenance.forecast import Ages, hazard_ahead
from hums.maintenance.peaks import BOUNDS, climb, parameter_value
from hums.maintenance.repair_checks import count_within
from hums.maintenance.repair_likelihood import BY_REPAIR, SCALE, SHAPE, Likelihood
from hums.maintenance.repair_simulation import simulate_repairs
from hums.maintenance.superposed import Superposition
from hums.maintenance.timeline import lay_out

#: The next gap is predicted after this many of the failures, on this many cells.
_PREDICTIONS, _CELLS = 2_000, 200
#: Brown-Proschan must follow every renewal that may be the last. To bound that work, it is fitted on the
#: first failures alone, with a floor on its efficiency, and forgets a renewal once its chance is exp(-20).
_CHANCE_FAILURES, _LEAST_CHANCE, _CUTOFF = 20_000, 0.1, 20.0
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
    """Simulate the system, fit each approximation to its failures, and compare them with the truth."""
    count_within("failures", failures, 200, 1_000_000)
    times, renewals = system.run(failures, seed)
    history = History(times, unit="system")
    gaps = np.diff(times, prepend=0)
    used = min(failures, _CHANCE_FAILURES)
    after = np.unique(np.linspace(50, used - 1, _PREDICTIONS).astype(np.int64))
    edges = _quantiles(system, np.exp(-(np.linspace(0, 3.5, _CELLS + 1) ** 2)))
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
        _frank_correlation(system, dependence),
        given_last,
    )
    for name, effect, record in (
        ("ara-inf", "ara-inf", history),
        ("brown-proschan", "brown-proschan-repairs", History(times[:used])),
    ):
        ages = _fit(system, effect, record)
        model = ages.model
        parameters = {
            "shape": model.shape,
            "scale": model.scale,
            "efficiency": model.repair_efficiency or 0.0,
        }
        mean = model.stationary_mean()
        correlation = None if mean is None else _simulated_correlation(model, seed)
        judge(name, parameters, mean, correlation, _modelled_survival(ages, times[after], edges))
    notes = []
    if abs(system.shape - 1) < 0.1:
        notes.append("With a shape near 1 the system is nearly Poisson, and no efficiency can be identified.")
    elif model.repair_efficiency == _LEAST_CHANCE:
        notes.append(
            f"The Brown-Proschan efficiency stopped at {_LEAST_CHANCE}, the lowest that is searched."
        )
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
        simulated_correlation=_successive_correlation(gaps),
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
    for true, believed in zip(truth, model, strict=True):
        best, chosen = (
            np.argsort(-true / widths, kind="stable"),
            np.argsort(-believed / widths, kind="stable"),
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


def _fit(system: Superposition, effect: str, history: History) -> Ages:
    """So long a record needs no grid: its peak is near the components' shape, and an efficiency of 1 / n."""
    likelihood = Likelihood(lay_out([history]), EFFECTS[effect].mechanism, repairs_act=True, cutoff=_CUTOFF)
    bounds = BOUNDS.copy()
    shape, efficiency = math.log(system.shape), min(1 / len(system.scales), 0.9)
    if likelihood.mechanism == "chance":  # Its best fit has a milder shape and more renewals.
        shape, efficiency, bounds[BY_REPAIR, 0] = shape * efficiency, max(efficiency, 0.5), _LEAST_CHANCE
    start = [shape, likelihood.virtual_age.evaluate(shape, 0, efficiency, 0, True)[1], efficiency, 0]
    free = [SHAPE, SCALE, BY_REPAIR]
    point = climb(likelihood, start, free, tolerance=0.01, bounds=bounds).point
    shape, scale, efficiency = (parameter_value(axis, point[axis]) for axis in free)
    return Ages(RepairModel(effect, shape, scale, repair_efficiency=efficiency), [history], likelihood)


def _modelled_survival(ages: Ages, times: Floats, edges: Floats) -> Floats:
    """The law of the gap after each of these failures, for someone who has only the model and the past."""
    rows = []
    for step in np.searchsorted(ages.timeline.times, times).tolist():
        possible, shares = ages.after(step)
        likely = shares > 1e-4 * shares.max()
        each = np.exp(-hazard_ahead(ages.model, possible[likely, None], edges))
        rows.append(shares[likely] @ each / shares[likely].sum())
    return np.array(rows)


def _frank_correlation(system: Superposition, dependence: float) -> float:
    """By Hoeffding's formula."""
    gaps, weights = system.quadrature()
    survival = system.survival(gaps)
    product = float(weights @ frank.joint(dependence, survival[:, None], survival) @ weights)
    return (product - system.mean**2) / system.variance


def _simulated_correlation(model: RepairModel, seed: int) -> float:
    (history,) = simulate_repairs(model, failures=100_000, seed=seed)
    return _successive_correlation(np.diff(history.failures[2_000:]))


def _successive_correlation(gaps: Floats) -> float:
    return float(np.corrcoef(gaps[:-1], gaps[1:])[0, 1])
