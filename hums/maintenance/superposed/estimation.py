"""The approximations of a superposition, fitted to observed failures and ranked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hums.aliases import Floats, Progress
from hums.api.reprs import short_repr
from hums.checks import checked_number, checked_seed, checked_whole
from hums.errors import HumsError
from hums.history import History
from hums.interpretation import counted
from hums.maintenance.repair.forecast import NextFailure
from hums.maintenance.repair.timeline import as_fleet
from hums.maintenance.superposed import frank, renewal, virtual_age
from hums.maintenance.superposed.records import Records
from hums.maintenance.superposed.superposition import MOST_COMPONENTS, SHAPES, Superposition
from hums.stats.profile import normal_score

#: The richest model has four parameters. Dijoux, Liu and Vatn find usable estimates from about 50 gaps.
_LEAST_GAPS, _FEW_GAPS, _MOST_GAPS = 6, 50, 200_000
#: Pairs of successive gaps that a dependence needs.
_LEAST_PAIRS = 5
#: Models whose AICs differ by less than this are about as well supported.
_CLOSE_AIC = 2.0
#: A trend in the failure rate is reported at this confidence.
_TREND_CONFIDENCE = 0.99


@dataclass(frozen=True)
class FittedApproximation:
    name: str
    parameters: dict[str, float]
    #: Of the gaps after each unit's first failure: the same data for every model.
    log_likelihood: float
    aic: float
    #: The long-run mean gap, and the correlation of successive gaps.
    mean: float | None
    correlation: float
    next_failure: tuple[NextFailure, ...]


@short_repr
@dataclass(frozen=True)
class SuperposedFit:
    #: The approximation of lowest AIC, and its prediction for each unit.
    best: str
    next_failure: tuple[NextFailure, ...]
    #: From the lowest AIC up, and why each other one has no fit.
    approximations: tuple[FittedApproximation, ...]
    left_out: dict[str, str]
    units: int
    failures: int
    #: The time watched over the failures in it, and the correlation of successive gaps.
    observed_mean: float
    observed_correlation: float | None
    warnings: tuple[str, ...]
    #: Successive complete gaps, in two rows.
    pairs: Floats = field(repr=False, compare=False)


def fit_superposed(
    histories: History | Sequence[History],
    *,
    components: int | None = None,
    within: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> SuperposedFit:
    """Fit and rank five models of a system whose failed component is replaced, and predict its next failure.

    The models are Poisson, stationary interval, Frank's copula, ARA∞ and Brown-Proschan. Each is fitted by
    maximum likelihood to the gaps after each unit's first failure, so the systems' ages need not be known.

    Parameters
    ----------
    histories : History or sequence of History
        The failure times of one system or of several alike, with no preventive action.
    components : int, optional
        How many equal components make up the law of a gap. By default, the likeliest number from 1 to 6.
    within : float, optional
        Also give each unit's risk of failing in this much more time.
    seed : int
        For the correlations of ARA∞ and Brown-Proschan, which are simulated.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    SuperposedFit
        `approximations` from the lowest AIC up, and `next_failure` under the `best` one.

    Examples
    --------
    >>> from hums.maintenance import Superposition, fit_superposed
    >>> fit = fit_superposed(Superposition([1, 1, 1], 3.5).simulate(200, seed=1))
    >>> fit.best, round(fit.observed_mean, 2)
    ('ara-inf', 0.31)
    """
    fleet = as_fleet(histories)
    checked_seed(seed)
    if within is not None:
        checked_number("within", within, 0, 1e100)
    counts: Sequence[int] = renewal.COMPONENTS
    if components is not None:
        counts = (checked_whole("components", components, 1, MOST_COMPONENTS),)
    records = _checked_records(fleet)
    fitter = _Fitter(fleet, records, within)
    fits: list[FittedApproximation] = []
    left_out: dict[str, str] = {}

    def add(fit: FittedApproximation) -> None:
        fits.append(fit)
        if progress:
            progress((len(fits) + len(left_out)) / 5)

    add(fitter.poisson())
    independent = renewal.fit_gaps(records, counts, dependent=False)
    add(fitter.by_gaps("stationary-interval", independent, chosen=len(counts) > 1))
    pairs = records.pairs
    if pairs.shape[1] < _LEAST_PAIRS:
        reason = f"it needs {_LEAST_PAIRS} pairs of successive gaps, and there are {pairs.shape[1]}"
        left_out = dict.fromkeys(["frank-copula", *virtual_age.EFFECT_OF], reason)
    else:
        dependent = renewal.fit_gaps(records, counts, dependent=True)
        add(fitter.by_gaps("frank-copula", dependent, chosen=len(counts) > 1))
        for name in virtual_age.EFFECT_OF:
            add(fitter.by_virtual_age(name, independent, seed))
    fits.sort(key=lambda fit: fit.aic)
    correlated = not left_out and np.ptp(pairs, axis=1).min() > 0
    return SuperposedFit(
        best=fits[0].name,
        next_failure=fits[0].next_failure,
        approximations=tuple(fits),
        left_out=left_out,
        units=len(fleet),
        failures=sum(len(unit.failures) for unit in fleet),
        observed_mean=sum(unit.end - unit.start for unit in fleet) / len(records.length),
        observed_correlation=float(np.asarray(np.corrcoef(pairs / records.mean))[0, 1])
        if correlated
        else None,
        warnings=(*_data_cautions(fleet, records), *_model_cautions(fits)),
        pairs=pairs,
    )


def _checked_records(fleet: Sequence[History]) -> Records:
    if serviced := [unit.unit for unit in fleet if unit.preventive.size]:
        raise HumsError(
            f"unit {serviced[0]} has preventive actions, which these models lack; use `hums repair`"
        )
    records = Records.of(fleet)
    if records.gaps < _LEAST_GAPS:
        raise HumsError(
            f"the fit needs {_LEAST_GAPS} gaps between two failures of a unit, and there are {records.gaps}; "
            "add data"
        )
    if records.gaps > _MOST_GAPS:
        raise HumsError(f"more than {_MOST_GAPS:,} gaps between failures; fit a part of them")
    gaps = records.length[records.failed]
    if np.ptp(gaps) < 1e-6 * gaps.max():
        raise HumsError("the failures are evenly spaced, which no law fits; check that they are not visits")
    return records


@dataclass(frozen=True)
class _Fitter:
    """Turns each fitted model into its result, with a prediction for every unit of the fleet."""

    fleet: Sequence[History]
    records: Records
    within: float | None

    def poisson(self) -> FittedApproximation:
        mean = self.records.mean
        model, log_likelihood = renewal.GapModel(1, 1.0, mean), -self.records.gaps * (1 + math.log(mean))
        waits = self._for_all(model.next_failures(self.records, self.within), model)
        return FittedApproximation(
            "poisson", {"rate": 1 / mean}, log_likelihood, 2 - 2 * log_likelihood, mean, 0.0, waits
        )

    def by_gaps(self, name: str, model: renewal.GapModel, chosen: bool) -> FittedApproximation:
        """The number of components counts as a parameter if it was `chosen` on the data."""
        parameters = {"components": model.components, "shape": model.shape, "scale": model.scale}
        correlation = 0.0
        if name == "frank-copula":
            parameters["dependence"] = model.dependence
            shape = float(np.clip(model.shape, *SHAPES))
            correlation = frank.correlation(model.dependence, Superposition([1] * model.components, shape))
        log_likelihood = model.log_likelihood(self.records)
        aic = 2 * (len(parameters) if chosen else len(parameters) - 1) - 2 * log_likelihood
        waits = self._for_all(model.next_failures(self.records, self.within), model)
        return FittedApproximation(name, parameters, log_likelihood, aic, model.mean, correlation, waits)

    def by_virtual_age(self, name: str, gap_law: renewal.GapModel, seed: int) -> FittedApproximation:
        ages, log_likelihood = virtual_age.fit_virtual_age(name, self.records)
        parameters = virtual_age.parameters_of(ages.model)
        waits = ages.next_failures(self.within)
        waits_by_record = [
            replace(wait, time=unit.end) for wait, unit in zip(waits, self.records.units, strict=True)
        ]
        return FittedApproximation(
            name,
            parameters,
            log_likelihood,
            aic=2 * len(parameters) - 2 * log_likelihood,
            mean=ages.model.stationary_mean(),
            correlation=virtual_age.simulated_correlation(ages.model, seed),
            next_failure=self._for_all(waits_by_record, gap_law),
        )

    def _for_all(self, waits: list[NextFailure], gap_law: renewal.GapModel) -> tuple[NextFailure, ...]:
        """In the fleet's order, with the units that have not failed yet predicted by the law of a gap."""
        unfailed = [unit for unit in self.fleet if not unit.failures.size]
        nexts, firsts = iter(waits), iter(gap_law.first_failures(unfailed, self.within) if unfailed else ())
        return tuple(next(nexts if unit.failures.size else firsts) for unit in self.fleet)


def _data_cautions(fleet: Sequence[History], records: Records) -> list[str]:
    notes = []
    if records.gaps < _FEW_GAPS:
        notes.append(
            f"With only {records.gaps} gaps between failures, the ranking and predictions are rough."
        )
    if ties := sum(len(unit.failures) for unit in fleet) - len(records.length):
        notes.append(f"Failures of one unit that share a time count once, which leaves out {ties:,}.")
    if unfailed := len(fleet) - len(records.units):
        notes.append(
            f"No failure is on record for {counted(unfailed, 'unit')}. The fit leaves such units out, so "
            "it overstates their risk if they are better than the others."
        )
    if abs(trend := _trend(fleet, records)) > normal_score(_TREND_CONFIDENCE):
        notes.append(
            f"Failures grow {'more' if trend > 0 else 'less'} frequent over the records, and these models "
            "assume a steady rate; compare with `hums repair`."
        )
    return notes


def _trend(fleet: Sequence[History], records: Records) -> float:
    """Laplace's score: a standard normal draw for Poisson failures, and scaled down where they cluster."""
    # A failure that ends its record says nothing of where failures fall within it.
    places = np.concatenate(
        [(unit.failures[unit.failures < unit.end] - unit.start) / (unit.end - unit.start) for unit in fleet]
    )
    gaps = records.length[records.failed] / records.mean
    deviation = math.sqrt(len(places) / 12) * max(gaps.std() / gaps.mean(), 1)
    return float(np.sum(places - 0.5) / deviation)


def _model_cautions(fits: list[FittedApproximation]) -> list[str]:
    best, notes = fits[0], []
    if rivals := [fit.name for fit in fits[1:] if fit.aic < best.aic + _CLOSE_AIC]:
        notes.append(
            f"The data hardly tell {best.name} from {', '.join(rivals)}: the AICs differ by less than 2."
        )
    shape = best.parameters.get("shape", 1.0)
    if np.isclose(shape, SHAPES).any():
        notes.append(
            f"The shape of {best.name} stopped at its limit, {shape:.3g}, so its parameters mean little."
        )
    elif shape < 1:
        notes.append("The shape is below 1: failures come in clusters, or the units are not alike.")
    if (
        best.name in virtual_age.EFFECT_OF
        and best.parameters["efficiency"] <= virtual_age.LEAST_EFFICIENCY[best.name]
    ):
        notes.append(f"The efficiency of {best.name} stopped at the lowest that is searched.")
    return notes
