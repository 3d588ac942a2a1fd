"""Rates of the three stages, estimated from visit records."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from hums.aliases import Floats
from hums.api.reprs import short_repr
from hums.errors import HumsError
from hums.io.visits import STATES, Visits
from hums.maintenance.inspection.rates import FEW_EVENTS, Bounded
from hums.maintenance.inspection.stages import STAGES, Stages
from hums.maintenance.inspection.visits.asymptotic import log_deviations, matching_rates
from hums.maintenance.inspection.visits.gaps import DEGRADED, FAILURE, HEALTHY, UNSEEN, WORN, Gaps, gaps_of
from hums.maintenance.inspection.visits.likelihood import VisitLikelihood, rates_of
from hums.stats.likelihood import exponentials
from hums.stats.profile import normal_score

Method: TypeAlias = Literal["likelihood", "asymptotic"]

#: How far a gap may stray from the usual one and still be regular; calendar months pass.
_REGULAR = 0.12
#: A deviation of a rate's logarithm beyond which the records say nothing about it.
_UNKNOWN = 10.0


@short_repr
@dataclass(frozen=True)
class VisitFit:
    """The rate of leaving each stage, per unit of time: the paper's μl, μs and λ."""

    method: Method
    confidence: float
    rates: dict[str, Bounded]
    log_likelihood: float
    #: The findings that the estimate rests on.
    counts: dict[str, int]
    observed_time: float
    mean_interval: float
    #: "days" for dated records, and otherwise the records' own unit.
    time_unit: str | None
    warnings: tuple[str, ...] = ()

    @property
    def stages(self) -> Stages:
        if not self.counts["failure"]:
            raise HumsError(
                "with no failure on record the last rate is unknown; to be safe, give its upper bound "
                "to Stages.from_rates"
            )
        return Stages.from_rates(*(rate.value for rate in self.rates.values()))


def fit_visits(visits: Visits, *, method: Method = "likelihood", confidence: float = 0.95) -> VisitFit:
    """Estimate the rates of three exponential stages from visit records, with confidence intervals.

    Parameters
    ----------
    visits : Visits
        From `read_visits`, `Visits.from_rows` or `simulate_visits`.
    method : str
        "likelihood" takes visits at any dates and records of any length. "asymptotic" is the method of
        Labart, Briand, Idée and Rémy (2013), for long records of regular visits.
    confidence : float
        Of the intervals, between 0 and 1.

    Returns
    -------
    VisitFit
        `rates` with their intervals, and `stages` for the other calls.

    Examples
    --------
    >>> from hums.maintenance import Stages, fit_visits, simulate_visits
    >>> visits = simulate_visits(Stages.from_rates(1e-3, 5e-4, 1e-4), 1000, 1e5, units=20)
    >>> worn = fit_visits(visits).rates["worn"]
    >>> worn.low < 5e-4 < worn.high
    True
    """
    score = normal_score(confidence)
    if method not in get_args(Method):
        raise HumsError(f'method must be "likelihood" or "asymptotic", not {method!r}')
    gaps = gaps_of(visits)
    counts = {STATES[state]: gaps.count(state) for state in (HEALTHY, WORN, DEGRADED, FAILURE)}
    if unseen := [stage for stage in STAGES if not counts[stage]]:
        raise visits.error(
            f"no visit that follows another row found a unit {' or '.join(unseen)}, so the stages cannot "
            "be told apart; this needs longer records or more frequent visits"
        )
    warnings = [*visits.warnings, *gaps.warnings]
    likelihood = VisitLikelihood(gaps)
    if method == "likelihood":
        maximum = likelihood.maximum()
        rates, deviations = rates_of(maximum.point), np.linalg.norm(maximum.axes, axis=1)
    else:
        rates, deviations = _asymptotic(visits, gaps, warnings)
    if not deviations.max() <= _UNKNOWN:
        raise visits.error("these records do not determine all three rates; more visits are needed")

    log_likelihood, _, times = likelihood(rates)
    if method == "likelihood":
        # Exponential stages have no spread of their own to estimate, so the cut is the chi-squared one.
        findings = sum(counts.values())
        ends = [exponentials(maximum.interval(i, confidence, findings, 0)) for i in range(len(deviations))]
    else:
        ends = [
            exponentials((-score * each, score * each), math.log(rates[i]))
            for i, each in enumerate(deviations)
        ]
    bounds = [Bounded(float(rates[i]), low, high) for i, (low, high) in enumerate(ends)]
    if not counts["failure"]:
        # The rate at which that much time degraded would just be unlikely to pass without a failure.
        bounds.append(Bounded(0.0, 0.0, -math.log((1 - confidence) / 2) / float(times[DEGRADED])))
        warnings.append("there is no failure on record, so the degraded stage's rate has only an upper bound")
    if few := [f"{count} {name}" for name, count in counts.items() if 0 < count < FEW_EVENTS]:
        warnings.append(f"the intervals are rough, since they rest on few findings: {', '.join(few)}")
    return VisitFit(
        method=method,
        confidence=confidence,
        rates=dict(zip(STAGES, bounds, strict=True)),
        log_likelihood=log_likelihood,
        counts=counts,
        observed_time=float(gaps.length.sum()),
        mean_interval=float(gaps.between_visits.mean()),
        time_unit="days" if visits.dated else None,
        warnings=tuple(warnings),
    )


def _asymptotic(visits: Visits, gaps: Gaps, warnings: list[str]) -> tuple[Floats, Floats]:
    instead = 'use the method "likelihood"'
    usual = float(np.median(gaps.between_visits))
    straying = gaps.length / usual - 1
    cut_short = np.isin(gaps.end, (FAILURE, UNSEEN))
    if len(odd := np.flatnonzero(np.where(cut_short, straying, np.abs(straying)) > _REGULAR)):
        raise visits.error(
            f"this row comes {gaps.length[odd[0]]:.6g} after the unit's last one, and the asymptotic method "
            f"needs a visit every {usual:.6g} from each replacement; {instead}",
            gaps.row[odd[0]],
        )
    interval = float(gaps.between_visits.mean())
    cycles = gaps.count(DEGRADED) + gaps.count(FAILURE)
    totals = gaps.count(HEALTHY), gaps.count(WORN), gaps.count(FAILURE), float(gaps.length.sum())
    rates = np.array(matching_rates(interval, *(total / cycles for total in totals)))
    if rates[DEGRADED] < 0:
        raise visits.error(f"the records are too short for the asymptotic method; {instead}")
    # Each unfinished cycle shifts the counts by about one cycle, against a noise of √cycles.
    unfinished = max(len(visits.units), gaps.count(UNSEEN))
    if unfinished > max(1, math.sqrt(cycles) / 3):
        warnings.append(
            f"{unfinished} cycles are cut short and only {cycles} complete, which biases the asymptotic "
            f"method; {instead}"
        )
    return rates, log_deviations(rates, interval, cycles)
