import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from hums.device.builder.build import build
from hums.device.builder.export import export
from hums.fleet import ConditionColumn
from hums.io.logbook.reader import read_logbooks
from hums.model import OperatingCondition
from hums.synthetic.fleet import simulate_fleet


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
    """A copy of the bundle in which a pattern has been replaced, in the first such file to hold it."""

    def change(name, pattern, replacement):
        copy = shutil.copytree(bundle, tmp_path / "changed")
        files = [file for file in sorted(copy.glob(name)) if re.search(pattern, file.read_text())]
        assert files, f"{name} no longer holds {pattern}"
        files[0].write_text(re.sub(pattern, replacement, files[0].read_text(), count=1))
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


@pytest.fixture(scope="session")
def conditioned(short, camera):
    """A logbook read in three modes and at any supply, with one unknown value; and tables that correct it."""
    mode = OperatingCondition("mode", (0.0, -40.0, 75.0), categories=("eco", "fast", "quiet"))
    volts = OperatingCondition(
        "volts", (30.0, 0.0, -6.0), values=(20.0, 24.0, 28.0), plausible=(18.0, 32.0), decimals=3
    )
    modes, supply = np.arange(len(short)) % 3, np.linspace(19, 31, len(short))
    signal = short.signal + np.take(mode.offsets, modes) + volts.offset_at(supply)
    supply[20] = 99
    columns = ConditionColumn("mode", modes.astype(float), mode.categories), ConditionColumn("volts", supply)
    return replace(short, signal=signal, conditions=columns), build(replace(camera, conditions=(mode, volts)))
