"""Lifetime laws fitted by maximum likelihood, with censoring, late entry and competing causes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools
from hums.checks import as_floats, checked_number
from hums.errors import HumsError
from hums.fit.lifetime.bounds import Estimate, LowerBound, summed
from hums.fit.lifetime.likelihood import LARGEST_LOG, Family, maximise_law
from hums.fit.lifetime.results import CauseFit, LifetimeFit, Quantile, Reliability
from hums.fit.lifetime.sample import ADD_DATA, Sample
from hums.fleet import UNKNOWN_CAUSE
from hums.interpretation import counted
from hums.io.lifetimes import Lifetimes, as_lifetimes
from hums.laws import LAWS
from hums.stats.likelihood import Interval
from hums.stats.profile import check_confidence, effective_observations

#: Below this many failures, an estimate is often off by half or more.
_FEW_FAILURES = 10
#: An age this many times the longest one seen rests on the law's form, not on the data.
_EXTRAPOLATION = 2
_KNOWN_SHAPES = (0.01, 1000.0)


@dataclass(frozen=True)
class _Request:
    law: str
    shape: float | None
    confidence: float
    probabilities: list[float]
    ages: list[float]

    @property
    def families(self) -> list[Family]:
        names = LAWS if self.law == "best" else [self.law]
        return [Family(name, 1.0 if name == "exponential" else self.shape) for name in names]


def fit_lifetime(
    time: ArrayLike | Lifetimes,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    *,
    count: ArrayLike | None = None,
    law: str = "weibull",
    confidence: float = 0.95,
    since: ArrayLike | None = None,
    shape: float | None = None,
    quantiles: ArrayLike = (),
    at: ArrayLike = (),
) -> LifetimeFit:
    """Fit a law to each cause of failure by maximum likelihood, with profile-likelihood intervals.

    With density f and survival S, a row's likelihood is f(time) for a failure, S(time) for a censored unit
    and S(since) - S(time) for a failure found at an inspection, each divided by S(entry).

    Parameters
    ----------
    time : array_like, or the result of `read_lifetimes`
        The age at failure, at the inspection that found it, or at the end of observation.
    event : array_like, optional
        1 for a failure and 0 for a censored unit, a usual word for either, "left", "right", "interval", or
        the name of a cause. Without it, all fail. Failures with no named cause go under "failure".
    entry : array_like, optional
        The age at which observation began.
    count : array_like, optional
        The units that each row stands for.
    law : str
        A name of `hums.laws.LAWS`, or "best" to pick each cause's law by AIC.
    confidence : float
        Of the intervals, between 0 and 1.
    since : array_like, optional
        The last age at which a failed unit was seen working; NaN where the age of failure is exact.
    shape : float, optional
        A known shape. Life then gets a lower bound from few failures, or none.
    quantiles : array_like
        Shares of failed units whose ages are wanted, beside B10 and the median.
    at : array_like
        Ages at which the reliability is wanted.

    Returns
    -------
    LifetimeFit
        `causes` maps each name to its law, quantiles and intervals. If no cause can be fitted, `HumsError`.

    Examples
    --------
    >>> from hums.fit import fit_lifetime
    >>> fit = fit_lifetime([120, 340, 410, 560, 800, 900], [1, 1, 1, 1, 1, 0], at=[100])
    >>> cause = fit.causes["failure"]
    >>> print(f"{cause.shape:.2f} {cause.b10:.0f} {fit.at[0].reliability:.2f}")
    1.69 167 0.96

    Twenty units ran 1,000 h with no failure, and the shape is known to be 2:

    >>> tested = fit_lifetime([1000], [0], count=[20], shape=2)
    >>> round(tested.causes["failure"].b10_lower_bound)
    839
    """
    request = _checked_request(law, shape, confidence, quantiles, at)
    if not isinstance(time, Lifetimes):
        data = as_lifetimes(time, event, entry, count, since)
    elif event is None and entry is None and count is None and since is None:
        data = time
    else:
        raise HumsError("a table of lifetimes has its own event, entry, since and count; give it alone")
    failed_by = {name: rows for code, name in enumerate(data.causes) if (rows := data.cause == code).any()}
    if not failed_by:
        if not len(data.time) or not request.families[-1].known_shape:
            raise HumsError(
                "there is no failure at all, so no law can be fitted; check the events, add data, or give a "
                "known shape (--shape) for a lower bound on life"
            )
        failed_by = {UNKNOWN_CAUSE: np.zeros(len(data.time), bool)}
    causes, unfitted, hazards, warnings = {}, {}, [], list(data.warnings)
    for name, failed in failed_by.items():
        try:
            causes[name], at_ages, cautions = _fit_cause(data, failed, request)
            hazards.append(at_ages)
        except HumsError as error:
            unfitted[name], cautions = str(error), [f"not fitted: {error}"]
        warnings += [f"{name}: {caution}" if len(data.causes) > 1 else caution for caution in cautions]
    if not causes:
        reasons = (f"{name}: {why}" if len(unfitted) > 1 else why for name, why in unfitted.items())
        raise HumsError("; ".join(reasons))
    warnings += _overall_cautions(data, request, len(failed_by), list(unfitted))
    together = tuple(
        _reliability(age, *summed(each)) for age, *each in zip(request.ages, *hazards, strict=True)
    )
    return LifetimeFit(causes, unfitted, int(data.count.sum()), confidence, tuple(warnings), data, together)


def _checked_request(
    law: str, shape: float | None, confidence: float, quantiles: ArrayLike, at: ArrayLike
) -> _Request:
    if law not in (*LAWS, "best"):
        raise HumsError(f'no law is called "{law}"; choose from {", ".join(LAWS)} or best')
    check_confidence(confidence)
    if shape is not None:
        shape = checked_number("shape", shape, *_KNOWN_SHAPES)
        if law == "best":
            raise HumsError("a shape means something else in each law; name the law whose shape is known")
        if law == "exponential" and shape != 1:
            raise HumsError("the exponential law has a shape of 1; use the weibull law for any other")
    probabilities, ages = as_floats("quantiles", quantiles).ravel(), as_floats("at", at).ravel()
    if not ((probabilities > 0) & (probabilities < 1)).all():
        raise HumsError("quantiles must lie between 0 and 1, such as 0.01 for B1")
    if not ((ages > 0) & (ages < math.inf)).all():
        raise HumsError("at must hold positive, finite ages")
    return _Request(law, shape, confidence, probabilities.tolist(), ages.tolist())


def _fit_cause(
    data: Lifetimes, failed: Bools, request: _Request
) -> tuple[CauseFit, list[tuple[float, Interval]], list[str]]:
    """The fit, its cumulative hazard at each age asked about, and warnings."""
    sample = Sample.of(data, failed)
    failures, family = sample.failure_count, request.families[0]
    estimate: Estimate | LowerBound
    if failures:
        estimate, scores, cautions = _best_estimate(sample, float(data.count.sum()), request)
        family = estimate.family
        log_likelihood = _log_likelihood(estimate, sample)
    bound = (
        LowerBound.of(family, family.known_shape, sample, request.confidence) if family.known_shape else None
    )
    if bound and not failures:
        if abs(bound.log_scale) > LARGEST_LOG:
            raise HumsError(f"the scale of the {family.name} law is beyond any number; {ADD_DATA}")
        estimate, scores, cautions, log_likelihood = bound, {family.name: 2.0}, [], 0.0
    scale, scale_interval = estimate.scale()
    (b10, b10_interval), (median, median_interval) = estimate.quantile(0.1), estimate.quantile(0.5)
    hazards = [estimate.hazard(age) for age in request.ages]
    fit = CauseFit(
        law=family.name,
        shape=estimate.shape,
        scale=scale,
        shape_interval=estimate.shape_interval(),
        scale_interval=scale_interval,
        b10=b10,
        median=median,
        failures=failures,
        log_likelihood=log_likelihood,
        aic=scores[family.name],
        aic_by_law=scores,
        distribution=family.law(estimate.shape, scale if failures else scale_interval[0]),
        b10_interval=b10_interval,
        median_interval=median_interval,
        quantiles=tuple(Quantile(each, *estimate.quantile(each)) for each in request.probabilities),
        at=tuple(_reliability(age, *hazard) for age, hazard in zip(request.ages, hazards, strict=True)),
        scale_lower_bound=bound.scale()[1][0] if bound else None,
        b10_lower_bound=bound.quantile(0.1)[1][0] if bound else None,
    )
    return fit, hazards, cautions + _cautions(fit, float(data.time.max()), request)


def _best_estimate(
    sample: Sample, units: float, request: _Request
) -> tuple[Estimate, dict[str, float], list[str]]:
    """The law of lowest AIC, the AIC of each, and why any was left out."""
    observations = effective_observations(sample.failure_count, units - sample.failure_count)
    estimates, refusals = {}, {}
    for family in request.families:
        try:
            maximum = maximise_law(family, sample)
        except HumsError as error:
            refusals[family.name] = error
        else:
            estimates[family.name] = Estimate(
                family, maximum, sample.log_unit, observations, request.confidence
            )
    if not estimates:
        raise next(iter(refusals.values()))
    scores = {
        name: 2 * len(each.maximum.point) - 2 * _log_likelihood(each, sample)
        for name, each in estimates.items()
    }
    scores = dict(sorted(scores.items(), key=lambda item: item[1]))
    return (
        estimates[next(iter(scores))],
        scores,
        [f"{name} law left out: {why}" for name, why in refusals.items()],
    )


def _log_likelihood(estimate: Estimate, sample: Sample) -> float:
    """The maximum is for the density of log times, so divide each exact failure's by its time."""
    return estimate.maximum.value - float(sample.counts @ (sample.failures + sample.log_unit))


def _reliability(age: float, hazard: float, interval: Interval) -> Reliability:
    return Reliability(age, math.exp(-hazard), (math.exp(-interval[1]), math.exp(-interval[0])))


def _cautions(fit: CauseFit, longest: float, request: _Request) -> list[str]:
    if not fit.failures:
        return [
            f"with no failure, life has only a lower bound, one-sided at {100 * request.confidence:g}%, "
            f"and it holds only if the shape is {fit.shape:g}"
        ]
    cautions, ends = [], fit.shape_interval + fit.scale_interval
    if fit.failures < _FEW_FAILURES:
        cautions.append(f"only {counted(fit.failures, 'failure')}: rely on the intervals, not the estimates")
    if min(ends) == 0 or max(ends) == math.inf:
        cautions.append("an interval is open at one end: the data do not pin this law down")
    if fit.b10 > 0.9 * fit.median and not request.shape:
        cautions.append("the lifetimes hardly vary; check that they are ages, not dates or counter readings")
    if fit.median > _EXTRAPOLATION * longest:
        cautions.append(
            f"the median is {fit.median / longest:.3g} times the longest time seen: an extrapolation"
        )
    return cautions


def _overall_cautions(data: Lifetimes, request: _Request, causes: int, unfitted: list[str]) -> list[str]:
    cautions = []
    if causes > 1 and data.since is not None:
        cautions.append(
            "for each cause, a unit found failed of another is taken to have left halfway between its "
            "inspections; this is rough if many units fail between two of them"
        )
    if causes > 1 and request.shape:
        cautions.append(f"every cause is given the shape {request.shape:g}")
    if request.ages and unfitted:
        cautions.append(f"the whole unit's reliability leaves out {', '.join(unfitted)}, so it is too high")
    if far := [f"{age:g}" for age in request.ages if age > _EXTRAPOLATION * data.time.max()]:
        cautions.append(
            f"the reliability at {', '.join(far)} is an extrapolation, far past the longest time seen"
        )
    return cautions
