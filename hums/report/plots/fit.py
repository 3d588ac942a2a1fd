"""Diagnostics of a fitted model: each assumption beside the data that it describes."""

import math

import numpy as np
from matplotlib.axes import Axes

from hums.aliases import Bools, FilePath, Floats
from hums.fit.model.results import Evidence, ModelFit
from hums.fit.model.signal.harmless import NONE
from hums.model import Signal
from hums.process.survival import degraded_hazard, onset_hazard, stable_hazard
from hums.report.plots.figure import figure
from hums.stats.survival import kaplan_meier

_MOST_POINTS, _MOST_CLIMBS = 4000, 40


def plot_fit(fit: ModelFit, path: FilePath) -> None:
    """The signal in the top row, and the laws below."""
    last = _life_table if fit.model.remaining_life.source == "table" else _survival
    first = _temperature if _evidence(fit).indicator.healthy.slopes else _healthy
    with figure(path, 14, 8) as canvas:
        for place, draw in enumerate((first, _noise, _climbs, _onsets, _after_onset, last), 1):
            axes = canvas.add_subplot(2, 3, place)
            axes.locator_params(axis="x", nbins=6)  # Five-digit ages would run into each other.
            draw(axes, fit)
            if axes.get_legend_handles_labels()[0]:
                axes.legend()


def _evidence(fit: ModelFit) -> Evidence:
    assert isinstance(fit.evidence, Evidence), "a wear model has a plot of its own"
    return fit.evidence


def _label(fit: ModelFit, what: str) -> str:
    signal = fit.model.signal
    return f"{signal.name} {what} ({signal.unit})" if signal.unit else f"{signal.name} {what}"


def _some_healthy(fit: ModelFit) -> slice:
    return slice(None, None, math.ceil(_evidence(fit).indicator.healthy.inliers.sum() / _MOST_POINTS))


def _temperature(axes: Axes, fit: ModelFit) -> None:
    indicator, signal = _evidence(fit).indicator, fit.model.signal
    readings = indicator.readings
    shown = np.flatnonzero(indicator.healthy.inliers)[_some_healthy(fit)]
    over = readings.signal[shown] - indicator.healthy.level[readings.cycles.labels[shown]]
    offsets = readings.temperature_offset[shown]
    axes.plot(offsets + signal.reference_temperature, over, ".", markersize=3, alpha=0.3)
    ends, label = np.array([offsets.min(), offsets.max()]), f"{signal.temperature_slope:g} per °C"
    axes.plot(ends + signal.reference_temperature, ends * signal.temperature_slope, label=label)
    axes.set(title="Temperature", xlabel="°C", ylabel=_label(fit, "over the unit's level"))


def _healthy(axes: Axes, fit: ModelFit) -> None:
    readings, healthy = _evidence(fit).indicator.readings, _evidence(fit).indicator.healthy
    shown = np.flatnonzero(healthy.inliers)[_some_healthy(fit)]
    axes.plot(readings.cycles.ranks[shown], healthy.residuals[shown], ".", markersize=3, alpha=0.4)
    axes.set(
        title="Healthy readings", xlabel="reading of the cycle", ylabel=_label(fit, "over the unit's level")
    )


def _noise(axes: Axes, fit: ModelFit) -> None:
    healthy, signal = _evidence(fit).indicator.healthy, fit.model.signal
    residuals, size = healthy.residuals[healthy.among], 400_000
    edges = np.linspace(-9, 9, 73 if len(residuals) > 3000 else 37) * signal.noise
    axes.hist(residuals, edges.tolist(), density=True, log=True, alpha=0.5, label="healthy readings")
    drawn = np.histogram(signal.sign * _drawn_residuals(signal, size), edges, density=True)[0]
    axes.plot((edges[1:] + edges[:-1]) / 2, np.where(drawn > 0, drawn, np.nan), label="model")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.locator_params("x", nbins=6)
    axes.set_ylim(bottom=0.3 / min(len(residuals), size / 30) / (edges[1] - edges[0]))
    axes.set_ylim(top=4 / signal.noise)  # Room for the legend.
    axes.set(
        title="Noise, warm restarts and spikes", xlabel=_label(fit, "less its prediction"), ylabel="density"
    )


def _drawn_residuals(signal: Signal, size: int) -> Floats:
    """Healthy readings less their prediction, toward wear, as the model has them."""
    rng, harmless = np.random.default_rng(0), (signal.harmless or NONE).sized(signal.noise)
    assert harmless.spike_size
    noise = rng.standard_t(harmless.tails, size) * math.sqrt(1 - 2 / harmless.tails)
    drops = rng.uniform(*signal.warm_restart_drop, size) * (rng.random(size) < signal.warm_restart_share)
    spikes = rng.uniform(*harmless.spike_size, size) * (rng.random(size) < harmless.spike_rate)
    return noise * signal.noise * rng.uniform(*harmless.noise_ratio, size) - drops + spikes


def _climbs(axes: Axes, fit: ModelFit) -> None:
    indicator, signal = _evidence(fit).indicator, fit.model.signal
    readings, longest = indicator.readings, 0
    for cycle in np.flatnonzero(indicator.clear)[:_MOST_CLIMBS]:
        span = slice(*readings.cycles.offsets[cycle : cycle + 2])
        uses = readings.use[span] - readings.use[indicator.scan.best[cycle]] + 1
        rise = readings.signal[span] - signal.temperature_slope * readings.temperature_offset[span]
        shown = (uses > -30) & indicator.scan.kept[span]
        axes.plot(uses[shown], rise[shown] - indicator.healthy.level[cycle], "C0", linewidth=0.6, alpha=0.4)
        longest = max(longest, uses[shown].max(initial=0))
    reach = np.array([0, longest or 30])
    slow, fast = (signal.sign * climb * reach for climb in signal.climb)
    axes.fill_between(reach, slow, fast, color="C1", alpha=0.25, linewidth=0, label="model's range")
    title = "Start of the climbs" if longest else "No climb in the logs"
    axes.set(title=title, xlabel="uses since the onset", ylabel=_label(fit, "over the unit's level"))


def _observed(axes: Axes, ends: Floats, events: Bools, entries: Floats) -> Floats:
    """Draw Kaplan-Meier, and give times at which to draw the model."""
    kept = ends > entries
    if (events & kept).any():
        times, survival, _ = kaplan_meier(ends[kept], events[kept], entries[kept], np.ones(kept.sum()))
        steps = np.concatenate([[entries.min()], times, [ends.max()]])
        axes.step(steps, np.concatenate([[1], survival, survival[-1:]]), where="post", label="Kaplan-Meier")
    axes.set_ylim(0, 1.03)
    return np.linspace(entries.min(), ends.max(), 150)


def _shift(fit: ModelFit) -> Floats:
    """By cycle: the virtual age less the hour counter."""
    cycles = _evidence(fit).cycles
    return cycles.start_ages(fit.model.service.efficiency) - cycles.start


def _onsets(axes: Axes, fit: ModelFit) -> None:
    cycles, graph, shift = _evidence(fit).cycles, _evidence(fit).graph, _shift(fit)
    degraded = graph.p_degraded > 0.5
    ends = np.where(degraded, graph.onset_hours, cycles.end) + shift
    ages = _observed(axes, ends, degraded, np.maximum(cycles.entry + shift, 0))
    hazard = onset_hazard(fit.model, ages)
    axes.plot(ages, np.exp(hazard[0] - hazard), "C1", label="model")
    axes.set(title="Onset", xlabel="age (h)", ylabel="share with no onset")


def _after_onset(axes: Axes, fit: ModelFit) -> None:
    cycles, graph = _evidence(fit).cycles, _evidence(fit).graph
    degraded = graph.p_degraded > 0.5
    onsets, spans = np.array([fit.model.horizon / 4]), np.linspace(0, 100 * cycles.use_hours, 150)
    if degraded.any():
        lasted = (cycles.end - graph.onset_hours)[degraded]
        spans = _observed(axes, lasted, cycles.failed[degraded], 0 * lasted)
        onsets = np.quantile((graph.onset_hours + _shift(fit))[degraded], np.linspace(0.05, 0.95, 10))
    axes.plot(spans, np.exp(-degraded_hazard(fit.model, onsets, spans)).mean(axis=0), "C1", label="model")
    axes.set(title="Failure after the onset", xlabel="hours since the onset", ylabel="survival")


def _survival(axes: Axes, fit: ModelFit) -> None:
    cycles, shift = _evidence(fit).cycles, _shift(fit)
    ages = _observed(axes, cycles.end + shift, cycles.failed, np.maximum(cycles.entry + shift, 0))
    axes.plot(ages, np.exp(-stable_hazard(fit.model, ages[:1], ages - ages[0])[0]), "C1", label="model")
    axes.set(title="Failure by any cause", xlabel="age (h)", ylabel="survival")


def _life_table(axes: Axes, fit: ModelFit) -> None:
    table = fit.model.remaining_life
    for color, row in enumerate(sorted({len(table.ages) // 4, len(table.ages) // 2, len(table.ages) - 2})):
        axes.plot(table.rises, table.p50[row], f"C{color}", label=f"at {table.ages[row]:.0f} h")
        axes.fill_between(
            table.rises, table.p10[row], table.p90[row], color=f"C{color}", alpha=0.15, linewidth=0
        )
    axes.set(title="Remaining life: 10%, 50%, 90%", xlabel=_label(fit, "rise"), ylabel="hours")
