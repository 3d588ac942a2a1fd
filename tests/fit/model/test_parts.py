"""The steps of a fit, each against brute force or a known truth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import hums
from hums.fit.model.cycles import Groups, split_cycles, without_stuck_readings
from hums.fit.model.graph.likelihood import Edge, GraphLikelihood
from hums.fit.model.graph.onsets import Onsets
from hums.fit.model.life_table import _SHARES, _Counts, _sample
from hums.fit.model.signal.climbs import log_bayes_factor, scan
from hums.fit.model.signal.healthy import fit_healthy
from hums.fit.model.signal.pooling import pool
from hums.fit.model.signal.readings import Readings
from hums.fleet import Fleet
from hums.laws import Exponential, Weibull
from hums.model import Signal
from hums.process.readings import Conditions, draw_readings


def fleet_of(sizes, hours, event, signal=None, causes=("wear", "failure")):
    size = sum(sizes)
    return Fleet(
        tuple(map(str, range(len(sizes)))),
        np.append(0, np.cumsum(sizes)),
        np.arange(size),
        np.array(hours, float) * 60,
        np.full(size, np.nan),
        np.zeros(size) if signal is None else np.array(signal, float),
        np.array(event, np.int16),
        causes,
    )


def readings_of(sizes, signal, temperature):
    rows = np.arange(sum(sizes))
    return Readings(Groups(np.append(0, np.cumsum(sizes))), rows, rows, signal, temperature, rows >= 0)


def test_events_are_dated_by_the_next_reading_their_own_row_or_half_a_use():
    hours, event = [10, 12, 14, 16, 18, 18, 20, 22], [0, 1, 0, 0, 2, 1, 0, 2]
    cycles = split_cycles(fleet_of([8], hours, event, [0, 0, 0, 0, np.nan, np.nan, 0, 0]))
    assert cycles.event.tolist() == [1, 2, 2]
    assert cycles.start.tolist() == [0, 14, 18]
    assert cycles.entry.tolist() == [10, 14, 18]
    assert cycles.end.tolist() == [14, 18, 23]


@given(st.lists(st.integers(2, 12), min_size=1, max_size=4), st.floats(0, 1))
def test_virtual_ages_follow_the_recurrence(sizes, efficiency):
    hours = np.cumsum(np.random.default_rng(0).uniform(1, 2, sum(sizes)))
    cycles = split_cycles(fleet_of(sizes, hours, np.ones(sum(sizes))))
    ages = [0]
    for i in range(1, len(cycles)):
        reached = ages[-1] + cycles.end[i - 1] - cycles.start[i - 1]
        ages.append((1 - efficiency) * reached * (cycles.unit[i] == cycles.unit[i - 1]))
    assert cycles.start_ages(efficiency) == pytest.approx(ages)


def test_the_scan_is_least_squares_for_every_onset():
    rng, sizes = np.random.default_rng(1), [40, 0, 55]
    temperature = rng.normal(0, 5, 95)
    signal = rng.normal(size=95) + 0.6 * temperature + 0.2 * np.maximum(np.arange(95) - 74, 0)
    signal[50] -= 20
    found = scan(readings_of(sizes, signal, temperature), 0.5, 0.2, 1.0, 1)
    assert not found.kept[50]
    rows = 40 + np.flatnonzero(found.kept[40:])
    for onset in (43, 70, 75, 94):
        design = np.column_stack([rows * 0 + 1, temperature[rows], np.maximum(rows - onset + 1, 0)])
        # The fleet's slope enters as one more observation.
        best = np.linalg.lstsq(np.vstack([design, [0, 5, 0]]), np.append(signal[rows], 2.5), rcond=None)[0]
        assert found.climb[onset] == pytest.approx(best[2])
    assert abs(found.best[2] - 75) <= 5
    assert found.strength[2] > 7 > 4 > found.strength[0]


@pytest.mark.parametrize(("rate", "error"), [(1.0, 0.2), (-0.5, 0.5), (3.0, 1.0), (0.0, 50.0)])
def test_evidence_is_the_mean_likelihood_ratio(rate, error):
    mean = integrate.quad(lambda b: stats.norm.pdf(rate, b, error), 0.5, 2)[0] / 1.5
    expected = math.log(mean / stats.norm.pdf(rate, 0, error))
    assert log_bayes_factor(np.array([rate]), np.array([error]), 0.5, 2)[0] == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize("code", [0, 2, 3])
def test_the_sum_over_unseen_onsets_is_the_integral(code):
    """A log from 20 h to 100 h with readings that say nothing: censored, worn out, or of unknown cause."""
    cycles = split_cycles(fleet_of([2], [20, 100], [0, code], [0, np.nan]))
    edges = np.linspace(20, 100, 2001)
    nodes = (edges[1:] + edges[:-1])[None] / 2
    onsets = Onsets(nodes, np.log(np.diff(edges))[None], cycles.end, np.array([True]))
    edges = (
        Edge(("stable",), "degraded", Weibull(2, 90), is_onset=True),
        Edge(("degraded",), "wear", Weibull(1.5, 30), on_mode_clock=True),
        Edge(("stable", "degraded"), "other", Exponential(200)),
    )
    onset, wear = stats.weibull_min(2, scale=90), stats.weibull_min(1.5, scale=30)
    worn, alive = (
        integrate.quad(lambda t, f=f: onset.pdf(t) * f(100 - t), 20, 100)[0] for f in (wear.pdf, wear.sf)
    )
    alive += onset.sf(100)
    expected = {0: alive, 2: worn, 3: worn + alive / 200}[code] * math.exp(-80 / 200) / onset.sf(20)
    value = GraphLikelihood(cycles, onsets, ("wear", None), 1.0).value(edges)
    assert value == pytest.approx(math.log(expected), abs=1e-3)


def test_pooled_intervals_cover():
    rng, covered = np.random.default_rng(2), []
    for _ in range(400):
        variances = rng.uniform(0.1, 1, 25)
        pooled = pool(rng.normal(3, np.sqrt(1 + variances)), variances)
        low, high = pooled.spread_interval(0.9)
        covered.append([abs(pooled.mean - 3) < stats.t.ppf(0.95, 24) * pooled.mean_error, low < 1 < high])
    assert np.mean(covered, axis=0) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("wander", [1.0, 2.0, 3.0])
def test_wander_is_the_long_run_deviation(wander):
    signal, sizes = replace(Signal(), wander=wander, warm_restart_share=0.0), np.full(30, 1000)
    everything = np.ones(30_000, bool)
    temperature, values = draw_readings(signal, Conditions(), np.random.default_rng(3), sizes, everything * 0)
    healthy = fit_healthy(readings_of(sizes, values, temperature - 10), values, everything, everything, 5)
    assert healthy.wander == pytest.approx(wander, rel=0.12)
    assert healthy.noise == pytest.approx(5.5, rel=0.04)


def test_censoring_does_not_shorten_the_learned_lives():
    """Lives are exponential, and half are cut short. Failures alone would give half these points."""
    rng = np.random.default_rng(4)
    lives, cuts = rng.exponential(100, (2, 4000))
    sizes = (np.minimum(lives, cuts) // 4).astype(int) + 1
    event = np.zeros(sizes.sum())
    event[np.cumsum(sizes) - 1] = 2 * (lives < cuts)
    fleet = fleet_of(sizes, 4 * Groups(np.append(0, np.cumsum(sizes))).ranks, event)
    sample = _sample(fleet, split_cycles(fleet), 1.0)
    counts = _Counts(sample, rng.normal(size=len(sample.rows)), sample.unit % 5, 100, 60)
    points = counts.held_out((4, 1.5))
    assert np.median(points, axis=0) == pytest.approx(-100 * np.log1p(-_SHARES), rel=0.13)
    assert sample.shares_below(points)[:2] == pytest.approx([0.1, 0.5], abs=0.03)


@pytest.mark.parametrize(("step", "left_out"), [(1, 29), (40, 0)])
def test_repeats_are_stuck_unless_rounding_explains_them(step, left_out):
    signal = np.round(np.random.default_rng(0).normal(290, 6, 90) / step) * step
    signal[60:] = 280
    fleet = without_stuck_readings(hums.read_logbooks({"hours": np.arange(90.0), "tmf": signal}))
    assert np.isnan(fleet.signal).sum() == left_out
    assert any("stuck" in warning for warning in fleet.warnings) == bool(left_out)
