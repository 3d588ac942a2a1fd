"""Pictures of periodic inspection."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.maintenance.inspection.interval import BestInterval
from hums.maintenance.inspection.model import ModelInspection
from hums.maintenance.inspection.rates import WIDEST_RATIO, inspection_cycle
from hums.maintenance.inspection.stages import FAILURES, SERVICES, STAGE_TIMES, STAGES, Stages
from hums.report.plots.figure import figure

_CRITERIA = {"H": "Criterion H", "S": "Criterion S", "price": "Price per unit of time"}


def plot_inspection_rates(stages: Stages, interval: float, path: FilePath) -> None:
    """Time shares and rates around `interval`, to show what a longer or a shorter one would change."""
    lowest, highest = stages.medians.max() / WIDEST_RATIO, stages.medians.min() * WIDEST_RATIO
    intervals = np.clip(np.geomspace(interval / 10, interval * 10, 121), lowest, highest)
    cycles = [inspection_cycle(stages, each, rough=True) for each in intervals]
    with figure(path, 10) as canvas:
        shares, rates = canvas.subplots(1, 2, sharex=True)
        layers = [[cycle.rate(total) for cycle in cycles] for total in STAGE_TIMES]
        shares.stackplot(intervals, layers, labels=STAGES, colors=["#9ecf9a", "#f3d27a", "#e58a7b"])
        shares.set(ylabel="Share of the time", ylim=(0, 1), xlim=intervals[[0, -1]])
        for label, total, colour in (("services", SERVICES, "C0"), ("failures", FAILURES, "C3")):
            rates.plot(intervals, [cycle.rate(total) for cycle in cycles], label=label, color=colour)
        rates.set(ylabel="Events per unit of time", ylim=(0, None))
        for axes in (shares, rates):
            axes.axvline(interval, color="0.2", linestyle=":")
            _interval_axis(axes, "Interval between visits")
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def plot_best_interval(result: BestInterval | ModelInspection, path: FilePath) -> None:
    """The criterion against the interval, with the best one and the level without visits."""
    if not len(result.intervals):
        raise HumsError("there is no search to draw when the interval is fixed; leave out one or the other")
    intervals, values, level = result.intervals, result.values, result.value_without_visits
    with figure(path) as canvas:
        axes = canvas.subplots()
        if math.isfinite(result.interval):
            place = np.searchsorted(intervals, result.interval)
            intervals = np.insert(intervals, place, result.interval)
            values = np.insert(values, place, result.value)
            label = f"best: {result.value:.5g}, every {result.interval:.5g}"
            axes.plot(result.interval, result.value, "o", color="C3", label=label, zorder=3)
        axes.plot(intervals, values, label="with visits")
        axes.axhline(level, color="0.4", linestyle="--", label=f"without visits: {level:.5g}")
        if isinstance(result, ModelInspection):
            _interval_axis(axes, "Hours between visits")
            axes.set_ylabel(f"{result.objective}, at the best service age")
        else:
            _interval_axis(axes, "Interval between visits")
            axes.set_ylabel(_CRITERIA[result.criterion])
        top = 1.5 * max(level, result.value)
        if values.max() > top:  # The price of very frequent visits would flatten the rest.
            axes.set_ylim(0.8 * min(level, result.value), top)
            axes.set_xlim(left=intervals[np.argmax(values < top)] / 2)
        axes.legend()


def _interval_axis(axes: Axes, label: str) -> None:
    axes.set(xscale="log", xlabel=label)
    # The usual labels of a logarithmic axis are formulas, which the figure's style does not typeset.
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
