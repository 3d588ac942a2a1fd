"""Slow and plain versions of the repair likelihoods, to check the compiled ones against."""

import itertools

import numpy as np
from scipy.special import logsumexp


def events_of(history):
    """(time, is preventive), in order. Failures must not share a time."""
    return sorted(
        [(time, False) for time in history.failures] + [(time, True) for time in history.preventive]
    )


def known_outcomes(history, shape, scale, removed, whole_age=True):
    """The log-likelihood when each action removes a known share of age, and the age at the end."""
    total = age = now = 0.0
    for (time, preventive), share in zip(
        [*events_of(history), (history.end, True)], [*removed, 0], strict=True
    ):
        old = age + time - now
        if time > history.start:
            total -= (old / scale) ** shape - ((age + max(history.start - now, 0)) / scale) ** shape
        if not preventive:
            total += np.log(shape / scale) + (shape - 1) * np.log(old / scale)
        age = (1 - share) * old if whole_age else age + (1 - share) * (time - now)
        now = time
    return total, age


def virtual_age(model, history):
    removed = [model.preventive_efficiency if pm else model.repair_efficiency for _, pm in events_of(history)]
    return known_outcomes(history, model.shape, model.scale, removed, model.effect != "ara1")[0]


def every_outcome(model, history):
    """Brown-Proschan by brute force: the log-likelihood, each action's efficiency, and the mean final age."""
    chances = np.array(
        [model.preventive_efficiency if pm else model.repair_efficiency for _, pm in events_of(history)]
    )
    outcomes = np.array(list(itertools.product(*[(0, 1) if 0 < p < 1 else (p,) for p in chances])))
    logs, ages = np.array([known_outcomes(history, model.shape, model.scale, row) for row in outcomes]).T
    logs += np.log(np.where(outcomes, chances, 1 - chances)).sum(axis=1)
    weights = np.exp(logs - logsumexp(logs))
    return logsumexp(logs), weights @ outcomes, weights @ ages


def doyen_recursion(model, history):
    """Doyen's equation 2 with nothing dropped, for a unit observed from new."""
    cuts, p = np.array([0, *history.preventive, history.end]), model.preventive_efficiency
    logs = np.zeros(1)
    for index, (begin, end) in enumerate(itertools.pairwise(cuts)):
        origins = cuts[: index + 1]
        failures = history.failures[(history.failures > begin) & (history.failures <= end)]
        ages = (failures[:, None] - origins) / model.scale
        logs += np.log(model.shape / model.scale * ages ** (model.shape - 1)).sum(axis=0)
        logs -= ((end - origins) / model.scale) ** model.shape - (
            (begin - origins) / model.scale
        ) ** model.shape
        logs = np.append(logs + np.log1p(-p), logsumexp(logs) + np.log(p))
    return logsumexp(logs)
