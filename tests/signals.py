"""Plain logs for the device tests, made without the package's own simulator."""

import numpy as np

from hums import Status


def camera_log(uses, *, seed=0, level=295.0, slope=1.31, noise=5.5, onset=None, climb=1.0, start=0):
    """Minutes, temperatures and Tmf; the climb's first step is at index `onset`."""
    rng = np.random.default_rng(seed)
    temperature = np.round(rng.normal(10, 6, uses))
    tmf = level + slope * (temperature - 10) + rng.normal(0, noise, uses)
    if onset is not None:
        tmf += climb * np.maximum(np.arange(uses) - onset + 1, 0)
    return start + 187.0 * np.arange(uses), temperature, tmf


def first_alarm(rows):
    """The index of the first degraded row, or None."""
    alarmed = rows["status"] == Status.DEGRADED
    return int(alarmed.argmax()) if alarmed.any() else None
