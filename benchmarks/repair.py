"""Imperfect maintenance: speed against surpyval, long Brown-Proschan histories, and interval coverage."""

import math
from pathlib import Path

import numpy as np
from harness import best_times, show

from hums.io.histories import read_histories
from hums.maintenance.repair.effects import PARAMETERS, RepairModel
from hums.maintenance.repair.estimation import fit_repair
from hums.maintenance.repair.simulation import simulate_repairs


def against_surpyval() -> None:
    try:
        from surpyval.recurrent import GeneralizedRenewal
    except ImportError:
        print("surpyval is missing, so the comparison is skipped: pip install 'hums[bench]'")
        return
    (history,) = simulate_repairs(RepairModel("ara-inf", 2.5, 100, repair_efficiency=0.4), failures=1000)
    times = history.failures.copy()
    # Kijima's second model is ARA∞, and the faster of surpyval's two ways to fit it.
    jobs = (lambda: fit_repair(history, "ara-inf"), lambda: GeneralizedRenewal.fit(times, kijima="ii"))
    ours, theirs = best_times(*jobs, repeats=3)
    show("ARA∞, 1,000 events: fit, intervals and prediction", ours * 1e3, "ms")
    show("  times faster than surpyval's fit", theirs / ours, "x", at_least=10)
    show(
        "  log-likelihood above surpyval's",
        jobs[0]().log_likelihood - jobs[1]().log_likelihood,
        at_least=-1e-6,
    )


def brown_proschan() -> None:
    unit = read_histories(Path(__file__).parents[1] / "tests/data/edf-units.csv", unit="U2").units
    (seconds,) = best_times(lambda: fit_repair(unit, "brown-proschan"))
    show("Brown-Proschan on Doyen's U2: fit, intervals and prediction", seconds, "s", at_most=0.5)
    model = RepairModel("brown-proschan", 2.5, 100, preventive_efficiency=0.7)
    long = simulate_repairs(model, end=40_050, preventive=80.0 * np.arange(1, 501))
    fits = []
    (seconds,) = best_times(lambda: fits.append(fit_repair(long, "brown-proschan")), repeats=1)
    show(f"Brown-Proschan, 500 preventive actions and {fits[0].failures} failures", seconds, "s")
    show("  log-likelihood (a plain product underflows below -745)", fits[0].log_likelihood)
    show("  actions with a finite efficiency", sum(map(math.isfinite, fits[0].pm_efficiency)), at_least=500)
    show("  error in the efficiency", abs(fits[0].efficiency - 0.7), at_most=0.1)


def coverage() -> None:
    for effect, repair, end, runs in (
        ("ara1", 0.6, 500, 300),
        ("ara-inf", 0.4, 700, 300),
        ("brown-proschan", 0, 700, 150),
        ("brown-proschan-repairs", 0.4, 700, 60),
    ):
        margin = 3 * 100 * math.sqrt(0.95 * 0.05 / runs)
        model = RepairModel(effect, 2.5, 100, repair_efficiency=repair, preventive_efficiency=0.7)
        fleets = (
            simulate_repairs(model, end=end, preventive=range(100, end, 100), units=3, seed=run)
            for run in range(runs)
        )
        fits = [fit_repair(fleet, effect) for fleet in fleets]
        print(f"{effect}: {runs} fleets of about {np.median([fit.failures for fit in fits]):.0f} failures")
        for name in filter(fits[0].intervals.__contains__, PARAMETERS):
            low, high = np.array([fit.intervals[name] for fit in fits]).T
            covered = 100 * np.mean((low <= getattr(model, name)) & (getattr(model, name) <= high))
            show(f"  95% intervals that hold the true {name}", covered, "%", at_least=round(95 - margin, 1))


def main() -> None:
    against_surpyval()
    brown_proschan()
    coverage()


if __name__ == "__main__":
    main()
