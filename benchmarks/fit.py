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

from firmware_sim.evaluation_detection import followed_uses
from firmware_sim.evaluation_loop import Trial
from firmware_sim.evaluation_policies import Plan
from firmware_sim.synthetic import REFERENCE, simulate_fleet, write_fleet
from hums.device.build import build
from hums.device.calibration import scoring_tables
from hums.fit.fleet_model import fit_parameters
from hums.io.model_file import load_model
from hums.model import Model
from hums.policy.objectives import Reward

CAMERA = load_model("camera")


def size() -> None:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for units in (200, 800):
            logs = Path(folder, "logs.csv")
            rows = write_fleet(CAMERA, units, logs).rows
            costs.append((rows, *process_cost("-m", "hums", "fit", logs, "-o", Path(folder, "model.toml"))))
    (few, quick, light), (rows, seconds, megabytes) = costs
    show(f"hums fit on {rows:,} rows", seconds, "s", at_most=20)
    show("  peak memory", megabytes, "MB")
    show(f"  time per row, over that of {few:,} rows", seconds / rows / (quick / few), at_most=1.2)
    show("  memory per row, likewise", megabytes / rows / (light / few), at_most=1.2)


def closed_loop(model: Model) -> float:
    """The value of a model's tables on true cameras. Every model meets the same lives and readings."""
    plans = dict.fromkeys(("ramp", "classic"), Plan(CAMERA.horizon, 0))
    price = {mode: CAMERA.price.get(mode, CAMERA.price["cooler"]) for mode in model.modes}
    tables = build(replace(model, price=price, policy=CAMERA.policy))
    follow = followed_uses(CAMERA, REFERENCE)
    trial = Trial(Reward.of(CAMERA), plans, tables, scoring_tables(model), REFERENCE, 1, follow)
    terms = sum(trial.run(range(500), np.random.default_rng(seed))["ramp", "terms"][0] for seed in range(4))
    return float(terms[0] / terms[1])


@cache
def best_value() -> float:
    return closed_loop(CAMERA)


def loss(model: Model) -> float:
    return 100 * (1 - closed_loop(model) / best_value())


def round_trip(seeds: int) -> None:
    for seed in range(seeds):
        model = fit_parameters(simulate_fleet(CAMERA, 300, seed=seed)[0], None, 0.95, lambda done: None)[0]
        show(f"Closed-loop value lost by a fit to 300 cameras, seed {seed}", loss(model), "%", at_most=1)


def small_fleets(count: int) -> None:
    fleets = (simulate_fleet(CAMERA, 28, hours=(100, 2500), seed=seed)[0] for seed in range(1000))
    for fleet in islice((each for each in fleets if np.count_nonzero(each.event) == 5), count):
        for base, name in (
            (CAMERA, "28 cameras and 5 failures, from the base"),
            (None, "the same, with no base"),
        ):
            show(f"  to {name}", loss(fit_parameters(fleet, base, 0.95, lambda done: None)[0]), "%")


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
    round_trip(3)
    small_fleets(2)
    coverage(int(sys.argv[1]) if sys.argv[1:] else 12)


if __name__ == "__main__":
    main()
