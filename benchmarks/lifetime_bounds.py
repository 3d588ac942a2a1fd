"""How often the bounds of `fit_lifetime` hold the truth, and how its fits compare with other packages'."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import show

from hums.aliases import Floats
from hums.errors import HumsError
from hums.fit import fit_lifetime, survival_curve
from hums.laws import Gamma, Law, Lognormal, Weibull

Design = Callable[[Floats, np.random.Generator], dict[str, Any]]
WEIBULL = Weibull(2, 100)
AGE = 50.0


def until(end: float) -> Design:
    return lambda lives, _: {"time": np.minimum(lives, end), "event": lives <= end}


def to_fifth_failure(lives: Floats, random: np.random.Generator) -> dict[str, Any]:
    return until(np.sort(lives)[4])(lives, random)


def inspected_once(lives: Floats, random: np.random.Generator) -> dict[str, Any]:
    ages = random.uniform(10, 150, len(lives))
    return {"time": ages, "event": lives < ages, "since": np.where(lives < ages, 0, np.nan)}


def inspected_often(lives: Floats, _: np.random.Generator) -> dict[str, Any]:
    found, failed = 30 * np.ceil(lives / 30), lives <= 120
    return {"time": np.minimum(found, 120), "event": failed, "since": np.where(failed, found - 30, np.nan)}


def entered_late(lives: Floats, random: np.random.Generator) -> dict[str, Any]:
    entry = random.choice([0.0, 30, 60], len(lives))
    return inspected_often(lives[lives > entry], random) | {"entry": entry[lives > entry]}


def coverage(title: str, law: Law, units: int, design: Design, runs: int, shape: float | None = None) -> None:
    random, held, failures = np.random.default_rng(0), [], []
    name = type(law).__name__.lower()
    truths = [*law.time_at(-np.log([0.9, 0.5])), math.exp(-law.cumulative_hazard(AGE))]
    for _ in range(runs):
        data = design(law.time_at(random.exponential(size=units)), random)
        try:
            fit = fit_lifetime(**data, law=name, shape=shape, at=AGE).causes["failure"]
        except HumsError:
            continue
        intervals = fit.b10_interval, fit.median_interval, fit.at[0].interval
        held.append([low <= truth <= high for truth, (low, high) in zip(truths, intervals, strict=True)])
        if fit.b10_lower_bound:
            held[-1].append(fit.b10_lower_bound <= truths[0])
        failures.append(fit.failures)
    shares = "".join(f"{share:6.1f}" for share in 100 * np.mean(held, axis=0))
    print(
        f"{name}, {units} units, {title}".ljust(52),
        f"{len(held):5} {np.mean(failures):5.1f} {shares}",
        flush=True,
    )


def two_causes(runs: int) -> None:
    random, held = np.random.default_rng(0), []
    truth = math.exp(-((AGE / 100) ** 3) - AGE / 150)
    for _ in range(runs):
        wear, leak = 100 * random.weibull(3, 30), random.exponential(150, 30)
        low, high = (
            fit_lifetime(np.minimum(wear, leak), np.where(wear < leak, "wear", "leak"), at=AGE).at[0].interval
        )
        held.append(low <= truth <= high)
    show("Two causes together, 30 units: intervals that hold the reliability", 100 * np.mean(held), "%")


def against_peers() -> None:
    """The peers' bounds are Wald's, which meet profile bounds only as the sample grows."""
    import lifelines
    import surpyval

    for units in (60, 600):
        random = np.random.default_rng(1)
        data = entered_late(WEIBULL.time_at(random.exponential(size=units)), random)
        lower = np.where(data["event"], data["since"], data["time"])
        upper = np.where(data["event"], data["time"], np.inf)
        fit = fit_lifetime(**data, at=AGE)
        ours = fit.causes["failure"]
        # lifelines takes the logarithm of each age, so 0 cannot be one.
        theirs = lifelines.WeibullFitter().fit_interval_censoring(lower + 1e-9, upper, entry=data["entry"])
        other = surpyval.Weibull.fit(xl=lower, xr=upper, tl=data["entry"])
        ratios = np.array([[theirs.rho_, theirs.lambda_], [other.beta, other.alpha]]) / [
            ours.shape,
            ours.scale,
        ]
        print(f"{units} units, inspected often after a late entry")
        show("  shape and scale: largest relative difference from both peers", np.abs(ratios - 1).max())
        for title, found, expected in (
            ("reliability", ours.at[0].interval, other.cb([AGE], on="sf").ravel()),
            ("shape", ours.shape_interval, other.param_cb("beta")),
        ):
            apart = np.abs(np.subtract(found, np.sort(expected))).max() / np.ptp(found)
            show(f"  bounds on the {title}: distance from surpyval's, over their width", apart)
        # At our bounds on B10, the peer's band for the reliability should pass through 0.9.
        band = np.sort(other.cb(np.array(ours.b10_interval), on="sf"), axis=1)
        show("  surpyval's band at our bounds on B10: distance from 0.9", np.abs(np.diag(band) - 0.9).max())
        curve = survival_curve(fit)
        turnbull = surpyval.Turnbull.fit(
            xl=lower, xr=upper, tl=data["entry"], turnbull_estimator="Kaplan-Meier"
        )
        show(
            "  Turnbull: largest difference from surpyval",
            np.abs(turnbull.sf(curve.age) - curve.survival).max(),
        )


def main(runs: int = 1000) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        against_peers()
    print("Fits, mean failures, and per cent of 95% bounds that hold B10, the median, the reliability at 50")
    print("and, for a known shape, B10 one-sided")
    coverage("all failed", WEIBULL, 5, until(math.inf), runs)
    coverage("to a date", WEIBULL, 30, until(45), runs)
    coverage("to the fifth failure", WEIBULL, 30, to_fifth_failure, runs)
    coverage("inspected once", WEIBULL, 60, inspected_once, runs // 2)
    coverage("inspected often, late entry", WEIBULL, 30, entered_late, runs // 2)
    coverage("inspected often", Lognormal(0.6, 80), 20, inspected_often, runs // 2)
    coverage("inspected often", Gamma(3, 30), 20, inspected_often, runs // 3)
    coverage("known shape", WEIBULL, 20, until(50), 2 * runs, shape=2)
    coverage("known shape, short test", WEIBULL, 20, until(25), 2 * runs, shape=2)
    two_causes(runs // 3)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
