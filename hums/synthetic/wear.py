"""Simulated power-ons of a model of gradual wear, whose readings follow the share of life used."""

from dataclasses import replace

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError
from hums.model import Model
from hums.process.readings import Conditions
from hums.process.uses import Uses
from hums.process.wear import wear_readings


def with_wear(model: Model, uses: Uses, wear_lives: Floats, rng: np.random.Generator) -> Uses:
    """`uses` reading the wear of cycles that start from new, and wear out at `wear_lives`."""
    assert model.wear
    readings = wear_readings(model, uses.offsets, uses.hours, wear_lives, rng)
    if model.signal.uses_temperature:
        readings += uses.by_row(uses.traits.slope) * (uses.temperature - model.signal.reference_temperature)
    readings[np.isnan(uses.signal)] = np.nan
    # There is no level of a unit's own, and no climb after an onset.
    traits = replace(
        uses.traits, level=np.full(len(wear_lives), model.wear.levels[0]), climb=np.zeros(len(wear_lives))
    )
    return replace(uses, signal=readings.round(model.signal.decimals), traits=traits)


def check_wear_conditions(model: Model, conditions: Conditions) -> None:
    if model.wear and conditions != Conditions(missing=conditions.missing):
        raise HumsError(
            f'model "{model.name}" describes gradual wear, with its own scatter, so of the harder conditions '
            "only missing readings apply; to judge it on real units, use `hums backtest`"
        )


def refuse_forced_onset(model: Model) -> None:
    if model.wear:
        raise HumsError(
            f'model "{model.name}" describes gradual wear, which has no onset to force or to detect; '
            "use `hums evaluate` or `hums backtest` to judge it"
        )
