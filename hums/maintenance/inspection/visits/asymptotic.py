"""The paper's asymptotic estimator, which matches counts per cycle to their long-run values."""

import math

import numpy as np

from hums.aliases import Floats
from hums.maintenance.inspection.exponential import exponential_cycle
from hums.maintenance.inspection.stages import FAILURES, HEALTHY_VISITS, LENGTH, WORN_VISITS

_MATCHED = np.array([HEALTHY_VISITS, WORN_VISITS, FAILURES, LENGTH])


def matching_rates(
    interval: float, healthy_visits: float, worn_visits: float, failures: float, length: float
) -> tuple[float, float, float]:
    """The rates that give these means per cycle. The last is negative if no time is left for its stage."""
    from scipy.optimize import brentq

    healthy = math.log1p(1 / healthy_visits)

    def excess(worn: float) -> float:
        apart = abs(healthy - worn)
        found_worn = healthy * math.exp(-min(healthy, worn)) * (-math.expm1(-apart) / apart if apart else 1)
        return found_worn / (math.expm1(-healthy) * math.expm1(-worn)) - worn_visits

    # The stage holds at least its whole intervals, and at most its length times the phase's top density.
    lowest, highest = math.log1p(1 / worn_visits), healthy * (1 + healthy_visits) / worn_visits
    worn = brentq(excess, 0.99 * lowest, 1.01 * highest, xtol=1e-13 * lowest)
    degraded_time = length - interval / healthy - interval / worn
    return healthy / interval, worn / interval, failures / degraded_time if degraded_time > 0 else -1.0


def log_deviations(rates: Floats, interval: float, cycles: int) -> Floats:
    """The deviations of the logarithms of the rates that are not zero, by the delta method.

    The counts of a cycle obey a central limit theorem, with the covariance that these rates imply.
    """
    cycle = exponential_cycle(rates, interval)
    means = _MATCHED @ cycle.means
    # Differentiating the means by the rates and inverting avoids the estimator's subtraction.
    slopes = np.array(
        [
            exponential_cycle(rates * (1 + step), interval, rough=True).means
            - exponential_cycle(rates * (1 - step), interval, rough=True).means
            for step in 1e-5 * np.eye(3)[:2]
        ]
    )
    first_two = np.linalg.solve(_MATCHED[:2] @ slopes.T / 2e-5, _MATCHED[:2])
    influences = list(first_two)
    if rates[2] > 0:
        degraded_time = means[2] / rates[2]
        influences.append(FAILURES / means[2] - (LENGTH + 1 / rates[:2] @ first_two) / degraded_time)
    return np.sqrt([influence @ cycle.covariance @ influence / cycles for influence in influences])
