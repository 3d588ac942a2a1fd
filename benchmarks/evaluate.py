"""The detectors and the policies on simulated fleets, with their uncertainty, and the cost of simulating."""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness import process_cost, show

from hums.device.builder.build import build
from hums.device.monitor import Monitor
from hums.evaluation.comparison import evaluate
from hums.evaluation.detection import measure_detection
from hums.io.model_file.document import load_model
from hums.model import Model
from hums.process.readings import FIELD, HARD, Conditions
from hums.synthetic.fleet import EARLY_ONSET, REFERENCE

#: Conditions, healthy uses, units, and the ramp detector's targets for false alarms and delay.
FIELD_FLEETS = {
    "field": (FIELD, 1000, 12_000, 0.5, 17),
    "reference": (REFERENCE, 1000, 2000, None, None),
    "field, 20% missing": (Conditions(field=True, missing=0.2), 1000, 2000, None, None),
    "field, onset in 30 uses": (FIELD, EARLY_ONSET, 2000, None, None),
}
#: The same for a camera of format 1, which allows for no harmless change.
IDEAL_FLEETS = {
    "format 1, reference": (REFERENCE, 1000, 12_000, 0.15, 11.5),
    "format 1, hard": (HARD, 1000, 6000, 0.5, 14.5),
    "format 1, field": (FIELD, 1000, 1000, None, None),
}


def detectors(model: Model, fleets: dict[str, Any]) -> None:
    tables = build(model)
    for fleet, (conditions, after, units, most_alarms, longest) in fleets.items():
        found = measure_detection(model, tables, units, conditions=conditions, onset_after=after)
        for name in ("ramp", "classic") if longest else ("ramp",):
            seen, judged = found[name], name == "ramp"
            low, high = seen.false_alarms.interval
            label = f"{fleet}, {name}: false alarms (95%: {low:.3g} to {high:.3g})"
            show(label, seen.false_alarms.per_10000, "/10k", at_most=most_alarms if judged else None)
            label = f"{fleet}, {name}: delay (± {seen.delay_error:.2f}; {seen.missed} missed)"
            show(label, seen.delay, "uses", at_most=longest if judged else None)


def other_shapes(model: Model) -> None:
    """Fleets from a second generator, most in shapes that the calibration never saw."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from field_fleets import SHAPES, detection

    tables = build(model)
    for name, shape in SHAPES.items():
        false_alarms, delay = detection(lambda: Monitor(tables), shape, 4000)
        show(f"{name}: false alarms", false_alarms, "/10k")
        show(f"{name}: delay", delay, "uses")


def policies(model: Model, conditions: Conditions, target: float) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    result = evaluate(model, 12_000, objective="uptime", conditions=conditions)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    for name, each in result.policies.items():
        label = f"uptime, {name} (± {each.standard_error:.1f}; predicted {each.predicted:.1f})"
        show(label, each.value, "h", at_least=target if name == "ramp" else None)
    ramp = result.policies["ramp"]
    show(f"uptime, ramp, by the plain estimator (± {ramp.plain_error:.1f})", ramp.plain_value, "h")
    show("units that it needs for the same precision", (ramp.plain_error / ramp.standard_error) ** 2, "x")
    for each in result.reliability:
        show(
            f"share degraded at p_degraded {each.predicted:.4f} (± {each.standard_error:.2g})", each.observed
        )
    show("evaluate, 12,000 units", wall, "s")
    show("cores kept busy", cpu / wall)


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for words in (["simulate", "-o", Path(folder, "fleet.csv")], ["evaluate"]):
            peaks = []
            for units in (2500, 10_000):
                seconds, peak = process_cost("-m", "hums", *words, "camera", "--units", units)
                show(f"hums {words[0]}, {units:,} units, in {seconds:.1f} s: peak memory", peak, "MB")
                peaks.append(peak)
            show(f"hums {words[0]}: memory for four times the fleet", peaks[1] / peaks[0], "x", at_most=1.25)


def main() -> None:
    camera = load_model("camera")
    ideal = replace(camera, signal=replace(camera.signal, harmless=None))
    detectors(camera, FIELD_FLEETS)
    other_shapes(camera)
    policies(camera, FIELD, 1960)
    detectors(ideal, IDEAL_FLEETS)
    policies(ideal, REFERENCE, 2045)
    memory()


if __name__ == "__main__":
    main()
