"""How soon the device calls a unit in after an onset, measured on the C core with the model's signal."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.device import _core
from hums.device.codes import DetectorName, Status, detector_code
from hums.device.tables import Tables, decimals, setting
from hums.model import Model
from hums.policy.course import running_sum
from hums.policy.readings import Conditions, draw_readings
from hums.policy.simulation import simulate_lives

_UNITS, _HEALTHY_USES = 2500, 200
_DEGRADED_USES = (50, 1000)
#: Units with onsets this close in rank stand for one another.
_NEIGHBOURS = 100
_AGE_BANDS = 20


@dataclass(frozen=True)
class Calls:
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
        if not len(self.onsets):
            return np.full(len(onsets), np.inf)
        place = np.searchsorted(self.onsets, onsets)
        reach = np.clip(np.minimum(place, len(self.onsets) - place), 5, _NEIGHBOURS)
        picked = np.clip(place + rng.integers(-reach, reach), 0, len(self.onsets) - 1)
        return np.asarray(self.delays[picked])


def measure_calls(model: Model, tables: Tables, detector: DetectorName, rng: np.random.Generator) -> Calls:
    signal, service_age = model.signal, setting(tables, f"{detector}_service") / 60
    healthy, degraded = _HEALTHY_USES + model.detector.learning_uses, _degraded_uses(model, rng)
    # Onsets go past the service age, so that healthy uses cover the ages just before it too.
    latest = service_age + min(healthy * signal.use_hours, service_age / 2)
    onsets = (np.arange(_UNITS) + 0.5) / _UNITS * latest
    gaps = rng.exponential(signal.use_hours, (_UNITS, healthy + degraded))
    since = np.hstack([-gaps[:, :healthy].cumsum(axis=1)[:, ::-1], gaps[:, healthy:].cumsum(axis=1)])
    hours = onsets[:, None] + since

    worn = np.tile(np.maximum(np.arange(healthy + degraded) - healthy + 1, 0), _UNITS)
    temperature, readings = draw_readings(signal, Conditions(), rng, np.full(_UNITS, hours.shape[1]), worn)
    events = _core.encode(np.maximum(hours, 0).ravel() * 60, temperature, readings, 10.0 ** decimals(tables))
    # A young unit has a short history: it starts afresh up to its first real use.
    unborn = np.hstack([np.ones((_UNITS, 1), bool), hours[:, :-1] < 0])
    events["flags"][unborn.ravel()] = _core.NEW_UNIT
    answers = _core.Core(tables.blob, detector_code(detector)).answers(events).reshape(hours.shape)

    # A date stands once it comes before the next power-on could revise it.
    due = answers["due_minutes"] / 60
    stands = np.hstack([due[:, :-1] <= hours[:, 1:], np.ones((_UNITS, 1), bool)]) & (hours >= 0)
    called = np.where(stands, np.maximum(due, hours), np.inf).min(axis=1)
    alarmed = np.where(answers["status"] == Status.DEGRADED, hours, np.inf).min(axis=1)
    ended = np.minimum(called, alarmed)
    # The service age is applied apart, so a call that it caused says nothing of the detector.
    routine = service_age - 1 / 60
    false = ended < np.minimum(onsets, routine)
    delays, fair = np.where(called < routine, called - onsets, np.inf), ~false & (onsets < routine)

    knots = np.linspace(0, service_age, _AGE_BANDS + 1)
    watched = np.clip(knots, hours[:, :1], np.maximum(np.minimum(ended, onsets), hours[:, 0])[:, None])
    rates = np.histogram(ended[false], knots)[0] / np.maximum(np.diff(watched).sum(axis=0), 1e-9)
    return Calls(service_age, onsets[fair], delays[fair], running_sum(rates * np.diff(knots)))


def _degraded_uses(model: Model, rng: np.random.Generator) -> int:
    """Enough for nearly every degraded unit to fail."""
    lives = simulate_lives(model, _UNITS, rng)
    worn = np.isfinite(lives.onset)
    spans = np.minimum(lives.failure[worn] - lives.onset[worn], model.horizon)
    return int(np.clip(np.quantile(np.append(spans, 0), 0.99) / model.signal.use_hours, *_DEGRADED_USES))
