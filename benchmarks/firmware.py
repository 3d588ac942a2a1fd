"""The core on a Cortex-M0: beside a floating-point version, against its budgets, and over 100,000 events."""

import struct
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import show

from firmware_sim.bench import verify
from firmware_sim.image import Image
from firmware_sim.processor import Probe
from firmware_sim.size import BUDGETS, footprint, image_of
from firmware_sim.synthetic import simulate_fleet
from firmware_sim.worst_case import Subject
from hums.device.build import build
from hums.device.codes import DETECTORS
from hums.device.export import export
from hums.device.grid import Axis
from hums.device.layout import CONSTANTS, HEADER
from hums.device.monitor import fleet_events
from hums.device.tables import Tables, fleet_signal
from hums.fleet import Fleet
from hums.io.model_file import load_model

EVENTS = 100_000


def float_model(tables: Tables) -> dict[str, object]:
    """The camera's tables as the members of `float_model`, in users' units."""
    header = np.frombuffer(tables.blob, HEADER, 1)[0]
    level, count, slope, noise = fleet_signal(tables)

    def curves(name: str, layers: int) -> tuple[np.ndarray, np.ndarray]:
        grid = header["grids"][CONSTANTS[name]]
        knots = Axis(*grid["rows"].item()).knots
        words = np.frombuffer(tables.blob, "<u2", layers * len(knots), int(grid["offset"])).astype(int)
        return knots, (words << int(grid["shift"])).reshape(layers, -1)

    (age, policy), (onset, delay) = curves("GRID_POLICY", 2), curves("GRID_DELAY", 1)
    scales = {
        1: "longest_step ramp_service classic_service window consecutive learning_uses memory rung",
        10: "temperature_min temperature_max",
        2**4: "watch_score",
        1000: "signal_min signal_max",
        2**8: "alarm_score stay advance",
        2**12: "noise_mean",
        2**16: "cusum_limit",
        2**20: "evidence_offset",
    }
    return {
        **{name: header[name] / scale for scale, names in scales.items() for name in names.split()},
        **{name: 2 ** (header[name] / 2**24) for name in ("enter_odds", "remain_ratio", "return_ratio")},
        "odds_limit": 2 ** (header["odds_limit"] / 2**16),
        "evidence_gain": header["evidence_gain"] / 2 ** (19 + int(header["evidence_shift"])) / count,
        "rise_gain": (int(header["rise_gain"]) + 1) / 256,
        "reference": header["temperature_reference"] / 10,
        "slope_doubt": header["slope_doubt"] / 2**27 * 100,
        "likelihood": header["likelihood"].astype(float) ** 2,
        "count": count,
        "level": level,
        "slope": slope,
        "noise": noise,
        "ages": len(age),
        "age": age,
        "threshold": policy[0] / 256,
        "rarity": 2 ** (-policy[1] / 256),
        "onsets": len(onset),
        "onset": onset,
        "delay": delay[0],
    }


def float_steps(image: Image, tables: Tables, fleet: Fleet, detector: int) -> np.ndarray:
    """Instructions, status and probability at each power-on."""
    probe = Probe(image, "cortex-m0")
    model, state, reading, verdict = (
        probe.allocate(image.size_of(f"float_{name}")) for name in ("model", "state", "reading", "verdict")
    )
    values, whole = float_model(tables), "window consecutive learning_uses memory ages onsets rung"
    for name, member in image.members("float_model").items():
        kind = "<i4" if name in whole.split() else "<f4"
        probe.write(model + member.offset, np.asarray(values[name]).astype(kind).tobytes())
    steps = []
    for _, rows in fleet.spans():
        probe.write(state, bytes([detector]).ljust(image.size_of("float_state"), b"\0"))
        for row in zip(fleet.minutes[rows], fleet.signal[rows], fleet.temperature[rows], strict=True):
            probe.write(reading, struct.pack("<fff", *row))
            probe.call("float_power_on", state, model, reading, verdict)
            _, belief, status = struct.unpack("<ffi", probe.read(verdict, 12))
            steps.append((probe.spent()[0], status, belief))
    return np.array(steps).T


def integer_steps(image: Image, tables: Tables, fleet: Fleet, detector: int) -> np.ndarray:
    subject = Subject(image, "cortex-m0", tables)
    probe, events, steps = subject.probe, fleet_events(fleet, tables), []
    reading, verdict = probe.allocate(12), probe.allocate(16)
    for _, rows in fleet.spans():
        probe.call("hums_init", subject.state, detector)
        probe.spent()
        for event in events[rows]:
            probe.write(reading, struct.pack("<IihH", *event.item()))
            probe.call("hums_power_on", subject.state, subject.tables, reading, verdict)
            belief, status = struct.unpack("<HB", probe.read(verdict + 12, 3))
            steps.append((probe.spent()[0], status, belief / CONSTANTS["ONE"]))
    return np.array(steps).T


def beside_float(tables: Tables, fleet: Fleet) -> None:
    with TemporaryDirectory() as scratch:
        core = [path for path in export(tables, scratch) if path.match("hums_*.c")]
        fixed = image_of(core, ("hums_power_on", "hums_init"), "cortex-m0", "zig")
    plain = image_of([Path(__file__).with_name("hums_float.c")], ("float_power_on",), "cortex-m0", "zig")
    show("Power-on step, integer: code", len(fixed.rom), "B")
    show("Power-on step, floating point: code", len(plain.rom), "B")
    show("  floating point over integer", len(plain.rom) / len(fixed.rom), "times")
    for name, code in DETECTORS.items():
        ours, theirs = integer_steps(fixed, tables, fleet, code), float_steps(plain, tables, fleet, code)
        for kind, steps in (("integer", ours), ("floating point", theirs)):
            show(f"{name}, {kind}: mean instructions over {len(fleet)} power-ons", steps[0].mean())
            show(f"{name}, {kind}: most", steps[0].max())
        show("  floating point over integer, in the mean", theirs[0].mean() / ours[0].mean(), "times")
        show("  same status", 100 * np.mean(ours[1] == theirs[1]), "%", at_least=99)
        show("  mean gap in p_degraded", np.abs(ours[2] - theirs[2]).mean(), at_most=0.005)


def main() -> None:
    camera = load_model("camera")
    tables = build(camera)
    beside_float(tables, simulate_fleet(camera, 8, onset_after=(100, 250), degraded_uses=30)[0])

    measured = footprint(tables)
    for figures, unit in ((measured.bytes, "B"), (measured.instructions, "instr.")):
        for name, value in vars(figures).items():
            show(f"hums size: {name}", value, unit, at_most=BUDGETS.get(name))

    fleet, _ = simulate_fleet(camera, 36, hours=10_000, service_every=2500)
    start = time.process_time()
    result = verify(fleet, tables, target="cortex-m0")
    show("cortex-m0, reset at each power-on: events compared", result.events, at_least=EVENTS)
    show("  units that differ from host", sum(not unit.passed for unit in result.units), at_most=0)
    show("  time per 100,000 events", result.seconds * EVENTS / result.events, "s")
    show("  of which on the processor", (time.process_time() - start) * EVENTS / result.events, "s")
    show("  erases per 10,000 power-ons, 2 pages of 1 KiB", 1e4 * (result.erases or 0) / result.events)


if __name__ == "__main__":
    main()
