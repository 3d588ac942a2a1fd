"""What a repair or a preventive action does to a unit whose first failure follows a Weibull law."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from hums.api.kinds import check_fields
from hums.checks import checked_number
from hums.errors import HumsError

PARAMETERS = ("shape", "scale", "repair_efficiency", "preventive_efficiency")
SHAPES = (0.05, 100.0)
SCALES = (1e-100, 1e100)


@dataclass(frozen=True)
class Effect:
    """An action removes a share of the whole age or of the last gap, or else it renews by chance."""

    mechanism: Literal["whole age", "last gap", "chance"]
    summary: str
    #: Parameters that define the effect. A caller may replace only the preventive efficiency.
    given: dict[str, float]


_UNCHANGED = {"repair_efficiency": 0.0, "preventive_efficiency": 0.0}
EFFECTS = {
    "poisson": Effect("whole age", "constant failure rate", {"shape": 1.0, **_UNCHANGED}),
    "minimal": Effect("whole age", "a repair leaves the unit as bad as old", _UNCHANGED),
    "perfect": Effect("whole age", "a repair makes the unit as good as new", dict.fromkeys(_UNCHANGED, 1.0)),
    "ara1": Effect("last gap", "an action removes a share of the age gained since the last one", {}),
    "ara-inf": Effect("whole age", "an action removes a share of the whole virtual age", {}),
    "brown-proschan": Effect(
        "chance",
        "a preventive action renews the unit by chance; repairs are minimal",
        {"repair_efficiency": 0.0},
    ),
    "brown-proschan-repairs": Effect(
        "chance", "any action renews the unit by chance, or else does nothing", {}
    ),
}


def settled(effect: str, values: dict[str, float]) -> dict[str, float]:
    """The caller's parameter values, checked, together with those that the effect implies."""
    if effect not in EFFECTS:
        raise HumsError(f'no effect "{effect}"; choose one of {", ".join(EFFECTS)}')
    given = EFFECTS[effect].given
    result = dict(given)
    for name, value in values.items():
        if name not in PARAMETERS:
            raise HumsError(f'no parameter "{name}"; choose among {", ".join(PARAMETERS)}')
        result[name] = checked_number(name, value, *{"shape": SHAPES, "scale": SCALES}.get(name, (0, 1)))
        if name != "preventive_efficiency" and given.get(name, value) != value:
            raise HumsError(f"the effect {effect} has a {name} of {given[name]:g}; choose another effect")
    return result


@dataclass(frozen=True)
class RepairModel:
    """At virtual age v, the failure intensity is (shape / scale) (v / scale) ** (shape - 1).

    An efficiency is 0 for an action that does nothing and 1 for the best that the effect allows. In the
    usual symbols it is ρ under ARA and p under Brown-Proschan; β is `shape`, and α is scale ** -shape.

    Parameters
    ----------
    effect : str
        poisson, minimal, perfect, ara1, ara-inf, brown-proschan or brown-proschan-repairs.
    shape, scale : float
        Of the Weibull law of a new unit's first failure.
    repair_efficiency, preventive_efficiency : float, optional
        From 0 to 1. The first is needed unless the effect sets it, and the second for preventive actions.

    Examples
    --------
    >>> from hums.maintenance import RepairModel
    >>> round(RepairModel("ara-inf", 3, 100, repair_efficiency=0.4).stationary_mean(), 1)
    40.6
    """

    effect: str
    shape: float
    scale: float
    _: KW_ONLY
    repair_efficiency: float | None = None
    preventive_efficiency: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        named = {name: value for name in PARAMETERS if (value := getattr(self, name)) is not None}
        values = settled(self.effect, named)
        if missing := [name for name in PARAMETERS[:3] if name not in values]:
            raise HumsError(f"the effect {self.effect} needs a {missing[0]}; give one")
        vars(self).update(values)

    @property
    def mechanism(self) -> str:
        return EFFECTS[self.effect].mechanism

    def efficiencies(self, serviced: bool) -> tuple[float, float]:
        """Of a repair and of a preventive action; the second is needed only for a unit that is `serviced`."""
        if serviced and self.preventive_efficiency is None:
            raise HumsError(
                "there are preventive actions, but the model has no preventive_efficiency; give one"
            )
        return self.repair_efficiency or 0.0, self.preventive_efficiency or 0.0

    def stationary_mean(self) -> float | None:
        """The long-run mean time between failures with no preventive action, or None if it never settles."""
        efficiency, power = self.repair_efficiency or 0.0, 1 / self.shape
        first_life = self.scale * math.gamma(1 + power)
        if efficiency == 1 or self.shape == 1:
            return first_life
        if efficiency == 0 or self.mechanism == "last gap":
            return None
        if self.mechanism == "chance":
            return first_life * math.pow(efficiency, 1 - power)
        # Under ARA∞, age ** shape at failure is a geometric sum of exponential draws. Its moments are
        # q-gamma functions, and a repair must on average remove as much age as a gap adds.
        decay = -self.shape * math.log1p(-efficiency)
        if decay < 1e-4:  # Too many factors: the sum is then close to its mean.
            mean = -1 / math.expm1(-decay)
            return efficiency * self.scale * math.pow(mean, power) * (1 + power * (power - 1) * decay / 4)
        terms = np.arange(1, 2 + 40 / decay)
        return (
            efficiency
            * first_life
            * float(np.prod(np.expm1(-decay * (terms + power)) / np.expm1(-decay * terms)))
        )
