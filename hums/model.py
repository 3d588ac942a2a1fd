"""The model of a unit: its modes, their laws and prices, and how its wear indicator behaves.

Each class mirrors one section of a model file and checks itself when built. Times are operating
hours, and the defaults are the camera's.
"""

from dataclasses import field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict, Field
from pydantic.dataclasses import dataclass

from hums.laws import Law

STABLE = "stable"
#: Beyond this, the device's integers are too coarse to learn a unit's noise.
MOST_WANDER = 4.0

Objective: TypeAlias = Literal["uptime", "hours-per-price", "price-per-hour", "long-run-cost"]

_CHECKED = ConfigDict(extra="forbid", allow_inf_nan=False)


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("must be [lowest, highest]")
    return pair


Number: TypeAlias = Annotated[float, Field(strict=True)]
Positive: TypeAlias = Annotated[Number, Field(gt=0)]
NonNegative: TypeAlias = Annotated[Number, Field(ge=0)]
Range: TypeAlias = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
PositiveRange: TypeAlias = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]
Rows: TypeAlias = tuple[tuple[NonNegative, ...], ...]


@dataclass(frozen=True, config=ConfigDict(arbitrary_types_allowed=True))
class Transition:
    """One way out of one mode. Its clock counts from new ("age") or from entering `source` ("mode")."""

    source: str
    target: str
    law: Law
    clock: Literal["age", "mode"] = "age"


@dataclass(frozen=True, config=_CHECKED)
class Signal:
    """The wear indicator across the fleet, in its own units."""

    name: str = "Tmf"
    unit: str = "s"
    direction: Literal["rising", "falling"] = "rising"
    #: The device takes readings as integers, in steps of 10**-decimals.
    decimals: Annotated[int, Field(strict=True, ge=-12, le=15)] = 3
    plausible: Range = (30.0, 1800.0)
    #: Healthy levels of the units, at the reference temperature.
    level: Range = (275.0, 315.0)
    noise: Positive = 5.5
    #: How many times more a long average of healthy readings varies than it would if they were independent.
    wander: Annotated[Number, Field(ge=1, le=MOST_WANDER)] = 1.0
    #: Movement per use in `direction` once degraded, from the slowest unit to the fastest.
    climb: PositiveRange = (0.5, 2.0)
    use_hours: Positive = 187 / 60
    warm_restart_share: Annotated[Number, Field(ge=0, le=0.4)] = 0.05
    #: How far a warm restart moves a reading against `direction`.
    warm_restart_drop: PositiveRange = (15.0, 40.0)
    #: Per °C. With a slope and a spread of 0, temperatures are ignored.
    temperature_slope: Number = 1.31
    temperature_slope_spread: NonNegative = 0.25
    reference_temperature: Number = 10.0
    temperature_spread: NonNegative = 6.0
    plausible_temperature: Range = (-60.0, 100.0)

    def __post_init__(self) -> None:
        if not self.plausible[0] <= self.level[0] <= self.level[1] <= self.plausible[1]:
            raise ValueError(f"level {list(self.level)} must lie within plausible {list(self.plausible)}")

    @property
    def sign(self) -> int:
        return 1 if self.direction == "rising" else -1

    @property
    def uses_temperature(self) -> bool:
        return self.temperature_slope != 0 or self.temperature_slope_spread != 0


@dataclass(frozen=True, config=_CHECKED)
class Classic:
    """The published detector (Baysse 2013, chapter 3). Rates are per use."""

    window: Annotated[int, Field(strict=True, ge=1, le=20)] = 20
    #: Mean and deviation of the moving average's increment once degraded, in the signal's units.
    step: Positive = 1.0
    deviation: Positive = 1.0
    onset_rate: Annotated[Number, Field(ge=1e-5, le=1)] = 0.01
    recovery_rate: Annotated[Number, Field(ge=0, le=1)] = 0.001
    probability: Annotated[Number, Field(gt=0, le=0.9999)] = 0.99
    consecutive: Annotated[int, Field(strict=True, ge=1, le=255)] = 3
    cusum: Positive = 10.0


@dataclass(frozen=True, config=_CHECKED)
class Detector:
    """Settings of the detectors."""

    #: False alarms allowed per 10,000 healthy uses. Without it, the objective sets the thresholds.
    false_alarms: Annotated[Number, Field(ge=1e-4, le=100)] | None = None
    learning_uses: Annotated[int, Field(strict=True, ge=4, le=255)] = 12
    #: Uses over which the level is averaged.
    memory: Annotated[int, Field(strict=True, ge=16, le=4096)] = 1024
    #: Uses over which the rise above the level is averaged.
    smoothing: Annotated[Number, Field(ge=1, le=256)] = 4.0
    classic: Classic = field(default_factory=Classic)

    def __post_init__(self) -> None:
        if self.memory < self.learning_uses:
            raise ValueError(f"memory ({self.memory}) must be at least learning_uses ({self.learning_uses})")


@dataclass(frozen=True, config=_CHECKED)
class PolicySettings:
    objective: Objective = "uptime"
    #: Floor on the hours of `price-per-hour`, which is infinite without one.
    minimum_hours: Positive = 24.0


@dataclass(frozen=True, config=_CHECKED)
class Service:
    #: Share of the virtual age that a service removes: 1 is as good as new.
    efficiency: Annotated[Number, Field(ge=0, le=1)] = 1.0


@dataclass(frozen=True, config=_CHECKED)
class RemainingLife:
    """Where remaining life comes from: the mode graph, a table by age and rise, or nowhere."""

    source: Literal["model", "table", "none"] = "model"
    ages: tuple[NonNegative, ...] = ()
    #: Smoothed movement away from the unit's own level, in the signal's units and direction.
    rises: tuple[Number, ...] = ()
    #: Hours left: one row per age, one column per rise.
    p10: Rows = ()
    p50: Rows = ()
    p90: Rows = ()

    def __post_init__(self) -> None:
        if self.source != "table":
            if self.ages or self.rises or self.p10 or self.p50 or self.p90:
                raise ValueError('ages, rises, p10, p50 and p90 need source = "table"')
            return
        for key in ("ages", "rises"):
            axis = getattr(self, key)
            if len(axis) < 2 or any(a >= b for a, b in pairwise(axis)):
                raise ValueError(f"{key} must hold two or more increasing numbers")
        for key in ("p10", "p50", "p90"):
            if [len(row) for row in getattr(self, key)] != [len(self.rises)] * len(self.ages):
                raise ValueError(f"{key} must have one row per age and one column per rise")
        for rows in zip(self.p10, self.p50, self.p90, strict=True):
            if any(not low <= middle <= high for low, middle, high in zip(*rows, strict=True)):
                raise ValueError("p10 must not exceed p50, nor p50 exceed p90")


@dataclass(frozen=True, config=_CHECKED)
class Model:
    """An acyclic graph of modes. A unit starts in "stable"; a mode with no way out is a failure."""

    name: str
    horizon: Positive
    transitions: tuple[Transition, ...]
    price: dict[str, Positive] = field(default_factory=dict)
    policy: PolicySettings = field(default_factory=PolicySettings)
    signal: Signal = field(default_factory=Signal)
    detector: Detector = field(default_factory=Detector)
    service: Service = field(default_factory=Service)
    remaining_life: RemainingLife = field(default_factory=RemainingLife)

    def __post_init__(self) -> None:
        if not self.leaving(STABLE):
            raise ValueError(f'transition: none has from = "{STABLE}", where every unit starts')
        try:
            modes = self.modes
        except CycleError as error:
            raise ValueError(f"transition: the modes form a loop ({' -> '.join(error.args[1])})") from None
        entered = {STABLE} | {transition.target for transition in self.transitions}
        if orphans := [mode for mode in modes if mode not in entered]:
            raise ValueError(f'transition: nothing leads to "{orphans[0]}"; check its spelling')
        if strays := [mode for mode in self.price if mode not in modes]:
            raise ValueError(f"price.{strays[0]}: no such mode; the modes are {', '.join(modes)}")

    @property
    def modes(self) -> tuple[str, ...]:
        """Every mode, each after those that lead to it."""
        order: TopologicalSorter[str] = TopologicalSorter()
        for transition in self.transitions:
            order.add(transition.target, transition.source)
        return tuple(order.static_order())

    @property
    def working_modes(self) -> tuple[str, ...]:
        return tuple(mode for mode in self.modes if self.leaving(mode))

    @property
    def failure_modes(self) -> tuple[str, ...]:
        return tuple(mode for mode in self.modes if not self.leaving(mode))

    def leaving(self, mode: str) -> tuple[Transition, ...]:
        return tuple(transition for transition in self.transitions if transition.source == mode)
