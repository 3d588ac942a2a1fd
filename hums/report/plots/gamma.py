"""A gamma process against its paths, and its time to reach a threshold."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import gammaincinv

from hums.aliases import FilePath
from hums.fit.gamma.estimation import GammaFit
from hums.fit.gamma.process import GammaProcess, Passage
from hums.io.paths import Paths
from hums.report.plots.figure import figure

_MOST_PATHS, _BAND_UNITS = 200, 4000


def plot_gamma(
    process: GammaProcess,
    path: FilePath,
    *,
    until: float,
    start: float = 0,
    passage: Passage | None = None,
    threshold: float | None = None,
    fit: GammaFit | None = None,
) -> None:
    """Levels above; below, on the same time axis, the law of the time to the threshold."""
    times = np.linspace(0, max(until, float(passage.quantile(0.995)) if passage else 0), 400)[1:]
    paths = fit.data if fit else None
    with figure(path, 8, 7 if passage else 4.5) as canvas:
        panels = canvas.subplots(
            2 if passage else 1, sharex=True, squeeze=False, height_ratios=[3, 2][: 1 + bool(passage)]
        )[:, 0]
        axes = panels[0]
        shapes = process.shape_at(times)
        low, high = start + process.scale * gammaincinv(shapes, [[0.05], [0.95]])
        if fit and (fit.noise or fit.unit_spread):
            low, high = np.quantile(fit.simulate(times, _BAND_UNITS), [0.05, 0.95], axis=0)
        axes.fill_between(times, low, high, color="C1", alpha=0.2, linewidth=0, label="90% of units")
        axes.plot(times, start + process.scale * shapes, color="C1", label="mean", zorder=3)
        if paths:
            _draw_paths(axes, paths)
        if passage:
            if threshold is not None:
                axes.axhline(threshold, color="C3", linestyle="--", label="threshold")
            panels[1].plot(times, passage.distribution(times), color="C3")
            panels[1].set_ylabel("share at the threshold", color="C3")
            panels[1].set_ylim(0, 1.02)
            twin = panels[1].twinx()
            twin.fill_between(times, passage.density(times), color="0.5", alpha=0.25, linewidth=0)
            twin.set(ylabel="density", ylim=(0, None))
            twin.grid(False)
        axes.set_title(f"Shape {process.rate:.4g} t^{process.power:.4g}, scale {process.scale:.4g}")
        axes.set_ylabel(paths.level_name if paths else "level")
        axes.legend(loc="upper left")
        panels[-1].set_xlabel(paths.time_name if paths else "time")


def _draw_paths(axes: Axes, paths: Paths) -> None:
    units = np.split(np.arange(len(paths.time)), np.flatnonzero(paths.first)[1:])
    label = "readings" if len(units) <= _MOST_PATHS else f"first {_MOST_PATHS} units"
    for index, rows in enumerate(units[:_MOST_PATHS]):
        marker = "." if len(rows) < 50 else ""
        axes.plot(
            paths.time[rows],
            paths.level[rows],
            marker + "-",
            color="C0",
            alpha=0.5,
            linewidth=0.7,
            markersize=3,
            label=None if index else label,
        )
