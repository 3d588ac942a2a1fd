"""`hums fit`: a million rows, the worth of a fitted model in closed loop, and the coverage of intervals.

An argument sets the number of fleets behind the coverage: `python benchmarks/fit.py 200`.
"""

import sys
import tempfile
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
from harness import process_cost, show

from hums.device.builder.build import build
from hums.device.builder.calibration import scoring_tables
from hums.evaluation.closed_loop import Trial
from hums.evaluation.detection import followed_uses
from hums.evaluation.policies import Plan
from hums.fit.model.fleet_model import fit_model, fit_parameters
from hums.io.model_file.document import load_model
from hums.model import Model, Signal
from hums.policy.objectives import Reward
from hums.process.readings import FIELD, Conditions
from hums.synthetic.fleet import REFERENCE, simulate_fleet, write_fleet

CAMERA = load_model("camera")


def size() -> None:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for units in (200, 800):
            logs = Path(folder, "logs.csv")
            rows = write_fleet(CAMERA, units, logs, conditions=FIELD).rows
            costs.append((rows, *process_cost("-m", "hums", "fit", logs, "-o", Path(folder, "model.toml"))))
    (few, quick, light), (rows, seconds, megabytes) = costs
    show(f"hums fit on {rows:,} rows", seconds, "s", at_most=20)
    show("  peak memory", megabytes, "MB")
    show(f"  time per row, over that of {few:,} rows", seconds / rows / (quick / few), at_most=1.2)
    show("  memory per row, likewise", megabytes / rows / (light / few), at_most=1.2)


def closed_loop(model: Model, conditions: Conditions) -> float:
    """The uptime of a model's tables on true cameras. Every model meets the same lives and readings."""
    tables = build(model, objective="uptime")
    plans = dict.fromkeys(("ramp", "classic"), Plan(max(tables.solution.ramp.service_age, 7000), 0))
    reward, follow = Reward.of(CAMERA, "uptime"), followed_uses(CAMERA, conditions)
    trial = Trial(reward, plans, tables, scoring_tables(model), conditions, 1, follow)
    terms = sum(trial.run(range(500), np.random.default_rng(seed))["ramp", "terms"][0] for seed in range(4))
    return float(terms[0] / terms[1])


@cache
def best_value(conditions: Conditions) -> float:
    return closed_loop(CAMERA if conditions.field else replace(CAMERA, signal=Signal()), conditions)


def loss(model: Model, conditions: Conditions) -> float:
    return 100 * (1 - closed_loop(model, conditions) / best_value(conditions))


def round_trip(conditions: Conditions, seeds: range) -> None:
    for seed in seeds:
        fit = fit_model(simulate_fleet(CAMERA, 300, conditions=conditions, seed=seed)[0])
        name = f"300 {'field' if conditions.field else 'reference'} cameras, seed {seed}"
        show(f"Closed-loop uptime lost by a fit to {name}", loss(fit.model, conditions), "%", at_most=1.5)
        show("  median onset, against 6,446", float(fit.model.transitions[0].law.time_at(np.log(2))), "h")


def small_fleets(count: int) -> None:
    fleets = (
        simulate_fleet(CAMERA, 28, conditions=FIELD, hours=(100, 2500), seed=seed)[0] for seed in range(1000)
    )
    for fleet in islice((each for each in fleets if np.count_nonzero(each.event) == 5), count):
        for base, name in (
            (CAMERA, "28 field cameras and 5 failures, from the base"),
            (None, "the same, with no base"),
        ):
            show(f"Lost by a fit to {name}", loss(fit_model(fleet, base=base).model, FIELD), "%")


def coverage(fleets: int) -> None:
    """With the camera as the base, so that each law is of the true family."""
    signal, hits = CAMERA.signal, {"laws": [], "signal": []}
    laws = dict.fromkeys(transition.law for transition in CAMERA.transitions)
    truths = {f"transition.{n}.{key}": v for n, law in enumerate(laws, 1) for key, v in vars(law).items()}
    for key in ("noise", "temperature_slope", "temperature_slope_spread", "warm_restart_share"):
        truths[f"signal.{key}"] = getattr(signal, key)
    for key in ("level", "climb", "warm_restart_drop"):
        truths[f"signal.{key}.low"], truths[f"signal.{key}.high"] = getattr(signal, key)
    for seed in range(fleets):
        fleet = simulate_fleet(CAMERA, 60, seed=100 + seed)[0]
        for key, estimate in fit_parameters(fleet, CAMERA, 0.95, lambda done: None)[2].estimates.items():
            if key in truths and estimate.interval:
                low, high = estimate.interval
                hits["signal" if key.startswith("signal") else "laws"].append(low <= truths[key] <= high)
    for name, held in hits.items():
        show(f"95% intervals of the {name} that hold the truth, of {len(held)}", 100 * np.mean(held), "%")


def main() -> None:
    size()
    round_trip(FIELD, range(5))
    round_trip(REFERENCE, range(2))
    small_fleets(2)
    coverage(int(sys.argv[1]) if sys.argv[1:] else 12)


if __name__ == "__main__":
    main()
