"""What happens to units, cycle by cycle, before any reading is drawn."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Floats, Ints
from hums.checks import checked_number, checked_range, checked_whole
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE
from hums.model import Model
from hums.process.simulation import Lives, draw_failures_after_onset, simulate_lives
from hums.process.uses import Stretch
from hums.process.wear import wear_lives
from hums.synthetic.batches import MAX_CYCLES, MAX_UNIT_ROWS, most_hours
from hums.synthetic.wear import refuse_forced_onset

CYCLE = np.dtype(
    [(name, "i8") for name in ("unit", "cycle", "healthy_uses", "degraded_uses")]
    + [(name, "f8") for name in ("start", "age", "onset", "hours", "wear_life")]
    + [("event", "i2")]
)
_TOO_MANY_CYCLES = (
    f"a unit goes through over {MAX_CYCLES:,} cycles in these hours; "
    "give fewer hours, a number of cycles, or a longer service_every"
)


@dataclass(frozen=True)
class Scenario:
    """How units are run and observed. `simulate_fleet` describes the fields."""

    model: Model
    hours: tuple[float, float]
    service_every: float
    #: None is as many as the hours hold.
    cycles: int | None
    onset_after: tuple[int, int] | None
    degraded_uses: int | None

    @classmethod
    def checked(
        cls,
        model: Model,
        hours: float | tuple[float, float] | None = None,
        service_every: float | None = None,
        cycles: int | None = None,
        onset_after: int | tuple[int, int] | None = None,
        degraded_uses: int | None = None,
    ) -> "Scenario":
        tick, longest = 1 / model.time.ticks, most_hours(model)
        if cycles is not None:
            checked_whole("cycles", cycles, 1, MAX_CYCLES)
        elif hours is None or service_every is None:
            cycles = 1
        if service_every is not None:
            checked_number("service_every", service_every, tick, longest)
        if degraded_uses is not None:
            checked_whole("degraded_uses", degraded_uses, 0, MAX_UNIT_ROWS)
            if onset_after is None:
                raise HumsError("degraded_uses counts from a forced onset; give onset_after as well")
        forced = None
        if onset_after is not None:
            refuse_forced_onset(model)
            if hours is not None or service_every is not None:
                raise HumsError("a forced onset sets each cycle's length; leave out hours and service_every")
            if degraded_uses is None and len(model.working_modes) == 1:
                raise HumsError(f'model "{model.name}" has no degraded mode to fail from; give degraded_uses')
            forced = checked_onset(onset_after)
        window = checked_range("hours", _pair(longest if hours is None else hours), tick, longest)
        every = service_every or model.horizon
        if cycles is None and window[1] > MAX_CYCLES * every:
            raise HumsError(_TOO_MANY_CYCLES)
        return cls(model, window, every, cycles, forced, degraded_uses)

    def draw(self, units: range, rng: np.random.Generator) -> NDArray[np.void]:
        """Records of type `CYCLE`, by unit and in time order. `onset` and `hours` count from `start`."""
        unit, limit = np.array(units), rng.uniform(*self.hours, len(units))
        start, age = np.zeros(len(units)), np.zeros(len(units))
        rounds: list[NDArray[np.void]] = []
        while len(unit) and len(rounds) != self.cycles:
            if len(rounds) == MAX_CYCLES:
                raise HumsError(_TOO_MANY_CYCLES)
            now = np.zeros(len(unit), CYCLE)
            now["unit"], now["cycle"], now["start"], now["age"] = unit, len(rounds) + 1, start, age
            if self.onset_after:
                healthy, degraded, now["event"] = self._forced(self.onset_after, age, rng)
                now["onset"] = healthy.hours
            else:
                lives = simulate_lives(self.model, len(age), rng, ages=age)
                healthy, degraded, now["event"], now["onset"] = self._natural(lives, limit - start, rng)
                if self.model.wear:
                    now["wear_life"] = wear_lives(self.model, lives, rng)
            now["hours"] = healthy.hours + degraded.hours
            now["healthy_uses"], now["degraded_uses"] = healthy.uses, degraded.uses
            if self.degraded_uses is not None and now["cycle"][0] == self.cycles:
                now["event"] = NO_EVENT
            rounds.append(now)
            start, age = start + now["hours"], age_kept(self.model, age + now["hours"])
            going = (now["event"] != NO_EVENT) & (start < limit)
            unit, limit, start, age = unit[going], limit[going], start[going], age[going]
        cycles = np.concatenate(rounds)
        return cycles[np.argsort(cycles["unit"], kind="stable")]

    def _natural(
        self, lives: Lives, left: Floats, rng: np.random.Generator
    ) -> tuple[Stretch, Stretch, Ints, Floats]:
        model = self.model
        hours = np.minimum(np.minimum(lives.failure, self.service_every), left)
        endings = [lives.failure <= hours, self.service_every <= hours]
        event = np.select(endings, [_event_codes(model)[lives.failure_mode], SERVICE], NO_EVENT)
        stable = np.minimum(lives.onset, hours)
        healthy = Stretch.lasting(stable, model.signal, rng, first=True)
        degraded = Stretch.lasting(hours - stable, model.signal, rng, first=False)
        return healthy, degraded, event, np.where(lives.onset < hours, lives.onset, np.inf)

    def _forced(
        self, after: tuple[int, int], age: Floats, rng: np.random.Generator
    ) -> tuple[Stretch, Stretch, Ints]:
        model, units = self.model, len(age)
        healthy = Stretch.holding(rng.integers(*after, units, endpoint=True), model.signal, rng, first=True)
        event = np.full(units, SERVICE)
        if self.degraded_uses is not None:
            uses = np.full(units, self.degraded_uses)
            return healthy, Stretch.holding(uses, model.signal, rng, first=False), event
        failure, cause = draw_failures_after_onset(model, age + healthy.hours, rng)
        hours = np.minimum(failure, model.horizon)
        event = np.where(failure < model.horizon, _event_codes(model)[cause], SERVICE)
        return healthy, Stretch.lasting(hours, model.signal, rng, first=False), event


def checked_onset(onset_after: object) -> tuple[int, int]:
    """The fewest and the most healthy uses before a forced onset."""
    checked_range("onset_after", _pair(onset_after), 1, MAX_UNIT_ROWS)
    low, high = (checked_whole("onset_after", each, 1, MAX_UNIT_ROWS) for each in _pair(onset_after))
    return low, high


def age_kept(model: Model, age: Floats) -> Floats:
    """The virtual age after a service or a repair."""
    return (1 - model.service.efficiency) * age


def _event_codes(model: Model) -> Ints:
    """By mode: the fleet's code for a failure in it."""
    codes = np.zeros(len(model.modes), np.int64)
    for index, mode in enumerate(model.failure_modes):
        codes[model.modes.index(mode)] = FIRST_CAUSE + index
    return codes


def _pair(value: object) -> tuple[object, ...]:
    return tuple(value) if isinstance(value, tuple | list) else (value, value)
