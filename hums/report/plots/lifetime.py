"""Fitted lifetime laws against Kaplan-Meier's estimate, or Turnbull's."""

import math

import numpy as np
from matplotlib.axes import Axes

from hums.aliases import FilePath
from hums.fit.lifetime.curve import SurvivalCurve, survival_curve
from hums.fit.lifetime.results import CauseFit, LifetimeFit
from hums.report.plots.figure import figure

#: More steps than this cannot be told apart in a picture.
_MOST_STEPS = 2000


def plot_lifetime(fit: LifetimeFit, path: FilePath) -> None:
    """One panel a cause, fitted or not."""
    names = sorted([*fit.causes, *fit.unfitted])
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = math.ceil(len(names) / columns)
    with figure(path, 3 + 4 * columns, 4.8 * rows) as canvas:
        for place, name in enumerate(names, 1):
            draw_cause(canvas.add_subplot(rows, columns, place), fit, name)


def draw_cause(axes: Axes, fit: LifetimeFit, name: str) -> None:
    first, last = float(fit.data.entry.min()), float(fit.data.time.max())
    _draw_curve(axes, survival_curve(fit, name), first, last, fit.confidence)
    if cause := fit.causes.get(name):
        _draw_law(axes, cause, first, last)
    axes.set_title(name if cause else f"{name} (not fitted)")
    axes.set_xlabel(fit.data.time_name)
    axes.set_ylabel("survival" if first == 0 else f"survival of units that reach {first:g}")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)


def _draw_curve(axes: Axes, curve: SurvivalCurve, first: float, last: float, confidence: float) -> None:
    steps = len(curve.age)
    shown = np.unique(np.linspace(0, steps - 1, min(steps, _MOST_STEPS)).astype(int))
    # Each fall has two corners, which coincide for an exact failure.
    ages = np.concatenate([[first], np.column_stack([curve.since[shown], curve.age[shown]]).ravel(), [last]])
    levels = np.append(1, curve.survival[shown])
    axes.plot(ages, np.repeat(levels, 2), color="C0", label=curve.method)
    shade = {"color": "C0", "alpha": 0.15, "linewidth": 0}
    if curve.low is None or curve.high is None:
        starts, widths = curve.since[shown], (curve.age - curve.since)[shown]
        label = "falls somewhere in here"
        axes.bar(starts, -np.diff(levels), widths, levels[1:], align="edge", label=label, **shade)  # type: ignore[arg-type]
        axes.use_sticky_edges = False
    elif steps:
        low, high = (np.repeat(np.append(1, each[shown]), 2) for each in (curve.low, curve.high))
        axes.fill_between(ages, low, high, label=f"its {100 * confidence:g}% band", **shade)  # type: ignore[arg-type]


def _draw_law(axes: Axes, cause: CauseFit, first: float, last: float) -> None:
    ages = np.linspace(first, last, 300)
    hazards = cause.distribution.cumulative_hazard(ages)
    scale = f"{cause.scale:.5g}" if cause.failures else f"at least {cause.scale_interval[0]:.5g}"
    label = f"{cause.law}: shape {cause.shape:.3g}, scale {scale}"
    axes.plot(ages, np.exp(hazards[0] - hazards), color="C1", label=label)
