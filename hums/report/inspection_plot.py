"""Pictures of periodic inspection."""

import math

import numpy as np

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.maintenance.inspection import WIDEST_RATIO, inspection_cycle
from hums.maintenance.inspection_interval import BestInterval
from hums.maintenance.inspection_model import ModelInspection
from hums.maintenance.inspection_stages import FAILURES, SERVICES, STAGE_TIMES, STAGES, Stages
from hums.report.figure import figure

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
        shares.set(ylabel="Share of the time", ylim=(0, 1), xscale="log", xlim=intervals[[0, -1]])
        for label, total, colour in (("services", SERVICES, "C0"), ("failures", FAILURES, "C3")):
            rates.plot(intervals, [cycle.rate(total) for cycle in cycles], label=label, color=colour)
        rates.set(ylabel="Events per unit of time", ylim=(0, None))
        for axes in (shares, rates):
            axes.axvline(interval, color="0.2", linestyle=":")
            axes.set_xlabel("Interval between visits")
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
            axes.set(xlabel="Hours between visits", ylabel=f"{result.objective}, at the best service age")
        else:
            axes.set(xlabel="Interval between visits", ylabel=_CRITERIA[result.criterion])
            if values.max() > 2 * level:  # The price of very frequent visits would flatten the rest.
                axes.set(ylim=(0, 2 * level), xlim=(intervals[np.argmax(values < 2 * level)] / 2, None))
        axes.set_xscale("log")
        axes.legend()
