"""Field fleets drawn without the package's simulator, in shapes that its calibration never sees."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

HUMPS = {
    "sine": lambda x: np.sin(np.pi * x),
    "triangle": lambda x: 1 - np.abs(2 * x - 1),
    "flat": lambda x: np.minimum(1, 8 * np.minimum(x, 1 - x)),
    "sawtooth": lambda x: x,
    "sudden": lambda x: np.exp(-3 * x),
}
#: Of the temperature over 10 °C. Each gives about what the parabola does at 30 °C over.
RESPONSES = {
    "parabola": lambda t: t**2,
    "none": lambda t: 0 * t,
    "exponential": lambda t: 300 * (np.exp(t / 18) - 1 - t / 18),
    "knee": lambda t: 60 * np.maximum(t - 15, 0),
}
#: Of the share of 1,600 uses.
AGEINGS = {"straight": lambda x: x, "slowing": np.sqrt, "quickening": np.square}


@dataclass(frozen=True)
class Shape:
    hump: str = "sine"
    hump_uses: tuple[int, int] = (20, 60)
    #: Uses that a step takes to settle.
    settling: float = 0
    response: str = "parabola"
    ageing: str = "straight"
    #: Times the field fleet's humps and steps.
    size: float = 1
    #: Between one use's noise and the next's.
    correlation: float = 0
    thermometer: bool = True


SHAPES = {
    "the field fleet": Shape(),
    "triangular humps, slowing ageing": Shape(hump="triangle", ageing="slowing"),
    "sudden humps, quickening ageing": Shape(hump="sudden", ageing="quickening"),
    "sawtooth humps, steps that settle": Shape(hump="sawtooth", settling=10),
    "flat-topped humps": Shape(hump="flat"),
    "humps twice as long": Shape(hump_uses=(40, 120)),
    "an exponential response to temperature": Shape(response="exponential"),
    "a knee at 25 °C": Shape(response="knee"),
    "a straight response": Shape(response="none"),
    "humps and steps a quarter larger": Shape(size=1.25),
    "noise correlated by 0.2": Shape(correlation=0.2),
    "no thermometer": Shape(thermometer=False),
}


def field_unit(rng, shape, healthy, degraded):
    """Temperatures and Tmf of one camera, whose climb starts after `healthy` uses."""
    uses = healthy + degraded
    use = np.arange(uses)
    site = rng.uniform(-5, 35, uses)[np.cumsum(rng.random(uses) < 1 / 800)]
    weather = lfilter([6 * np.sqrt(0.75)], [1, -0.5], rng.standard_normal(uses))
    temperature = site + 10 * np.sin(use / 60 + rng.uniform(0, 2 * np.pi)) + weather

    tmf = rng.uniform(275, 315) + rng.normal(1.31, 0.25) * (temperature - 10)
    tmf += rng.uniform(0.003, 0.012) * RESPONSES[shape.response](temperature - 10)
    tmf += rng.uniform(0, 20) * AGEINGS[shape.ageing](use / 1600)
    for start in np.flatnonzero(rng.random(uses) < 1 / 1500):
        settled = -np.expm1(-(use[start:] - start + 1) / shape.settling) if shape.settling else 1
        tmf[start:] += shape.size * rng.uniform(-10, 10) * settled
    for start in np.flatnonzero(rng.random(uses) < 1 / 2000):
        length = rng.integers(*shape.hump_uses)
        hump = shape.size * rng.uniform(4, 12) * HUMPS[shape.hump]((np.arange(length) + 0.5) / length)
        tmf[start : start + length] += hump[: uses - start]

    noise = lfilter([np.sqrt(1 - shape.correlation**2)], [1, -shape.correlation], rng.standard_t(6, uses))
    tmf += 0.9 * rng.uniform(3.5, 6.5) * noise
    tmf -= (rng.random(uses) < 0.05) * rng.uniform(15, 40, uses)
    tmf += (rng.random(uses) < 0.003) * rng.uniform(30, 120, uses)
    tmf[healthy:] += rng.uniform(0.5, 2) * np.arange(1, degraded + 1)
    return temperature.round() if shape.thermometer else np.full(uses, np.nan), tmf.round()


def detection(monitor, shape, units, healthy=1000, degraded=80, seed=0):
    """False alarms per 10,000 healthy uses and the mean delay. `monitor()` makes a new Monitor."""
    rng, minutes = np.random.default_rng(seed), 187.0 * np.arange(healthy + degraded)
    firsts = []
    for _ in range(units):
        statuses = monitor().run(minutes, *field_unit(rng, shape, healthy, degraded))["status"]
        firsts.append(np.append(statuses == 3, True).argmax() + 1)
    firsts = np.array(firsts)
    false = firsts <= healthy
    return 1e4 * false.sum() / np.minimum(firsts, healthy).sum(), (firsts[~false] - healthy).mean()
