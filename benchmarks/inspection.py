"""Periodic inspection: the estimators on the experiment of Labart et al. (2013), and their coverage."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import best_times, process_cost, show

from hums.io.model_file.document import load_model
from hums.io.visits import write_visits
from hums.maintenance.inspection.model import best_model_inspection
from hums.maintenance.inspection.stages import Stages
from hums.maintenance.inspection.visits.asymptotic import matching_rates
from hums.maintenance.inspection.visits.estimation import fit_visits
from hums.maintenance.inspection.visits.simulation import simulate_visits

RATES, INTERVAL, DURATION = (1e-3, 5e-4, 1e-4), 1000, 1e8
STAGES = Stages.from_rates(*RATES)


def speed() -> None:
    regular, irregular = (simulate_visits(STAGES, INTERVAL, DURATION, jitter=jitter) for jitter in (0, 0.5))
    counts = fit_visits(regular).counts
    cycles = counts["degraded"] + counts["failure"]
    means = [total / cycles for total in (counts["healthy"], counts["worn"], counts["failure"], DURATION)]
    likelihood, uneven, asymptotic, model = best_times(
        partial(fit_visits, regular),
        partial(fit_visits, irregular),
        partial(fit_visits, regular, method="asymptotic"),
        partial(best_model_inspection, load_model("camera"), visit_price=20, objective="long-run-cost"),
        repeats=3,
    )
    (from_counts,) = best_times(partial(matching_rates, INTERVAL, *means), repeats=200)
    show("Likelihood maximised on 1e8 time units, with intervals (paper: 293 s)", likelihood, "s", at_most=1)
    show("The same with irregular visits", uneven, "s", at_most=1)
    show("Asymptotic estimate from the counts", 1e3 * from_counts, "ms", at_most=0.1)
    show("Asymptotic estimate from the rows, with intervals", asymptotic, "s")
    with tempfile.TemporaryDirectory() as folder:
        write_visits(regular, Path(folder, "visits.csv"))
        seconds, _ = process_cost("-m", "hums", "inspection", "fit", Path(folder, "visits.csv"))
    show(f"hums inspection fit on those {len(regular.time):,} rows, whole process", seconds, "s")
    show("Best interval and service age for the camera", model, "s")


def coverage(runs: int) -> None:
    designs = {
        ("likelihood", "50 units, irregular visits"): {"duration": 2e4, "units": 50, "jitter": 0.5},
        ("asymptotic", "one unit, regular visits"): {"duration": 1e6},
    }
    for (method, label), design in designs.items():
        fits = [
            fit_visits(simulate_visits(STAGES, INTERVAL, seed=seed, **design), method=method)
            for seed in range(runs)
        ]
        for stage, truth in zip(fits[0].rates, RATES, strict=True):
            share = np.mean([fit.rates[stage].low <= truth <= fit.rates[stage].high for fit in fits])
            show(f"95% interval covers, {method}, {label}: {stage}", 100 * share, "%")


def main() -> None:
    speed()
    coverage(int(sys.argv[1]) if sys.argv[1:] else 400)


if __name__ == "__main__":
    main()
