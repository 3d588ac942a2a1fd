"""The detectors' delay against their false alarms, and the reliability diagram of `p_degraded`."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from hums.aliases import FilePath
from hums.report.plots.figure import figure

if TYPE_CHECKING:
    from hums.evaluation.comparison import Evaluation

_TICKS = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)
#: The logit scale has no 0 or 1, so shares are drawn no nearer to them than this.
_EDGE = 1e-4


def plot_evaluation(result: "Evaluation", path: FilePath) -> None:
    with figure(path, 11, 4.8) as canvas:
        left, right = canvas.subplots(1, 2)
        _delays(left, result)
        _reliability(right, result)
        canvas.suptitle(f"{result.model}: {result.units:,} simulated units; bars are 95% intervals")


def _delays(axes: Axes, result: "Evaluation") -> None:
    axes.set(title="Delay against false alarms", xscale="log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel="False alarms per 10,000 healthy uses", ylabel="Mean delay, uses")
    points = [each for each in result.curve if each.false_alarms.count and each.delay is not None]
    if points:
        rates = [each.false_alarms.per_10000 for each in points]
        axes.plot(rates, np.array([each.delay for each in points]), ".-", label="ramp, by threshold")
    for name, label, color in (("ramp", "ramp, as shipped", "C1"), ("classic", "classic", "C2")):
        seen = result.policies[name].detection
        if not seen or seen.delay is None or seen.delay_error is None:
            continue
        rate, (low, high) = seen.false_alarms.per_10000, seen.false_alarms.interval
        bars: dict[str, Any] = {"yerr": min(2 * seen.delay_error, seen.delay), "color": color, "zorder": 3}
        if rate:
            axes.errorbar(rate, seen.delay, xerr=[[rate - low], [high - rate]], fmt="o", label=label, **bars)
        else:
            axes.errorbar(high, seen.delay, fmt="<", label=f"{label}: no false alarm, upper limit", **bars)
    if axes.get_legend_handles_labels()[0]:
        axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
        axes.legend(loc="upper right")
    else:
        axes.text(0.5, 0.5, "No onset was seen", ha="center", transform=axes.transAxes)


def _reliability(axes: Axes, result: "Evaluation") -> None:
    ends = (_EDGE / 2, 1 - _EDGE / 2)
    axes.set(title="Reliability of the ramp detector", xscale="logit", yscale="logit", xlim=ends, ylim=ends)
    axes.set(xlabel="Mean p_degraded", ylabel="Share of uses that were degraded")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
        axis.set_minor_locator(NullLocator())
    axes.plot(ends, ends, color="grey", linewidth=1, label="calibrated")
    table = [(each.predicted, each.observed, each.standard_error) for each in result.reliability]
    said, seen, error = np.reshape(table, (-1, 3)).T
    said, shown, low, high = np.clip([said, seen, seen - 2 * error, seen + 2 * error], _EDGE, 1 - _EDGE)
    axes.vlines(said, low, high)
    inside = shown == seen
    axes.plot(said[inside], shown[inside], "o", color="C0", label="observed")
    if not inside.all():
        axes.plot(said[~inside], shown[~inside], "o", color="C0", fillstyle="none", label="off the scale")
    axes.legend(loc="upper left")
