"""What the native Newton loop saves against scipy, and how often each cut of a profile holds the truth."""

import math
import time
from collections.abc import Callable, Sequence
from unittest import mock

import numpy as np
from harness import show
from scipy.optimize import minimize

from hums.history import History
from hums.maintenance.repair import search
from hums.maintenance.repair.effects import RepairModel
from hums.maintenance.repair.estimation import fit_repair
from hums.maintenance.repair.likelihood import likelihood_of, point_of
from hums.maintenance.repair.simulation import simulate_repairs
from hums.stats.likelihood import Maximum, WithGradient, maximise
from hums.stats.profile import profile_drop

Draw = Callable[[int], Sequence[History]]


def by_scipy(log_likelihood: WithGradient, start: list[float], *, bounds: object, **_: object) -> Maximum:
    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_likelihood.value_and_gradient(point.tolist())
        return -value, -np.array(gradient)

    found = minimize(loss, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 1e-7})
    return Maximum(log_likelihood, found.x, -found.fun, np.eye(len(start)))


def fleets(model: RepairModel, units: int, end: int) -> Draw:
    return lambda seed: simulate_repairs(
        model, end=end, preventive=range(100, end, 100), units=units, seed=seed
    )


def lives(units: int, until: float = math.inf, failures: int | None = None) -> Draw:
    def draw(seed: int) -> list[History]:
        ages = 100 * np.random.default_rng(seed).weibull(2.5, units)
        watch = np.sort(ages)[failures - 1] if failures else until
        return [History([age] if age <= watch else [], end=min(age, watch)) for age in ages]

    return draw


def native_loop(model: RepairModel) -> None:
    seconds = dict.fromkeys((maximise, by_scipy), 0.0)
    for fleet in map(fleets(model, 3, 700), range(5)):
        for maximiser in seconds:
            with mock.patch.object(search, "maximise", maximiser):
                start = time.process_time()
                fit_repair(fleet, model.effect)
                seconds[maximiser] += time.process_time() - start
    show(f"{model.effect}: a fit with L-BFGS-B, over ours", seconds[by_scipy] / seconds[maximise], "times")


def cuts(title: str, model: RepairModel, free: list[int], draw: Draw, runs: int) -> None:
    """An interval holds the truth when holding a parameter there costs less than the cut."""
    held, counts = [], []
    for fleet in map(draw, range(runs)):
        likelihood = likelihood_of(model, fleet)
        if (failures := likelihood.failures) < len(free):
            continue
        truth = list(point_of(model, likelihood.timeline))
        top = search.find_maxima(likelihood, truth, free)[0].value
        losses = [
            top - search.local_maximum(likelihood, truth, [each for each in free if each != axis]).value
            for axis in free
        ]
        sizes = [(failures, 0), (failures, len(free)), (failures, len(free) - 1)]
        drops = [profile_drop(0.95, *size) for size in [*sizes, (likelihood.observations, len(free) - 1)]]
        held.append(np.greater.outer(drops, losses))
        counts.append(failures)
    error = 100 * math.sqrt(0.95 * 0.05 / len(held))
    print(f"{title}: {len(held)} samples of {np.median(counts):.0f} failures, good to {error:.1f} points")
    names = "chi-squared", "F, less all parameters", "F, less all but the shape", "  and censoring (in use)"
    for name, shares in zip(names, 100 * np.mean(held, axis=0), strict=True):
        print(f"  {name:<40}" + "".join(f"{share:6.1f}" for share in shares))


def main() -> None:
    ara1, ara = (
        RepairModel(effect, 2.5, 100, repair_efficiency=0.5, preventive_efficiency=0.7)
        for effect in ("ara1", "ara-inf")
    )
    chance = RepairModel("brown-proschan", 2.5, 100, preventive_efficiency=0.7)
    native_loop(ara)
    native_loop(chance)
    print("Per cent of 95% intervals that hold the shape, the scale and each efficiency")
    weibull = RepairModel("perfect", 2.5, 100)
    cuts("Weibull, 5 units", weibull, [0, 1], lives(5), 2000)
    cuts("Weibull, 10 units", weibull, [0, 1], lives(10), 2000)
    cuts("Weibull, 30 units, to a date", weibull, [0, 1], lives(30, until=52), 2000)
    cuts("Weibull, 30 units, to the fifth failure", weibull, [0, 1], lives(30, failures=5), 2000)
    cuts("ARA1", ara1, [0, 1, 2, 3], fleets(ara1, 2, 500), 600)
    cuts("ARA∞", ara, [0, 1, 2, 3], fleets(ara, 3, 700), 600)
    cuts("Brown-Proschan", chance, [0, 1, 3], fleets(chance, 3, 700), 600)


if __name__ == "__main__":
    main()
