"""How soon the device calls a unit in after an onset, measured on the C core with the model's signal."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.device.codes import DetectorName, Status
from hums.device.simulation import called_in, model_conditions, run_answers
from hums.device.tables import Tables, setting
from hums.model import Model
from hums.process.course import running_sum
from hums.process.simulation import simulate_lives
from hums.process.uses import Stretch, draw_uses

#: Simulated units, and the healthy uses of each after its learning: half a million, for rare needless calls.
_UNITS, _HEALTHY_USES = 2500, 200
#: Each then gets the uses that this share of degraded units fail within, between these bounds.
_FAILED_SHARE, _FEWEST_DEGRADED_USES, _MOST_DEGRADED_USES = 0.99, 50, 1000
#: Units with onsets this close in rank stand for one another; fewer do at the ends, to keep both sides even.
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 5, 100
#: The rate of needless calls is taken as steady within each of this many bands of age.
_AGE_BANDS = 20


@dataclass(frozen=True)
class Calls:
    """When one detector, with one set of tables, calls units in. Times are hours."""

    service_age: float
    #: Ages, in increasing order, and the hours from each to the service.
    onsets: Floats
    delays: Floats
    #: The cumulative hazard of calling a healthy unit in, at even ages from 0 to the service age.
    #: It steepens with age, since an early service then costs less and the policy acts on less.
    false_hazard: Floats

    def draw_false(self, ages: Floats, rng: np.random.Generator) -> Floats:
        """Hours until a healthy unit of each age is called in by mistake."""
        knots = np.linspace(0, self.service_age, len(self.false_hazard))
        reached = np.interp(ages, knots, self.false_hazard) + rng.standard_exponential(len(ages))
        return np.asarray(np.interp(reached, self.false_hazard, knots, right=np.inf) - ages)

    def draw_delays(self, onsets: Floats, rng: np.random.Generator) -> Floats:
        """Hours from each onset to its service, which are infinite if the service age comes first."""
        if not len(self.onsets):
            return np.full(len(onsets), np.inf)
        place = np.searchsorted(self.onsets, onsets)
        to_nearest_end = np.minimum(place, len(self.onsets) - place)
        reach = np.clip(to_nearest_end, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        picked = np.clip(place + rng.integers(-reach, reach), 0, len(self.onsets) - 1)
        return np.asarray(self.delays[picked])


def measure_calls(model: Model, tables: Tables, detector: DetectorName, rng: np.random.Generator) -> Calls:
    signal, ticks = model.signal, tables.time.ticks
    service_age = setting(tables, f"{detector}_service") / ticks
    healthy, degraded = _HEALTHY_USES + model.detector.learning_uses, _degraded_uses(model, rng)
    # Onsets go past the service age, so that healthy uses cover the ages just before it too.
    latest = service_age + min(healthy * signal.use_hours, service_age / 2)
    onsets = (np.arange(_UNITS) + 0.5) / _UNITS * latest
    # Only the uses that lead up to the onset are run, so an old unit's monitor starts late.
    starts = np.maximum(onsets - healthy * signal.use_hours, 0)
    before = Stretch.lasting(onsets - starts, signal, rng, first=True)
    after = Stretch.holding(np.full(_UNITS, degraded), signal, rng, first=False)
    uses = draw_uses(signal, model_conditions(signal), rng, before, after)
    answers = run_answers(tables, detector, uses, starts)

    called = starts + called_in(uses, answers, starts, ticks)[0]
    alarms = uses.first_rows(answers["status"] == Status.DEGRADED)
    alarmed = np.where(alarms < uses.offsets[1:], starts + np.append(uses.hours, 0)[alarms], np.inf)
    ended = np.minimum(called, alarmed)
    # The service age is applied apart, so a call that it caused says nothing of the detector.
    routine = service_age - 1 / ticks
    needless = ended < np.minimum(onsets, routine)
    delays = np.where(called < routine, called - onsets, np.inf)
    reached_onset = ~needless & (onsets < routine)

    # In each band of age, the needless calls over the hours for which healthy units were watched.
    edges = np.linspace(0, service_age, _AGE_BANDS + 1)
    watched = np.diff(np.clip(edges, starts[:, None], np.minimum(ended, onsets)[:, None])).sum(axis=0)
    rates = np.divide(
        np.histogram(ended[needless], edges)[0], watched, np.zeros(_AGE_BANDS), where=watched > 0
    )
    return Calls(
        service_age, onsets[reached_onset], delays[reached_onset], running_sum(rates * np.diff(edges))
    )


def _degraded_uses(model: Model, rng: np.random.Generator) -> int:
    """Enough for nearly every degraded unit to fail."""
    lives = simulate_lives(model, _UNITS, rng)
    degrades = np.isfinite(lives.onset)
    spans = np.minimum(lives.failure[degrades] - lives.onset[degrades], model.horizon)
    uses = np.quantile(np.append(spans, 0), _FAILED_SHARE) / model.signal.use_hours
    return int(np.clip(uses, _FEWEST_DEGRADED_USES, _MOST_DEGRADED_USES))
