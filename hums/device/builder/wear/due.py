"""The stopping grid on wear and age: `HUMS_GRID_DUE`."""

import math

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Floats
from hums.device.builder.grid import Grid
from hums.device.builder.wear.lives import FineLives
from hums.device.layout import CONSTANTS
from hums.model import Model
from hums.policy.by_wear import best_delays, hazard_through
from hums.policy.objectives import Reward
from hums.process.simulation import simulate_lives
from hums.process.wear import other_hazard, typical_life

_SIMULATED_LIVES = 4000
#: The rate of other failures is their mean over this share of a typical life.
_RATE_SHARE = 0.2


class _DueGrid(Grid):
    """The shift is for the times alone. The device takes it off the beliefs again."""

    def words(self) -> tuple[NDArray[np.uint16], int]:
        shift = Grid(self.rows, self.columns, self.values[[0, 2]]).words()[1]
        factors = np.array([1, 2**shift, 1])[:, None, None]
        return Grid(self.rows, self.columns, self.values * factors).shifted(shift), shift


def due_grid(model: Model, fine: FineLives, lives: Grid, rate: float) -> Grid:
    """The time to the service, the belief and the 1% point, on the knots of `lives`.

    `rate` is the long-run cost.
    """
    ticks, ages = model.time.ticks, fine.on(fine.ages[None], lives)[0] / model.time.ticks
    first = lives.values[:1] * fine.on(fine.first / np.maximum(fine.lives.values[:1], 1e-9), lives)
    points = np.concatenate([first, lives.values]) / ticks
    delays = best_delays(Reward.of(model), rate, ages, points, *_failures(model, ages)) * ticks
    belief = np.zeros_like(delays)
    if model.wear and fine.wear_alone is not None:
        hazard = hazard_through(
            fine.on(fine.wear_alone, lives), np.array(model.wear.warning * typical_life(model) * ticks)
        )
        most = CONSTANTS["WEAR_ODDS_BITS"]
        belief = 256 * (most - np.log2(np.expm1(np.clip(hazard, 2.0**-most, most * math.log(2)))))
    return _DueGrid(lives.rows, lives.columns, np.stack([delays, belief.clip(0), first[0]]))


def _failures(model: Model, ages: Floats) -> tuple[dict[str, float], tuple[dict[str, float], Floats] | None]:
    """The share of each failure that the curve stands for; then of those apart from wear, with their rate."""
    modes = simulate_lives(model, _SIMULATED_LIVES, np.random.default_rng(0)).failure_mode
    shares = {mode: float(np.mean(modes == model.modes.index(mode))) for mode in model.failure_modes}
    if not model.wear:
        return shares, None
    # A threshold that leads to a working mode is taken to be as bad as the dearest failure.
    mode = (
        model.wear.mode
        if model.wear.mode in shares
        else max(shares, key=lambda name: model.price.get(name, 0))
    )
    others = {name: share for name, share in shares.items() if name != model.wear.mode}
    if not (total := sum(others.values())):
        return {mode: 1.0}, None
    span, some = _RATE_SHARE * typical_life(model), np.linspace(0, ages.max(), 50)
    rates = np.interp(ages, some, other_hazard(model, some, np.array([span]))[:, 0] / span)
    return {mode: 1.0}, ({name: share / total for name, share in others.items()}, rates)
