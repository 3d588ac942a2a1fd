"""The settings of the published detector in the indicator's own units (Baysse 2013, 3.3 and 3.4.4)."""

import math
from dataclasses import replace

import numpy as np

from hums.aliases import Floats
from hums.fit.hidden_markov.estimation import HiddenMarkov, censored_rate, fit_hidden_markov
from hums.fit.model.cycles import Cycles, Groups
from hums.fit.model.estimates import Ledger, rounded
from hums.fit.model.graph.estimation import Graph
from hums.fit.model.signal.indicator import Indicator
from hums.interpretation import counted
from hums.model import Classic, Signal

#: EM runs on this many climbs, each with this many healthy uses before it.
_MOST_CLIMBS, _HEALTHY_USES = 200, 200
#: Deviations beyond which a healthy reading is a fault of the sensor.
_FAULT = 12
#: The highest CUSUM of the healthy logs may be this share of the threshold.
_HEALTHY_PEAK = 0.7


def classic_section(
    indicator: Indicator, cycles: Cycles, graph: Graph, signal: Signal, usual: Classic, ledger: Ledger
) -> Classic:
    readings, window = indicator.readings, usual.window
    groups, key = readings.cycles, "detector.classic"
    # The classic detector meets the harmless change too.
    logged = readings.signal + indicator.trends.harmless
    corrected = indicator.sign * (logged - signal.temperature_slope * readings.temperature_offset)
    increments = (corrected - np.roll(corrected, window)) / window
    known = (groups.ranks >= window) & indicator.scan.followed
    step, deviation, rate = sum(signal.climb) / 2, signal.noise * math.sqrt(2) / window, usual.onset_rate
    climbing = np.flatnonzero(indicator.clear & (groups.sums(known) > window))[:_MOST_CLIMBS]
    if not len(climbing):
        if indicator.as_base:
            ledger.kept(f"{key}.step", usual.step, "no climb in the logs")
            return usual
        ledger.note(f"{key}.step", step := rounded(step), "chosen", "the middle of signal.climb")
    else:
        degraded = graph.p_degraded > 0.5
        stable = np.where(degraded, graph.onset_hours, cycles.end) - cycles.entry
        if degraded.any():
            rate = censored_rate(np.maximum(stable / cycles.use_hours, 0.5), degraded.astype(int))
            onsets = counted(int(degraded.sum()), "onset")
            note = f"per use, from {onsets} and the cycles that ended without one"
            rate = ledger.fitted(f"{key}.onset_rate", min(max(rate, 1e-5), 1), None, note)
        wanted = known & (groups.ranks >= indicator.scan.rank[groups.labels] - _HEALTHY_USES)
        spans = [slice(*groups.offsets[cycle : cycle + 2]) for cycle in climbing]
        # A fault of the sensor would otherwise pass for the degraded state.
        limit = 3 * signal.climb[1] + 8 * deviation
        runs = [
            np.where(np.abs(run) < limit, run, np.nan) for run in (increments[s][wanted[s]] for s in spans)
        ]
        if sum(np.isfinite(run).sum() for run in runs) > window:
            start = HiddenMarkov(
                [[0, max(rate, 1 / _HEALTHY_USES)], [0, 0]], [0, step], deviation, [0.9, 0.1]
            )
            held = np.array([True, False])
            fit = fit_hidden_markov(runs, start, hold_rates=True, hold_slopes=held, iterations=30).model
            step, deviation = max(fit.slopes[1], signal.climb[0] / 2), fit.deviation
        step = ledger.fitted(f"{key}.step", step, None, f"by EM on {counted(len(climbing), 'climb')}")

    # The increments of a moving average are not independent, as the filter takes them to be.
    flat = known & indicator.healthy.among & (graph.p_degraded < 0.5)[groups.labels]
    flat |= (
        known & indicator.clear[groups.labels] & (groups.ranks < indicator.scan.rank[groups.labels] - window)
    )
    sound = np.abs(indicator.healthy.residuals) < _FAULT * indicator.healthy.noise
    flat &= sound & np.roll(sound, window)
    peak = _highest_cusum(step * (increments[flat] - step / 2), groups.among(flat))
    deviation = max(deviation, math.sqrt(peak / (_HEALTHY_PEAK * usual.cusum)), step / 4)
    note = "of the moving average's increment, widened until no healthy log nears the CUSUM's limit"
    deviation = ledger.fitted(f"{key}.deviation", deviation, None, note)
    return replace(usual, step=step, deviation=deviation, onset_rate=rate)


def _highest_cusum(evidence: Floats, groups: Groups) -> float:
    """The peak that only one cycle in fifty passes, so that a few sick units do not set it."""
    if not len(evidence):
        return 0.0
    # A large drop at the start of each cycle restarts the sum.
    running = np.cumsum(evidence - (groups.ranks == 0) * np.abs(evidence).sum() / len(evidence) * 1e3)
    peaks = groups.reduce(np.maximum, running - np.minimum.accumulate(running), 0)
    return float(np.quantile(peaks[groups.sizes > 0], 0.98))
