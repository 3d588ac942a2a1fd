import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.synthetic import simulate_fleet
from hums.device.export import export
from hums.io.logbook import read_logbooks


@pytest.fixture(scope="session")
def tool():
    """The path of a program that pip cannot install. Without it a test skips, but not where CI forbids it."""

    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("HUMS_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def bundle(camera_tables, tmp_path_factory):
    """The camera's exported bundle. Tests must not change it."""
    folder = tmp_path_factory.mktemp("bundle")
    export(camera_tables, folder)
    return folder


@pytest.fixture
def changed_bundle(bundle, tmp_path):
    """A copy of the bundle in which a pattern has been replaced in one file."""

    def change(name, pattern, replacement):
        copy = shutil.copytree(bundle, tmp_path / "changed")
        text, count = re.subn(pattern, replacement, (copy / name).read_text(), count=1)
        assert count, f"{name} no longer holds {pattern}"
        (copy / name).write_text(text)
        return copy

    return change


@pytest.fixture(scope="session")
def real(camera_logbook):
    return read_logbooks(camera_logbook)


@pytest.fixture(scope="session")
def rough(camera):
    """Three units that wear out and are serviced, with every kind of bad reading among the good ones."""
    fleet, _ = simulate_fleet(camera, 3, cycles=2, onset_after=(30, 45), degraded_uses=25, seed=1)
    minutes, temperature, signal = (
        np.array(column) for column in (fleet.minutes, fleet.temperature, fleet.signal)
    )
    temperature[5::17], signal[7::41], signal[9::53], temperature[11::59] = np.nan, np.nan, 1e7, 500
    minutes[fleet.offsets[1] : fleet.offsets[2]] += 3e9  # Past what a signed word holds.
    minutes[fleet.offsets[2] : fleet.offsets[2] + 20] += 1e6  # Then the counter is replaced.
    minutes[13], minutes[np.flatnonzero(fleet.event)[0]] = np.nan, 0
    minutes[21], temperature[21], signal[21] = minutes[20], temperature[20], signal[20]
    return replace(fleet, minutes=minutes, temperature=temperature, signal=signal)


@pytest.fixture(scope="session")
def short(real):
    columns = {
        name: getattr(real, name)[:30] for name in ("use", "minutes", "temperature", "signal", "event")
    }
    return replace(real, offsets=np.array([0, 30]), **columns)
