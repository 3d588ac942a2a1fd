"""The detectors and the policies on simulated fleets, with their uncertainty, and the cost of simulating."""

import tempfile
import time
from pathlib import Path

from harness import process_cost, show

from firmware_sim.evaluation import evaluate
from firmware_sim.evaluation_detection import measure_detection
from firmware_sim.synthetic import EARLY_ONSET, REFERENCE
from hums.device.build import build
from hums.io.model_file import load_model
from hums.model import Model
from hums.policy.readings import HARD, Conditions

#: Conditions, healthy uses, units, and the ramp detector's targets for false alarms and delay.
FLEETS = {
    "reference": (REFERENCE, 1000, 12_000, 0.15, 11.5),
    "hard": (HARD, 1000, 6000, 0.5, 14.5),
    "episodes in 0.1% of uses": (Conditions(episodes=0.001), 1000, 1000, None, None),
    "20% missing": (Conditions(missing=0.2), 1000, 1000, None, None),
    "onset in 30 uses": (REFERENCE, EARLY_ONSET, 2000, None, None),
}


def detectors(model: Model) -> None:
    tables = build(model)
    for fleet, (conditions, after, units, most_alarms, longest) in FLEETS.items():
        found = measure_detection(model, tables, units, conditions=conditions, onset_after=after)
        for name in ("ramp", "classic") if longest else ("ramp",):
            seen, judged = found[name], name == "ramp"
            low, high = seen.false_alarms.interval
            label = f"{fleet}, {name}: false alarms (95%: {low:.3g} to {high:.3g})"
            show(label, seen.false_alarms.per_10000, "/10k", at_most=most_alarms if judged else None)
            label = f"{fleet}, {name}: delay (± {seen.delay_error:.2f}; {seen.missed} missed)"
            show(label, seen.delay, "uses", at_most=longest if judged else None)


def policies(model: Model) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    result = evaluate(model, 12_000, objective="uptime")
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    for name, each in result.policies.items():
        label = f"uptime, {name} (± {each.standard_error:.1f}; predicted {each.predicted:.1f})"
        show(label, each.value, "h", at_least=2045 if name == "ramp" else None)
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
    detectors(camera)
    policies(camera)
    memory()


if __name__ == "__main__":
    main()
