"""The model of a unit: its modes, their laws and prices, and how its wear indicator behaves.

Each class mirrors one section of a model file and checks itself when built. Times are operating
hours, unless `Time` names another unit, and the defaults are the camera's.
"""

from dataclasses import field, replace
from functools import wraps
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, ConfigDict, Field, ValidationError
from pydantic.dataclasses import dataclass, is_pydantic_dataclass

from hums.aliases import Floats
from hums.errors import InvalidSectionError
from hums.laws import Law

STABLE = "stable"
#: Beyond this, the device's integers are too coarse to learn a unit's noise.
MOST_WANDER = 4.0
#: Of a model's operating conditions, of the categories of one, and of the values of a covariate.
MOST_CONDITIONS, MOST_CATEGORIES, MOST_CONDITION_VALUES = 4, 32, 8
#: Seconds: the healthy scatter of the real camera's logbook (Baysse 2013, annex B).
_CAMERA_NOISE = 5.5
#: The default limit lies above the highest healthy level by two widths of `level` and 8 deviations of the
#: noise, and by at least 20 deviations: beyond what harmless change and an extreme temperature add up to.
_LIMIT_WIDTHS, _LIMIT_DEVIATIONS, _LEAST_LIMIT_DEVIATIONS = 2, 8, 20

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
Chance: TypeAlias = Annotated[Number, Field(ge=0, le=0.05)]
Rows: TypeAlias = tuple[tuple[NonNegative, ...], ...]


@dataclass(frozen=True, config=ConfigDict(arbitrary_types_allowed=True))
class Transition:
    """One way out of one mode. Its clock counts from new ("age") or from entering `source` ("mode")."""

    source: str
    target: str
    law: Law
    clock: Literal["age", "mode"] = "age"


@dataclass(frozen=True, config=_CHECKED)
class Harmless:
    """What moves a healthy unit's readings without announcing a failure. The defaults are the field fleet's.

    Ranges are uniform, and chances are per use. Sizes are in the signal's units, in the direction of wear;
    one left at None is the camera's, in proportion to the signal's noise.
    """

    #: Steady drift per use, by unit.
    ageing: Range | None = None
    #: Lasting shifts, as from a new supply or firmware.
    step_rate: Chance = 1 / 1500
    step_size: Range | None = None
    #: Rises that fall back.
    hump_rate: Chance = 1 / 2000
    hump_size: PositiveRange | None = None
    hump_uses: PositiveRange = (20.0, 60.0)
    #: Lone readings that are far out.
    spike_rate: Chance = 0.003
    spike_size: PositiveRange | None = None
    #: Per °C², about the reference temperature, by unit.
    curvature: Range | None = None
    #: Each unit's noise, as a multiple of the signal's, and the degrees of freedom of its Student law.
    noise_ratio: PositiveRange = (0.7015, 1.3027)
    tails: Annotated[Number, Field(ge=3, le=1000)] = 6.0
    #: A site's mean temperature less the reference, in °C; drawn again at a move.
    site: Range = (-15.0, 25.0)
    move_rate: Chance = 1 / 800
    #: Amplitude of the seasons, in °C.
    seasons: Annotated[Number, Field(ge=0, le=100)] = 10.0

    def sized(self, noise: float) -> "Harmless":
        """With every size filled in, for a signal of this noise."""
        scale = noise / _CAMERA_NOISE
        missing = {key: size for key, size in _CAMERA_SIZES.items() if getattr(self, key) is None}
        scaled: dict[str, Any] = {key: (low * scale, high * scale) for key, (low, high) in missing.items()}
        return replace(self, **scaled)


#: In seconds. These are assumptions, since no public data on coolers was found.
_CAMERA_SIZES = {
    "ageing": (0.0, 20 / 5000 * 187 / 60),  # 20 s in 5,000 h, with uses of 187 min.
    "step_size": (-10.0, 10.0),
    "hump_size": (4.0, 12.0),
    "spike_size": (30.0, 120.0),
    "curvature": (0.003, 0.012),
}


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
    noise: Positive = _CAMERA_NOISE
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
    #: A unit whose readings, at the reference temperature, stay past this is degraded whatever its past.
    limit: Number | None = None
    #: None allows for no harmless change: a healthy unit's level never moves.
    harmless: Harmless | None = None

    def __post_init__(self) -> None:
        if not self.plausible[0] <= self.level[0] <= self.level[1] <= self.plausible[1]:
            raise ValueError(f"level {list(self.level)} must lie within plausible {list(self.plausible)}")
        if self.limit is not None and self.sign * (self.limit - self.worst_level) <= 0:
            raise ValueError(f"limit ({self.limit:g}) must lie past level {list(self.level)}, toward wear")

    @property
    def sign(self) -> int:
        return 1 if self.direction == "rising" else -1

    @property
    def worst_level(self) -> float:
        """The healthy level that is furthest toward wear."""
        return self.level[1] if self.sign > 0 else self.level[0]

    @property
    def absolute_limit(self) -> float:
        """`limit`, or else a level that no healthy unit of this fleet comes near."""
        if self.limit is not None:
            return self.limit
        deviation = self.noise * self.wander
        margin = _LIMIT_WIDTHS * (self.level[1] - self.level[0]) + _LIMIT_DEVIATIONS * deviation
        return self.worst_level + self.sign * max(margin, _LEAST_LIMIT_DEVIATIONS * deviation)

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
    #: Bits. No unit is called in on a lower score: `hums fit` sets this where healthy logs demand it.
    min_score: Annotated[Number, Field(ge=0, le=60)] | None = None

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
class Time:
    """The unit of every time in a model and in its results, including those whose names say "hours".

    Parameters
    ----------
    unit
        "hours", another duration ("seconds", "days"), or whatever the counter counts ("cycles", "km").
    ticks
        Steps of the device's integer counter in one unit. The C API calls these steps minutes.

    Examples
    --------
    >>> from hums.model import Time
    >>> Time().label, Time("cycles", ticks=1).label
    ('h', 'cycles')
    """

    unit: Annotated[str, Field(min_length=1)] = "hours"
    ticks: Annotated[Number, Field(ge=1e-6, le=1e9)] = 60.0

    @property
    def label(self) -> str:
        """What to print after a time."""
        return "h" if self.unit == "hours" else self.unit


@dataclass(frozen=True, config=_CHECKED)
class Wear:
    """Gradual wear from new to a threshold, along one curve that each unit follows at its own pace.

    A unit whose wear life is L reads `levels`(age / L), give or take `scatter` and the signal's noise.
    L follows the law of the transition from "stable" to `mode`.

    Parameters
    ----------
    threshold
        The reading, in the signal's units, at which a unit has no life left.
    shares, levels
        The mean reading at each share of life, from 0 to 1.
    scatter
        The deviation of a unit's lasting departure from that curve, at each share.
    mode
        The mode that the threshold leads to, as a rule a failure.
    life_error
        The deviation of the logarithm of the life left that comes from not knowing the curve itself.
    warning
        The share of a typical life over which `p_degraded` gives the chance of failing.
    pace_share, fixed_span
        For units that differ in when their wear starts, or in how worn they start, and less in its pace.
        The curve then takes `pace_share` L + `fixed_span`, and still ends at the age L.

    Examples
    --------
    >>> from hums.model import Wear
    >>> Wear(10.0, shares=(0.0, 1.0), levels=(0.0, 10.0), scatter=(0.2, 0.2)).mode
    'wear-out'
    """

    threshold: Number
    shares: tuple[NonNegative, ...]
    levels: tuple[Number, ...]
    scatter: tuple[NonNegative, ...]
    mode: str = "wear-out"
    life_error: Annotated[Number, Field(ge=0, le=3)] = 0.0
    warning: Annotated[Number, Field(gt=0, le=1)] = 0.1
    pace_share: Annotated[Number, Field(ge=0, le=1)] = 1.0
    fixed_span: NonNegative = 0.0

    def __post_init__(self) -> None:
        if not (self.pace_share or self.fixed_span):
            raise ValueError("fixed_span must be over 0 where pace_share is 0, or the curve takes no time")
        if self.shares[:1] != (0,) or self.shares[-1] != 1 or any(a >= b for a, b in pairwise(self.shares)):
            raise ValueError("shares must rise from 0 to 1")
        if not len(self.levels) == len(self.scatter) == len(self.shares):
            raise ValueError("levels and scatter must each hold one number per share")


@dataclass(frozen=True, config=_CHECKED)
class OperatingCondition:
    """Something that shifts the signal and is known at each use: a category, or a number (a covariate).

    The device takes each condition's offset from a reading before it judges it, so `Signal` and `Wear`
    describe corrected readings.

    Parameters
    ----------
    header
        Its column in a logbook.
    offsets
        What it adds to the signal, in the signal's units: one for each of `categories`, or of `values`.
    categories
        Their names. The firmware gives a category by its place here, from 0.
    values
        Of a covariate, in increasing order. Offsets are straight between them, and beyond the outer two.
    plausible
        A reading whose covariate lies outside this range is rejected. By default, the range of `values`.
    decimals
        The device takes a covariate as an integer, in steps of 10**-decimals.

    Examples
    --------
    >>> from hums.model import OperatingCondition
    >>> supply = OperatingCondition("volts", (6, -6), values=(22, 28), plausible=(20, 30), decimals=3)
    >>> supply.offset_at([24, 30, 31]).tolist()
    [2.0, -10.0, nan]
    """

    header: Annotated[str, Field(min_length=1)]
    offsets: tuple[Number, ...]
    categories: tuple[Annotated[str, Field(min_length=1)], ...] = ()
    values: tuple[Number, ...] = ()
    plausible: Range | None = None
    decimals: Annotated[int, Field(strict=True, ge=-12, le=15)] | None = None

    def __post_init__(self) -> None:
        if bool(self.categories) == bool(self.values):
            raise ValueError("give either categories or values")
        if len(self.offsets) != len(self.categories or self.values):
            raise ValueError("offsets must hold one number for each of the categories, or of the values")
        if self.categories:
            if not len(self.categories) == len(set(self.categories)) <= MOST_CATEGORIES:
                raise ValueError(f"categories must hold at most {MOST_CATEGORIES} names, each once")
            if self.plausible or self.decimals is not None:
                raise ValueError("plausible and decimals go with values, not with categories")
            return
        if not 2 <= len(self.values) <= MOST_CONDITION_VALUES or any(
            a >= b for a, b in pairwise(self.values)
        ):
            raise ValueError(f"values must hold 2 to {MOST_CONDITION_VALUES} increasing numbers")
        if self.decimals is None:
            raise ValueError("values need decimals, the digits that the device takes; as in decimals = 3")
        if self.plausible and not self.plausible[0] <= self.values[0] < self.values[-1] <= self.plausible[1]:
            raise ValueError(f"values must lie within plausible {list(self.plausible)}")

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value of a covariate that can be corrected for."""
        return self.plausible or (self.values[0], self.values[-1])

    def offset_at(self, values: ArrayLike) -> Floats:
        """What a covariate adds to the signal at these values; NaN where it is implausible."""
        knots, offsets, values = np.array(self.values), np.array(self.offsets), np.asarray(values, float)
        piece = np.clip(np.searchsorted(knots, values, "right") - 1, 0, len(knots) - 2)
        known = np.where((values >= self.ends[0]) & (values <= self.ends[1]), values, np.nan)
        return np.asarray(
            offsets[piece] + (known - knots[piece]) * (np.diff(offsets) / np.diff(knots))[piece]
        )


@dataclass(frozen=True, config=_CHECKED)
class Model:
    """An acyclic graph of modes, with its prices and its signal.

    A unit starts in "stable"; a mode with no way out is a failure. Each part is a frozen class of
    `hums.model`, whose fields are the keys of its section in docs/model.md.

    Parameters
    ----------
    name
        Shown in reports and exported tables.
    horizon
        The longest life to plan for.
    transitions
        Each `Transition` has a `source`, a `target`, a `law` from `hums.laws`, and a `clock`.
    price
        By mode, the price of a service or of a repair.
    policy, signal, detector, service, remaining_life, time
        The sections of those names. The defaults are the camera's.
    wear
        With it, life, risk and the service date follow the measured wear, and no climb is looked for.
    conditions
        Up to four operating conditions that shift the signal.

    Examples
    --------
    >>> import hums
    >>> wearing = hums.model.Transition("stable", "worn-out", hums.laws.Weibull(3, 4000))
    >>> hums.Model("fan", 10_000, (wearing,)).failure_modes
    ('worn-out',)
    """

    name: str
    horizon: Positive
    transitions: tuple[Transition, ...]
    price: dict[str, Positive] = field(default_factory=dict)
    policy: PolicySettings = field(default_factory=PolicySettings)
    signal: Signal = field(default_factory=Signal)
    detector: Detector = field(default_factory=Detector)
    service: Service = field(default_factory=Service)
    remaining_life: RemainingLife = field(default_factory=RemainingLife)
    time: Time = field(default_factory=Time)
    wear: Wear | None = None
    conditions: tuple[OperatingCondition, ...] = ()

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
        headers = [condition.header.casefold() for condition in self.conditions]
        if not len(headers) == len(set(headers)) <= MOST_CONDITIONS:
            raise ValueError(f"condition: give at most {MOST_CONDITIONS}, each with a header of its own")
        if self.wear:
            self._check_wear(self.wear)

    def _check_wear(self, wear: Wear) -> None:
        if [each.target for each in self.leaving(STABLE)].count(wear.mode) != 1:
            raise ValueError(f'wear.mode: "{wear.mode}" must be the target of one transition from stable')
        sign, direction = self.signal.sign, self.signal.direction
        if any(sign * (b - a) < 0 for a, b in pairwise(wear.levels)) or wear.levels[0] == wear.levels[-1]:
            raise ValueError(f"wear.levels: must be {direction}, as signal.direction says")
        if sign * (wear.threshold - wear.levels[0]) <= 0:
            raise ValueError(f"wear.threshold: must lie past the first of levels, for a {direction} signal")
        if not self.signal.plausible[0] < wear.threshold < self.signal.plausible[1]:
            raise ValueError(
                f"wear.threshold: must lie within signal.plausible {list(self.signal.plausible)}"
            )
        if self.remaining_life.source != "model":
            raise ValueError('remaining_life.source: must be "model" where there is a [wear] section')
        if self.service.efficiency != 1:
            raise ValueError(
                "service.efficiency: must be 1 with a [wear] section, whose curve starts from new"
            )

    @property
    def modes(self) -> tuple[str, ...]:
        """Every mode, each after those that lead to it."""
        order: TopologicalSorter[str] = TopologicalSorter()
        for transition in self.transitions:
            order.add(transition.target, transition.source)
        return tuple(order.static_order())

    @property
    def working_modes(self) -> tuple[str, ...]:
        """The modes that have a way out."""
        return tuple(mode for mode in self.modes if self.leaving(mode))

    @property
    def failure_modes(self) -> tuple[str, ...]:
        """The modes that have none."""
        return tuple(mode for mode in self.modes if not self.leaving(mode))

    def leaving(self, mode: str) -> tuple[Transition, ...]:
        """The transitions out of a mode."""
        return tuple(transition for transition in self.transitions if transition.source == mode)


def _raising_hums_errors(section: Any) -> None:
    """Make a class of this module refuse bad values with the library's error, not with pydantic's."""
    validate = section.__init__

    @wraps(validate)
    def initialise(*values: Any, **named: Any) -> None:
        try:
            validate(*values, **named)
        except ValidationError as error:
            raise InvalidSectionError.of(section.__name__, error) from None

    section.__init__ = initialise


for _each in list(globals().values()):
    if isinstance(_each, type) and is_pydantic_dataclass(_each):
        _raising_hums_errors(_each)
