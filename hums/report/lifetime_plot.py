"""Fitted lifetime laws against Kaplan-Meier."""

import math
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes

from hums.aliases import FilePath
from hums.fit.lifetime import LifetimeFit, kaplan_meier
from hums.report.figure import figure

_MOST_STEPS = 2000


def plot_lifetime(fit: LifetimeFit, path: FilePath) -> None:
    """One panel a cause, fitted or not."""
    names = sorted([*fit.causes, *fit.unfitted])
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = math.ceil(len(names) / columns)
    with figure(path, 3 + 4 * columns, 4.2 * rows) as canvas:
        for place, name in enumerate(names, 1):
            draw_cause(canvas.add_subplot(rows, columns, place), fit, name)


def draw_cause(axes: Axes, fit: LifetimeFit, name: str) -> None:
    data = fit.data
    first, last = float(data.entry.min()), float(data.time.max())
    times, survival, variance = kaplan_meier(data, name)
    shown = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).astype(int))
    # The band is symmetric in the log of the cumulative hazard, which keeps it within 0 and 1.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        spread = np.exp(NormalDist().inv_cdf((1 + fit.confidence) / 2) * np.sqrt(variance) / np.log(survival))
        curves = [survival, survival**spread, survival ** (1 / spread)]
    ages = np.concatenate([[first], times[shown], [last]])
    middle, high, low = (np.concatenate([[1], curve[shown], curve[-1:]]) for curve in curves)
    axes.step(ages, middle, where="post", color="C0", label="Kaplan-Meier")
    band = f"its {100 * fit.confidence:g}% band"
    axes.fill_between(ages, low, high, step="post", color="C0", alpha=0.15, linewidth=0, label=band)
    if cause := fit.causes.get(name):
        grid = np.linspace(first, last, 300)
        hazards = cause.distribution.cumulative_hazard(grid)
        label = f"{cause.law}: shape {cause.shape:.3g}, scale {cause.scale:.5g}"
        axes.plot(grid, np.exp(hazards[0] - hazards), color="C1", label=label)
    axes.set_title(name if cause else f"{name} (not fitted)")
    axes.set_xlabel(data.time_name)
    axes.set_ylabel("survival" if first == 0 else f"survival of units that reach {first:g}")
    axes.legend(loc="lower left")
