"""The survival that a table of lifetimes shows without any law."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.api.reprs import short_repr
from hums.errors import HumsError
from hums.fit.lifetime.results import LifetimeFit
from hums.fit.lifetime.sample import exits
from hums.stats.profile import normal_score
from hums.stats.survival import kaplan_meier, turnbull


@short_repr
@dataclass(frozen=True)
class SurvivalCurve:
    """It falls to `survival[i]` after `since[i]` and by `age[i]`, which are equal for an exact failure."""

    #: "Kaplan-Meier" or "Turnbull".
    method: str
    since: Floats
    age: Floats
    survival: Floats
    #: A pointwise band, for Kaplan-Meier alone. It is NaN once survival is 0.
    low: Floats | None = None
    high: Floats | None = None


def survival_curve(fit: LifetimeFit, cause: str | None = None) -> SurvivalCurve:
    """The survival that a fit's data show with no law assumed, to check the fitted law against.

    It is Kaplan and Meier's product of 1 - failures / units at risk, or Turnbull's generalisation where some
    failures are known only between two ages. With late entry, it is for units that reach the earliest entry.

    Parameters
    ----------
    fit : LifetimeFit
        The result of `fit_lifetime`, whose `confidence` is that of the band.
    cause : str, optional
        One cause, with the others as censoring. By default, failure of any cause.

    Returns
    -------
    SurvivalCurve
        The arrays `since`, `age` and `survival`, and for Kaplan-Meier `low` and `high`.

    Examples
    --------
    >>> from hums.fit import fit_lifetime, survival_curve
    >>> curve = survival_curve(fit_lifetime([10, 20, 30, 40], [1, 0, 1, 0]))
    >>> curve.age.tolist(), curve.survival.tolist()
    ([10.0, 30.0], [0.75, 0.375])
    """
    if not isinstance(fit, LifetimeFit):
        raise HumsError("fit must be the result of fit_lifetime")
    data, names = fit.data, [*fit.causes, *fit.unfitted]
    if cause is not None and cause not in names:
        raise HumsError(f'no cause is called "{cause}"; choose from {", ".join(names)}')
    failed = data.cause == data.causes.index(cause) if cause in data.causes else data.cause >= 0
    time = np.where(failed, data.time, exits(data, failed))
    if data.since is not None and not np.isnan(data.since[failed]).all():
        return SurvivalCurve("Turnbull", *turnbull(data.since, time, failed, data.entry, data.count))
    ages, survival, variance = kaplan_meier(time, failed, data.entry, data.count)
    # The band is symmetric in the log of the cumulative hazard, which keeps it within 0 and 1.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        power = np.exp(normal_score(fit.confidence) * np.sqrt(variance) / -np.log(survival))
        return SurvivalCurve("Kaplan-Meier", ages, ages, survival, survival**power, survival ** (1 / power))
