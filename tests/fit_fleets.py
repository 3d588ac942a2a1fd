"""Helpers for the tests of `hums fit`, with harmless change in shapes that the simulator does not draw."""

import math
from dataclasses import replace

import numpy as np

from hums.fit.model.fleet_model import fit_parameters

AGEING = {
    "slowing": lambda use, rng: -np.expm1(-use / rng.uniform(200, 800)),
    "quickening": lambda use, rng: (use / 1600) ** 2 / 2,
    "falling": lambda use, rng: -use / 1600,
}


def parameters(fleet, base=None):
    model, _, ledger = fit_parameters(fleet, base, 0.95, lambda done: None)
    return model, ledger.estimates, " ".join(ledger.warnings)


def holds(estimate, truth):
    return estimate.interval[0] <= truth <= estimate.interval[1]


def graph(model):
    return {(each.source, each.target) for each in model.transitions}


def law_to(model, target):
    return next(each.law for each in model.transitions if each.target == target)


def median(model, target):
    return float(law_to(model, target).time_at(math.log(2)))


def with_other_shapes(fleet, ageing, seed):
    """Curved ageing, steps that settle gradually, and humps that are triangular or flat-topped."""
    rng, signal = np.random.default_rng(seed), fleet.signal.copy()
    for _, span in fleet.spans():
        use = np.arange(span.stop - span.start)
        change = rng.uniform(0, 20) * AGEING[ageing](use, rng)
        for start in np.flatnonzero(rng.random(len(use)) < 1 / 1500):
            change -= rng.uniform(-10, 10) * np.expm1(-np.maximum(use - start, 0) / rng.uniform(3, 25))
        for start in np.flatnonzero(rng.random(len(use)) < 1 / 2000):
            triangle = np.maximum(1 - np.abs(2 * (use - start) / rng.uniform(20, 80) - 1), 0)
            change += rng.uniform(4, 12) * np.minimum(rng.choice([1, 4]) * triangle, 1)
        signal[span] += change.round()
    return replace(fleet, signal=signal)
