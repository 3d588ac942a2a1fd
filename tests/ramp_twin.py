"""The ramp detector in floating point, written from docs/methods/detection.md and the model alone.

It shares no code with the exporter and reads no table, so it checks the design as well as the arithmetic.
"""

import math

import numpy as np
from scipy import stats


def healthy_density(signal, harmless):
    """Of a residual in deviations, flat beyond the span of the device's table."""
    tails = min(harmless.tails, 20) if harmless else 20
    student = stats.t(tails, scale=math.sqrt(1 - 2 / tails))
    grid, deviation = np.linspace(-28 / 6, 32 / 6, 601), signal.noise * signal.wander

    def smeared(low, high):
        return (student.cdf(grid - low) - student.cdf(grid - high)) / (high - low)

    drops = np.array(signal.warm_restart_drop) / deviation
    spikes = np.array(harmless.spike_size) / deviation if harmless else (5.5, 22)
    density = (1 - signal.warm_restart_share) * student.pdf(grid)
    density += signal.warm_restart_share * smeared(-drops[1], -drops[0])
    density += max(harmless.spike_rate if harmless else 0, 0.003) * smeared(*spikes)
    return lambda residuals: np.interp(residuals, grid, density)


def hidden_states(signal, harmless, survival):
    """Offsets, and the transition matrix. State 0 is no offset, 1 to 8 the climb, then humps and steps."""
    deviation, climb = signal.noise * signal.wander, np.mean(signal.climb)
    eighth = 1.11 * deviation / 8
    rung = np.clip(round(1.15 * (72 * climb / deviation) ** (1 / 3) * deviation / 8 / eighth), 1, 4)
    if harmless:
        rung = max(rung, math.ceil(1.7 * max(harmless.hump_size[1], harmless.step_size[1]) / 8 / eighth))
    advance = 0.9 * climb / (rung * eighth)

    offsets, matrix = np.zeros(15), np.zeros((15, 15))
    offsets[1:9] = rung * eighth * np.arange(1, 9)
    matrix[0, :2] = 1
    for state in range(1, 9):
        matrix[state, state] += survival * (1 - advance)
        matrix[state, min(state + 1, 8)] += survival * advance
    if harmless:
        offsets[9:12] = np.mean(harmless.hump_size) * np.array([0.5, 1, 0.5])
        pace = 3 / np.mean(harmless.hump_uses)
        matrix[0, 9] = harmless.hump_rate
        for state, following in ((9, 10), (10, 11), (11, 0)):
            matrix[state, [state, following]] = 1 - pace, pace
        low, high = harmless.step_size
        offsets[12:] = high * np.array([0.5, 1.05, 1.5])
        matrix[0, 12:] = harmless.step_rate * high / (high - low) * np.array([0.6, 0.6, 0.1])
        for state in range(12, 15):
            matrix[state, [state, 0]] = 29 / 30, 1 / 30
    return np.round(offsets / eighth) * eighth, matrix


class Twin:
    """For a rising signal that starts with a temperature. `survival` is a degraded unit's, over one use."""

    def __init__(self, model, survival):
        self.signal, self.detector = signal, _ = model.signal, model.detector
        self.harmless = harmless = signal.harmless and signal.harmless.sized(signal.noise)
        self.density = healthy_density(signal, harmless)
        self.offsets, self.matrix = hidden_states(signal, harmless, survival)
        self.watch = 8 if harmless else 9
        self.gain = 1 / model.detector.memory
        if harmless:
            spread = np.ptp(harmless.ageing) / math.sqrt(12) / signal.noise
            self.gain = max(self.gain, (4 * spread**2) ** (1 / 3), 10 * harmless.step_rate)
        slope = math.hypot(signal.temperature_slope, signal.temperature_slope_spread) / signal.noise
        seasons = harmless.seasons if harmless else 0
        weather = math.hypot(1, slope * signal.temperature_spread, slope * seasons / math.sqrt(2))
        self.unmeasured_variance = weather**2
        self.stretch = math.hypot(1, slope * seasons / math.sqrt(2))
        self.readings, self.suspected, self.unmeasured = 0, False, 0

    def start(self, temperature, reading):
        signal, harmless = self.signal, self.harmless
        curvature = np.mean(harmless.curvature) if harmless else 0
        spread = max(np.ptp(harmless.curvature) / math.sqrt(12), curvature / 1.5) if harmless else 0
        slope = signal.temperature_slope + 2 * curvature * (temperature - signal.reference_temperature)
        self.anchor, self.mean = temperature, np.array([reading, slope, curvature])
        self.covariance = (
            np.diag([signal.noise, signal.temperature_slope_spread, spread]) ** 2 / signal.noise**2
        )
        self.noise, self.readings, self.outliers = 1.11 * signal.noise, 1, 0
        self.weights, self.recent = np.eye(15)[0], temperature

    def outvoted(self, residual, young):
        if residual < -3:
            self.outliers = min(self.outliers, 0) - 1
        else:
            self.outliers = max(self.outliers, 0) + 1 if young and residual > 3 else 0
        return abs(self.outliers) >= (self.readings if young else 32)

    def step(self, temperature, reading):
        """The score in bits, or NaN while learning."""
        if not self.readings:
            self.start(temperature, reading)
            return math.nan
        harmless, young = self.harmless, self.readings < self.detector.learning_uses
        self.unmeasured = self.unmeasured + 1 if math.isnan(temperature) else 0
        temperature = self.recent if self.unmeasured else temperature
        self.recent += (temperature - self.recent) / 8
        regressors = (temperature - self.anchor) ** np.arange(3)
        innovation = reading - regressors @ self.mean
        variance = regressors @ self.covariance @ regressors
        variance += self.unmeasured_variance if self.unmeasured else 1
        residual = innovation / self.noise / math.sqrt(variance)
        if self.outvoted(residual, young):
            self.start(temperature, reading)
            return math.nan

        score, settled = math.nan, 1
        if not young:
            quietest = self.signal.noise * (harmless.noise_ratio[0] if harmless else 1.11 / 4)
            deviation = max(self.noise, quietest) * math.sqrt(variance)
            offsets = self.offsets * (self.stretch if self.unmeasured > 1 else 1)
            weights = self.weights @ self.matrix * self.density((innovation - offsets) / deviation)
            self.weights = weights = np.minimum(weights / weights[0], 2.0**40)
            climb, hump, step = weights[1:9].sum(), weights[9:12].sum(), weights[12:].sum()
            score = math.log2(climb / (1 + hump + step))
            total = 1 + hump + step + climb / 2048
            settled = (1 + step) / total
            self.suspected = score >= (self.watch * 11 / 16 if self.suspected else self.watch)

        least_spike = harmless.hump_size[1] + 2 * self.signal.noise if harmless else 0
        outlying = residual < -3 or (residual > 5 and innovation > least_spike)
        if not self.suspected and not outlying:
            self.learn(regressors, innovation, variance, residual, settled)
        return score

    def learn(self, regressors, innovation, variance, residual, settled):
        gain = 2.0 ** -min(round(math.log2(self.readings + 24)), 8)
        if not self.unmeasured:
            self.noise *= math.exp(settled * gain * (min(residual, 4) ** 2 - 1) / 2)
        cross = self.covariance @ regressors
        kalman_gain = settled * cross / variance
        self.mean = self.mean + kalman_gain * innovation
        self.covariance = self.covariance - np.outer(kalman_gain, cross)
        self.covariance[0, 0] += self.gain**2
        self.mean[0] += np.mean(self.harmless.ageing) if self.harmless else 0
        self.readings += 1
