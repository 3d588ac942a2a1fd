"""The failure intensity of a fitted repair model, along each unit's history."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from hums.aliases import FilePath
from hums.history import History
from hums.maintenance.repair.estimation import RepairFit
from hums.maintenance.repair.forecast import failure_intensity
from hums.maintenance.repair.timeline import as_fleet
from hums.report.plots.figure import figure

_MOST_UNITS, _MOST_LABELS = 4, 25


def plot_intensity(fit: RepairFit, histories: History | Sequence[History], path: FilePath) -> None:
    """Draw one panel a unit; of a large fleet, the units with the most failures."""
    fleet = as_fleet(histories)
    watched = [history for history in fleet if history.end > history.start]
    shown = sorted(watched, key=lambda history: -len(history.failures))[:_MOST_UNITS]
    with figure(path, 9, 1.6 + 2.4 * len(shown)) as canvas:
        panels = canvas.subplots(len(shown), squeeze=False)[:, 0]
        for axes, history in zip(panels, shown, strict=True):
            _draw(axes, fit, history)
        panels[-1].set_xlabel("Time")
        title = f"{fit.effect}: shape {fit.shape:.3g}, scale {fit.scale:.4g}, efficiency {fit.efficiency:.2f}"
        if len(shown) < len(fleet):
            title += f" ({len(shown)} of {len(fleet)} units shown)"
        canvas.suptitle(title)
        marks = {
            label: mark
            for axes in panels
            for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        canvas.legend(marks.values(), marks, loc="outside lower center", ncols=4)


def _draw(axes: Axes, fit: RepairFit, history: History) -> None:
    events = np.concatenate([history.failures, history.preventive])
    even = np.linspace(history.start, history.end, 1200)
    # A point on each side of an event keeps its jump upright.
    times = np.unique(np.concatenate([even, events, events + 1e-7 * history.end]))
    times = times[(times > history.start) & (times <= history.end)]
    intensity = failure_intensity(fit.model, history, times)
    axes.plot(times, intensity, color="C0", label="Failure intensity")
    floor = axes.get_xaxis_transform()
    if history.failures.size:
        heights = np.full(len(history.failures), 0.03)
        axes.plot(history.failures, heights, "x", color="C3", transform=floor, label="Failure")
    chances = [
        action.efficiency for action in fit.actions if action.unit == history.unit and action.event == "pm"
    ]
    labelled = len(chances) == len(history.preventive) <= _MOST_LABELS
    if history.preventive.size:
        label = "Preventive action" + (", with its efficiency" if fit.pm_efficiency else "")
        axes.vlines(history.preventive, 0, 1, "C2", ":", transform=floor, label=label)
    for time, chance in zip(history.preventive, chances if labelled else (), strict=False):
        axes.text(time, 1.01, f"{chance:.2f}", transform=floor, ha="center", va="bottom", color="C2", size=8)
    if history.start:
        axes.axvspan(0, history.start, color="0.92", zorder=0, label="Failures not recorded")
    # Below shape 1 the intensity is unbounded at age 0, which would flatten the rest.
    top = intensity.max() if fit.shape >= 1 else np.quantile(np.interp(even, times, intensity), 0.99)
    axes.set(xlim=(0, history.end * 1.01), ylim=(0, 1.08 * top or None), ylabel="Failures per unit of time")
    axes.set_title(f"Unit {history.unit}", loc="left", pad=14, size=10)
