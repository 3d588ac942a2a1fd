"""A backtest: the held-out readings, the life foretold against the true one, and when services came."""

import numpy as np
from matplotlib.axes import Axes

from hums.aliases import FilePath
from hums.evaluation.backtest import Backtest
from hums.evaluation.backtest_scores import HeldOut
from hums.report.plots.figure import figure

_MOST_CYCLES, _MOST_POINTS, _MOST_BANDS = 60, 400, 6
_NAMES = {"monitor": "monitor", "age": "age alone", "threshold": "plain threshold"}


def plot_backtest(result: Backtest, path: FilePath) -> None:
    failed = [each for each in result.data if each.failed]
    with figure(path, 13 if failed else 6, 4.5) as canvas:
        panels = canvas.subplots(1, 3 if failed else 1, squeeze=False)[0]
        _draw_readings(panels[0], result)
        if failed:
            _draw_lives(panels[1], failed, result.time_unit)
            _draw_services(panels[2], failed)


def _some(cycle: HeldOut) -> slice:
    return slice(None, None, -(-len(cycle.age) // _MOST_POINTS))


def _draw_readings(axes: Axes, result: Backtest) -> None:
    cycles, services = result.data[:: -(-len(result.data) // _MOST_CYCLES)], []
    for cycle in cycles:
        axes.plot(cycle.age[_some(cycle)], cycle.signal[_some(cycle)], color="0.6", linewidth=0.6)
        if (service := cycle.forecasts["monitor"].service) < cycle.end:
            services.append((service, np.interp(service, cycle.age, cycle.signal)))
    failures = [(each.end, each.signal[-1]) for each in cycles if each.failed]
    for points, style, label in ((services, "oC0", "due"), (failures, "xC3", "failed")):
        if points:
            axes.plot(*np.transpose(points), style, markersize=4, label=label)
    if result.threshold is not None:
        axes.axhline(result.threshold, color="C3", linestyle="--", linewidth=0.8, label="threshold")
    sample = f" ({len(cycles)} of {len(result.data):,} cycles)" if len(cycles) < len(result.data) else ""
    axes.set(title=f"Units held out{sample}", xlabel=f"age ({result.time_unit})", ylabel="reading")
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _draw_lives(axes: Axes, failed: list[HeldOut], unit: str) -> None:
    longest = max(each.end for each in failed)
    for number, cycle in enumerate(failed[:: -(-len(failed) // _MOST_CYCLES)]):
        left = (cycle.end - cycle.age)[_some(cycle)]
        for method, colour in (("age", "C1"), ("monitor", "C0")):
            if (lives := cycle.forecasts[method].lives) is None:
                continue
            low, median, high = lives[_some(cycle)].T
            axes.plot(
                left, median, color=colour, linewidth=0.7, alpha=0.7, label=None if number else _NAMES[method]
            )
            if method == "monitor" and len(failed) <= _MOST_BANDS:
                axes.fill_between(left, low, high, color=colour, alpha=0.1, linewidth=0)
    axes.plot([0, longest], [0, longest], color="black", linewidth=0.8, label="truth")
    axes.set(title="Life left", xlabel=f"true ({unit})", ylabel=f"median foretold ({unit})")
    axes.set(xlim=(longest, 0), ylim=(0, 1.4 * longest))
    axes.legend()


def _draw_services(axes: Axes, failed: list[HeldOut]) -> None:
    latest = 1.1
    for number, method in enumerate(_NAMES):
        shares = np.sort([min(each.forecasts[method].service / each.end, latest) for each in failed])
        reached = np.arange(len(shares) + 1) / len(shares)
        axes.step(
            np.append(shares[0], shares), reached, where="post", color=f"C{number}", label=_NAMES[method]
        )
    axes.axvspan(1, latest, color="C3", alpha=0.1, linewidth=0, label="too late")
    axes.set(title="Service dates", xlabel="share of the life used", ylabel="share of failed units")
    axes.set_xlim(right=latest)
    axes.legend()
