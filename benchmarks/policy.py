"""Accuracy of the quantized solver over seeds, and the time that the solvers add to an export."""

import dataclasses
from pathlib import Path
from statistics import NormalDist
from typing import get_args

import numpy as np
from harness import best_times, show

from hums.io.model_file.document import load_model
from hums.model import Model, Objective
from hums.policy.detector_curve import DetectorCurve
from hums.policy.monitored import solve_monitored
from hums.policy.stopping import Policy, policy_value, solve
from hums.process.survival import degraded_hazard, stable_hazard

SEEDS = 6


def true_value(model: Model, policy: Policy) -> float:
    onsets, delays = np.array([(each.onset, each.delay) for each in policy.after_degradation]).T
    return policy_value(model, policy.service_age, onsets, delays, objective=policy.objective)


def accuracy(model: Model) -> None:
    errors = []
    for objective in get_args(Objective):
        best = solve(model, objective=objective, method="exact").value
        policies = [solve(model, objective=objective, seed=seed) for seed in range(SEEDS)]
        errors += [(each.value / best - 1, true_value(model, each) / best - 1) for each in policies]
    value, loss = 100 * np.abs(errors).max(axis=0)
    show(
        f"{model.name}: worst error of the quantized value, 4 objectives, {SEEDS} seeds",
        value,
        "%",
        at_most=0.5,
    )
    show(f"{model.name}: worst loss of the quantized policy", loss, "%", at_most=0.1)


def speed(model: Model) -> None:
    ages, spans = np.linspace(0, model.horizon, 60), np.geomspace(0.05, model.horizon, 60)
    levels = np.linspace(2, 16, 30)
    delays = [NormalDist(34, 11).inv_cdf((rank + 0.5) / 64) for rank in range(64)]
    curve = DetectorCurve(levels, 4e-6 * np.exp(9 - levels), np.outer(np.sqrt(levels / 9), delays))
    # The last exact table is remembered; a new horizon each time makes every run pay for it.
    fresh = (dataclasses.replace(model, horizon=model.horizon + hour) for hour in range(1, 100))
    jobs = {
        "hazard tables, 60 by 60": lambda: (
            stable_hazard(model, ages, spans),
            degraded_hazard(model, ages, spans),
        ),
        "quantized solve": lambda: solve(model),
        "exact solve": lambda: solve(next(fresh), method="exact"),
        "solve with 30 thresholds, alone": lambda: solve_monitored(next(fresh), curve),
    }
    for name, seconds in zip(jobs, best_times(*jobs.values(), repeats=3), strict=True):
        show(f"{model.name}: {name}", 1000 * seconds, "ms")


def main() -> None:
    camera = load_model("camera")
    slow_wear = load_model(Path(__file__).parents[1] / "tests" / "data" / "slow-wear.toml")
    for model in (camera, load_model("aircon"), dataclasses.replace(slow_wear, price=camera.price)):
        accuracy(model)
    speed(camera)


if __name__ == "__main__":
    main()
