"""How soon the device calls a unit in after an onset, measured on the C core with the model's signal."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.device import _core
from hums.device.codes import DetectorName, Status, detector_code
from hums.device.tables import Tables, decimals, setting
from hums.model import Model
from hums.policy.readings import Conditions, draw_readings
from hums.policy.simulation import simulate_lives

_UNITS, _HEALTHY_USES = 2000, 200
_DEGRADED_USES = (50, 1000)
#: Units with onsets this close in rank stand for one another.
_NEIGHBOURS = 100


@dataclass(frozen=True)
class Calls:
    service_age: float
    #: Ages, in increasing order, and the hours from each to the service.
    onsets: Floats
    delays: Floats
    #: Calls per hour of healthy running, before the service age.
    false_rate: float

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
    onsets = (np.arange(_UNITS) + 0.5) / _UNITS * service_age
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
    false = ended < onsets
    exposure = np.sum(np.minimum(ended, onsets) - np.maximum(hours[:, 0], 0))
    # The service age is applied apart, so a call that it caused says nothing of the detector.
    delays = np.where(called < service_age - 1 / 60, called - onsets, np.inf)
    return Calls(service_age, onsets[~false], delays[~false], float(false.sum() / max(exposure, 1e-9)))


def _degraded_uses(model: Model, rng: np.random.Generator) -> int:
    """Enough for nearly every degraded unit to fail."""
    lives = simulate_lives(model, _UNITS, rng)
    worn = np.isfinite(lives.onset)
    spans = np.minimum(lives.failure[worn] - lives.onset[worn], model.horizon)
    return int(np.clip(np.quantile(np.append(spans, 0), 0.99) / model.signal.use_hours, *_DEGRADED_USES))
