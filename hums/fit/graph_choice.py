"""The choice of a mode graph and of its laws, by AIC, with a lead for whatever is simpler or was given."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hums.fit.graph_likelihood import GraphLikelihood, Way, Ways
from hums.laws import Exponential, GammaPassage, Law, Lognormal, Weibull
from hums.model import STABLE

#: The events that it takes to replace a given law's scale, to fit a shape, and to compare families.
FOR_SCALE, FOR_SHAPE, FOR_FAMILY = 3, 5, 10
#: In AIC: the lead that one more transition needs, or an unusual family of law.
_LEAD = 6
#: The deviance at which the logs contradict a given law: the 1% point of chi-squared.
_CONTRADICTED = 6.63


def scale_of(law: Law) -> tuple[str]:
    return ("mean" if isinstance(law, Exponential) else "rate" if isinstance(law, GammaPassage) else "scale",)


def opened(way: Way, events: float, *, given: bool) -> Way:
    """With as many parameters free as `events` can support. A `given` law stays whole on very few."""
    if given and events < FOR_SCALE - 0.5:
        return replace(way, free=())
    law = way.law
    if not given and isinstance(law, Exponential) and events >= FOR_SHAPE:
        law = Weibull(1.0, law.mean)
        way = replace(way, law=law, on_mode_clock=STABLE not in way.sources)
    shaped = events >= FOR_SHAPE - 0.5 and hasattr(law, "shape")
    return replace(way, free=("shape", "scale") if shaped else scale_of(law))


def choose_ways(likelihood: GraphLikelihood, ways: Ways, cause: str, options: list[Ways]) -> Ways:
    """Replace the ways to `cause` with the best of `options`."""
    others = tuple(way for way in ways if way.target != cause)
    fits = [_refitted(likelihood, others + option) for option in options]
    return min(fits, key=lambda fit: _aic(likelihood, fit) + _LEAD * len(fit))


def choose_law(likelihood: GraphLikelihood, ways: Ways, index: int, events: float, *, given: bool) -> Ways:
    """Give one way the best family of law and, if it leaves the degraded mode, the best clock."""
    way = ways[index]
    if events < (FOR_FAMILY if given else FOR_SHAPE) - 0.5:
        return (
            ways if given or len(way.free) < 2 else _refitted(likelihood, _with(ways, index, _constant(way)))
        )
    best, lowest = ways, _aic(likelihood, ways)
    for other in _alternatives(way, events):
        usual = not given and isinstance(other.law, Exponential)
        fit = _refitted(likelihood, _with(ways, index, other), index)
        if (score := _aic(likelihood, fit) + (0 if usual else _LEAD)) < lowest:
            best, lowest = fit, score
    return best


def challenge(likelihood: GraphLikelihood, ways: Ways, index: int) -> Ways:
    """Rescale a law that was held for want of events, if even so the logs rule it out."""
    way = replace(ways[index], free=scale_of(ways[index].law), unseen=True)
    fit = _with(ways, index, way)
    for _ in range(2):  # Each fit is tethered to its start, which may be far off.
        fit = likelihood.fit(fit, [index])[0]
    return fit if 2 * (likelihood.height(fit) - likelihood.height(ways)) > _CONTRADICTED else ways


def _with(ways: Ways, index: int, way: Way) -> Ways:
    return (*ways[:index], way, *ways[index + 1 :])


def _constant(way: Way) -> Way:
    law = Exponential(float(way.law.time_at(1.0)))
    return replace(way, law=law, on_mode_clock=False, free=scale_of(law))


def _alternatives(way: Way, events: float) -> Iterator[Way]:
    """Each starts with the median and the width of the present law."""
    early, median = way.law.time_at(-np.log([0.9, 0.5])).tolist()
    if not 0 < early < median < math.inf:
        return
    shape = 1.884 / math.log(median / early)
    laws: list[Law] = [Weibull(shape, median / math.log(2) ** (1 / shape))]
    if events >= FOR_FAMILY:
        laws += [Lognormal(1.3 / shape, median)]
    wears = STABLE not in way.sources
    if not isinstance(way.law, Exponential):
        yield _constant(way)
    for law in laws:
        clock = wears and (way.on_mode_clock or isinstance(way.law, Exponential))
        if type(law) is not type(way.law):
            yield replace(way, law=law, on_mode_clock=clock, free=("shape", "scale"))
    if wears:
        clock = not (way.on_mode_clock or isinstance(way.law, Exponential))
        law = Weibull(1.0, median / math.log(2))
        yield replace(way, law=law, on_mode_clock=clock, free=("shape", "scale"))


def _refitted(likelihood: GraphLikelihood, ways: Ways, only: int | None = None) -> Ways:
    for block in likelihood.blocks(ways):
        if only is None or only in block:
            ways = likelihood.fit(ways, block)[0]
    return ways


def _aic(likelihood: GraphLikelihood, ways: Ways) -> float:
    score = 2 * sum(len(way.free) for way in ways) - 2 * likelihood.height(ways)
    return score if math.isfinite(score) else math.inf
