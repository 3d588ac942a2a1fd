"""Lifetime laws fitted by maximum likelihood, with censoring, late entry and competing causes."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fit.lifetime_likelihood import Sample, make_law, maximise
from hums.fit.likelihood_peak import Interval, Peak, check_confidence, exponentials
from hums.io.lifetimes import Lifetimes, as_lifetimes
from hums.laws import LAWS, Law

_FEW_FAILURES = 10
_FIX = "add data, or assume a constant rate with the exponential law"


@dataclass(frozen=True)
class CauseFit:
    """The law of one cause, as if it acted alone. An exponential law has shape 1 and its mean as scale."""

    law: str
    shape: float
    scale: float
    shape_interval: Interval
    scale_interval: Interval
    #: The ages by which 10% and 50% of units fail.
    b10: float
    median: float
    failures: int
    log_likelihood: float
    aic: float
    #: The AIC of each law that was tried and has a fit, best first.
    aic_by_law: dict[str, float]
    #: Ready for a `Transition` of a model.
    distribution: Law = field(repr=False)


@dataclass(frozen=True)
class LifetimeFit:
    causes: dict[str, CauseFit]
    #: Why each remaining cause has no fit. Its failures still censor the others.
    unfitted: dict[str, str]
    units: int
    confidence: float
    warnings: tuple[str, ...]
    data: Lifetimes = field(repr=False, compare=False)


def fit_lifetime(
    time: ArrayLike | Lifetimes,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    *,
    count: ArrayLike | None = None,
    law: str = "weibull",
    confidence: float = 0.95,
) -> LifetimeFit:
    """Fit `law` to each cause of failure; "best" picks each cause's law by AIC.

    A row is `count` units, watched from age `entry` until age `time`. `event` is 1 for a failure and
    0 for a censored unit, a usual word for either, or the name of a cause; without it, all fail.
    Failures with no named cause are reported under "failure". If no cause can be fitted, HumsError.
    In place of the arrays, give the result of `read_lifetimes`.
    """
    if law not in (*LAWS, "best"):
        raise HumsError(f'no law is called "{law}"; choose from {", ".join(LAWS)} or best')
    check_confidence(confidence)
    if not isinstance(time, Lifetimes):
        data = as_lifetimes(time, event, entry, count)
    elif event is None and entry is None and count is None:
        data = time
    else:
        raise HumsError("a table of lifetimes has its own event, entry and count; give it alone")
    if not (data.cause >= 0).any():
        raise HumsError("there is no failure at all, so no law can be fitted; check the events, or add data")
    causes, unfitted, warnings = {}, {}, list(data.warnings)
    for code, name in enumerate(data.causes):
        if not (failed := data.cause == code).any():
            continue
        try:
            causes[name], doubts = _fit_cause(data, failed, law, confidence)
        except HumsError as error:
            unfitted[name], doubts = str(error), [f"not fitted: {error}"]
        warnings += [f"{name}: {doubt}" if len(data.causes) > 1 else doubt for doubt in doubts]
    if not causes:
        raise HumsError(
            "; ".join(f"{name}: {why}" if len(unfitted) > 1 else why for name, why in unfitted.items())
        )
    return LifetimeFit(causes, unfitted, int(data.count.sum()), confidence, tuple(warnings), data)


def _fit_cause(data: Lifetimes, failed: Bools, law: str, confidence: float) -> tuple[CauseFit, list[str]]:
    sample = Sample.of(data, failed)
    failures = int(sample.counts.sum())
    peaks, refusals = {}, []
    for name in LAWS if law == "best" else [law]:
        try:
            peaks[name] = _trusted_peak(name, sample)
        except HumsError as error:
            if law != "best":
                raise
            refusals.append(f"{name} law left out: {error}")
    # The peaks are of the density of log times; the geometric mean turns it into that of times.
    heights = {name: peak.height - failures * sample.log_unit for name, peak in peaks.items()}
    scores = {name: 2 * len(peak.point) - 2 * heights[name] for name, peak in peaks.items()}
    scores = dict(sorted(scores.items(), key=lambda item: item[1]))
    name = next(iter(scores))
    peak = peaks[name]
    *shapes, scales = (
        peak.interval(i, confidence, failures, len(peak.point) - 1) for i in range(len(peak.point))
    )
    shape, scale = math.exp(peak.point[0]) if shapes else 1.0, math.exp(peak.point[-1] + sample.log_unit)
    distribution = make_law(name, shape, scale)
    b10, median = distribution.time_at(-np.log([0.9, 0.5])).tolist()
    fit = CauseFit(
        law=name,
        shape=shape,
        scale=scale,
        shape_interval=exponentials(shapes[0]) if shapes else (1.0, 1.0),
        scale_interval=exponentials(scales, sample.log_unit),
        b10=b10,
        median=median,
        failures=failures,
        log_likelihood=heights[name],
        aic=scores[name],
        aic_by_law=scores,
        distribution=distribution,
    )
    return fit, refusals + _doubts(fit, float(data.time.max()))


def _trusted_peak(law: str, sample: Sample) -> Peak:
    """The maximum, unless it is at infinity or owes everything to a near tie."""
    first, last, longest = sample.failures.min(), sample.failures.max(), sample.edges.max()
    if law != "exponential":
        # Within about 2% of the longest time, one or two failure times give Weibull shapes in the hundreds.
        few = not ((sample.failures > first) & (sample.failures < last)).any()
        if longest - first < (0.02 if few else 1e-6):
            nearly = "" if first == longest else "almost "
            if sample.counts.sum() == 1:
                cause = f"the single failure is also {nearly}the longest time"
            elif longest - sample.edges[sample.weights > 0].min() < (0.02 if nearly else 1e-300):
                cause = f"all times are {nearly}equal"
            else:
                cause = f"every failure is {nearly}at the longest time"
            raise HumsError(f"{cause}, so the data say nothing of the law's shape; {_FIX}")
    peak = maximise(law, sample)
    if abs(peak.point[-1] + sample.log_unit) > 700:
        raise HumsError(f"the scale of the {law} law is beyond any number; {_FIX}")
    return peak


def _doubts(fit: CauseFit, longest: float) -> list[str]:
    doubts = []
    if fit.failures < _FEW_FAILURES:
        doubts.append(
            f"only {fit.failures} failure{'s' * (fit.failures > 1)}: rely on the intervals, not the estimates"
        )
    if (
        min(fit.shape_interval + fit.scale_interval) == 0
        or max(fit.shape_interval + fit.scale_interval) == math.inf
    ):
        doubts.append("an interval is open at one end: the data do not pin this law down")
    if fit.b10 > 0.9 * fit.median:
        doubts.append("the lifetimes hardly vary; check that they are ages, not dates or counter readings")
    if fit.median > 2 * longest:
        doubts.append(
            f"the median is {fit.median / longest:.3g} times the longest time seen: an extrapolation"
        )
    return doubts


def kaplan_meier(data: Lifetimes, cause: str) -> tuple[Floats, Floats, Floats]:
    """The failure times of a cause, the survival after each, and Greenwood's variance of its logarithm.

    With late entry, this is the survival of units that reach the earliest entry.
    """
    failed = data.cause == data.causes.index(cause)
    times, index = np.unique(data.time[failed], return_inverse=True)
    failures = np.bincount(index, data.count[failed])

    def before(ages: Floats) -> Floats:
        places = np.searchsorted(times, ages, side="right")
        return np.cumsum(np.bincount(places, data.count, len(times) + 1), dtype=float)[:-1]

    at_risk = before(data.entry) - before(data.time)
    with np.errstate(divide="ignore"):
        return (
            times,
            np.cumprod(1 - failures / at_risk, dtype=float),
            np.cumsum(failures / at_risk / (at_risk - failures)),
        )
