"""A detector as the solvers see it: its false alarms and its delays, at each threshold."""

from dataclasses import dataclass, field, replace

import numpy as np

from hums.aliases import Floats, Ints
from hums.errors import HumsError

#: A rate per hour that stands for none, where a logarithm is needed.
_NONE = 1e-30


@dataclass(frozen=True, eq=False)
class DetectorCurve:
    """How a detector behaves at each of its `thresholds`, which increase.

    A detector is slower, or blind, while it still learns a unit's level. So onsets are banded by the hours
    since the start of the cycle, and each band has its own sample of climbs.
    """

    thresholds: Floats
    #: Per healthy operating hour.
    false_alarms: Floats
    #: As [threshold, climb]: hours from the onset to the crossing; infinite for never.
    delays: Floats
    #: Likewise: the detector's date for the onset at the crossing, less the true one. None by default.
    dating_errors: Floats = field(default_factory=lambda: np.zeros(1))
    #: By climb: its band. Those of one band are equally likely. One band by default.
    band: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    #: Where each band begins, in hours. The first is 0, and the last band has no end.
    band_starts: Floats = field(default_factory=lambda: np.zeros(1))
    #: A crossing below this threshold is forgotten if the rise clears before the service falls due.
    alarm: float = -np.inf

    def __post_init__(self) -> None:
        for name in ("thresholds", "false_alarms", "delays"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        levels, rates, delays = self.thresholds, self.false_alarms, self.delays
        if delays.ndim != 2 or not delays.size or not levels.shape == rates.shape == delays.shape[:1]:
            raise HumsError("a detector curve needs one false-alarm rate and one row of delays per threshold")
        if not np.isfinite(levels).all() or (np.diff(levels) <= 0).any():
            raise HumsError("a detector curve's thresholds must be finite and increasing")
        if not (np.isfinite(rates).all() and (rates >= 0).all() and (delays >= 0).all()):
            raise HumsError("a detector curve's false alarms and delays must be numbers, 0 or more")
        object.__setattr__(self, "dating_errors", np.broadcast_to(self.dating_errors, delays.shape))
        object.__setattr__(self, "band", np.broadcast_to(self.band, delays.shape[1:]))

    def band_at(self, hours: Floats) -> Ints:
        """The band of onsets that come this long after the start of a cycle."""
        return np.searchsorted(self.band_starts[1:], hours, side="right")

    def false_alarms_at(self, thresholds: Floats) -> Floats:
        """Interpolated geometrically between the curve's thresholds; beyond its ends, the end applies."""
        logarithms = np.log(np.maximum(self.false_alarms, _NONE / 2))
        rates = np.exp(np.interp(thresholds, self.thresholds, logarithms))
        return np.where(rates < _NONE, 0, rates)

    def median_delays(self) -> Floats:
        """By threshold, for the latest band."""
        return np.asarray(np.median(self.delays[:, self.band == self.band.max()], axis=1))

    def thinned(self, most: int) -> "DetectorCurve":
        """With at most `most` evenly spaced climbs in each band, for a quick search."""
        bands = [np.flatnonzero(self.band == band) for band in range(len(self.band_starts))]
        kept = np.unique([own[(2 * np.arange(most) + 1) * len(own) // (2 * most)] for own in bands])
        return replace(
            self, delays=self.delays[:, kept], dating_errors=self.dating_errors[:, kept], band=self.band[kept]
        )
