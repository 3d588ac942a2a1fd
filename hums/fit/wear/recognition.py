"""Whether logs show gradual wear to a common level, when nobody gave a threshold."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.fit.wear.paths import Measured, Path

_FEWEST_FAILURES, _FEWEST_READINGS = 2, 4
#: Failures are at a common level if their levels deviate by less than this share of the way there.
_COMMON_LEVEL = 0.2
#: Wear is from new if by mid-life it has gone a good share of the way, or a small one that is far above
#: the noise. A unit that is flat and then climbs does neither.
_GOOD_SHARE, _SMALL_SHARE, _FAR_ABOVE_NOISE = 0.3, 0.05, 4.0


@dataclass(frozen=True)
class Recognised:
    threshold: float
    #: The failures that it was read from, and their mean level.
    failures: int
    level: float


def recognise(measured: Measured) -> Recognised | None:
    """The threshold that failures share, if units wear toward it from new."""
    failed = [path for path in measured.paths if path.failed and _is_whole(path)]
    if len(failed) < _FEWEST_FAILURES:
        return None
    first, middle, last = _levels(failed)
    sign = math.copysign(1, np.median(last - first))
    # Failures of other causes come anywhere on the way, so the common level is that of the further half.
    further = np.median((sign * last)[sign * last >= np.median(sign * last)])
    way = further - np.median(sign * first)
    worn = sign * last >= further - 2 * _COMMON_LEVEL * way
    if way < 5 * measured.noise or worn.sum() < max(_FEWEST_FAILURES, 0.6 * len(failed)):
        return None
    spread = float(np.std(last[worn], ddof=1))
    if spread > _COMMON_LEVEL * way or not _is_gradual(sign * (middle - first)[worn], way, measured.noise):
        return None
    # Where failures scatter beyond the noise, a unit at their mean level may still have life left.
    level, margin = float(last[worn].mean()), 2 * math.sqrt(max(spread**2 - measured.noise**2, 0))
    return Recognised(level + sign * margin, int(worn.sum()), level)


def wears_from_new(measured: Measured) -> bool:
    """Whether most units drift steadily one way, far beyond the noise."""
    paths = [path for path in measured.paths if _is_whole(path)]
    if not paths:
        return False
    first, middle, last = _levels(paths)
    sign = math.copysign(1, np.median(last - first))
    way = float(np.median(sign * (last - first)))
    return way > 10 * measured.noise and _is_gradual(sign * (middle - first), way, measured.noise)


def _is_whole(path: Path) -> bool:
    return len(path.age) >= _FEWEST_READINGS and path.age[0] < 0.25 * path.age[-1]


def _levels(paths: list[Path]) -> Floats:
    """At the start, the middle and the end."""
    return np.array(
        [(each.first_level, each.level_near(each.age[-1] / 2), each.last_level) for each in paths]
    ).T


def _is_gradual(by_midlife: Floats, way: float, noise: float) -> bool:
    typical = float(np.median(by_midlife))
    return typical > _GOOD_SHARE * way or typical > max(_SMALL_SHARE * way, _FAR_ABOVE_NOISE * noise)
