"""Whether units differ in the pace of their wear, or in when and where it starts."""

from collections.abc import Callable, Sequence

import numpy as np

from hums.aliases import Floats
from hums.fit.model.estimates import rounded
from hums.fit.wear.paths import Path, running_mean
from hums.model import Model
from hums.process.wear import Pace, life_quantiles, smoothing_of

#: The values of `wear.pace_share` that are tried beside 1. The loss changes little between them.
_PACE_SHARES = (0.5, 0.1)
#: Units that wore out: the fewest that can show a difference, and the most that are looked at.
_FEWEST_WORN, _MOST_WORN = 4, 60
_JUDGED_AGES = 40


def choose_pace(paths: Sequence[Path], model_with: Callable[[Pace], Model]) -> Pace:
    """The one whose model best gives the life left of the worn `paths`.

    A life is all pace unless another choice leads by a standard error.
    """
    worn = [each for each in paths if each.worn]
    if len(worn) < _FEWEST_WORN:
        return Pace()
    worn = worn[:: -(-len(worn) // _MOST_WORN)]
    # The longest life seen then spans the whole curve, whatever the share.
    longest = max(each.end for each in paths)
    others = [Pace(share, rounded((1 - share) * longest, 4)) for share in _PACE_SHARES]

    usual = _losses(model_with(Pace()), worn)
    gains = {pace: usual - _losses(model_with(pace), worn) for pace in others}
    best = max(others, key=lambda pace: gains[pace].sum())
    standard_error = gains[best].std(ddof=1) / np.sqrt(len(worn))
    return best if gains[best].mean() > standard_error else Pace()


def _losses(model: Model, worn: Sequence[Path]) -> Floats:
    """By path: the error of the median life left, summed over ages that are spread as the readings are.

    It is on the root of the time, so that the end of a life counts for more. Intervals are not judged, since
    the narrower ones would win on the very paths that they were fitted to.
    """
    ages = np.quantile(
        np.concatenate([each.age for each in worn]), (np.arange(_JUDGED_AGES) + 0.5) / _JUDGED_AGES
    )
    readings = np.array([_smoothed(model, each, ages) for each in worn])
    ends, losses = np.array([each.end for each in worn]), np.zeros(len(worn))
    for age, now in zip(ages, readings.T, strict=True):
        running = ~np.isnan(now)
        medians = life_quantiles(model, age, now[running], 0.5).ravel()
        losses[running] += np.abs(np.sqrt(medians) - np.sqrt(np.maximum(ends[running] - age, 0)))
    return losses


def _smoothed(model: Model, path: Path, ages: Floats) -> Floats:
    """The readings at `ages`, about as the device smooths them. NaN where the path has none."""
    first = path.first_level
    level = first + running_mean(path.level - first, smoothing_of(model))
    return np.asarray(model.signal.sign * np.interp(ages, path.age, level, left=np.nan, right=np.nan))
