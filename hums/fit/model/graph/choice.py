"""The choice of a mode graph and of its laws, by AIC, with a lead for whatever is simpler or was given."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hums.fit.model.graph.likelihood import LOGNORMAL_TIMES_WEIBULL, Edge, Edges, GraphLikelihood
from hums.laws import Exponential, GammaPassage, Law, Lognormal, Weibull
from hums.model import STABLE

#: The events that it takes to replace a given law's scale, to fit a shape, and to compare families.
FOR_SCALE, FOR_SHAPE, FOR_FAMILY = 3, 5, 10
#: In AIC: the lead that one more transition needs, or an unusual family of law.
_LEAD = 6
#: The deviance at which the logs contradict a given law: the 1% point of chi-squared.
_CONTRADICTED = 6.63


def scale_of(law: Law) -> tuple[str]:
    """The parameter that stretches a law in time."""
    if isinstance(law, Exponential):
        return ("mean",)
    return ("rate",) if isinstance(law, GammaPassage) else ("scale",)


def opened(edge: Edge, events: float, *, given: bool) -> Edge:
    """With as many parameters free as `events` can support. A `given` law stays whole on very few."""
    if given and round(events) < FOR_SCALE:
        return replace(edge, free=())
    law = edge.law
    if not given and isinstance(law, Exponential) and events >= FOR_SHAPE:
        law = Weibull(1.0, law.mean)
        edge = replace(edge, law=law, on_mode_clock=STABLE not in edge.sources)
    shaped = round(events) >= FOR_SHAPE and hasattr(law, "shape")
    return replace(edge, free=("shape", "scale") if shaped else scale_of(law))


def choose_edges(likelihood: GraphLikelihood, edges: Edges, cause: str, options: list[Edges]) -> Edges:
    """Replace the edges to `cause` with the best of `options`."""
    others = tuple(edge for edge in edges if edge.target != cause)
    fits = [_refitted(likelihood, others + option) for option in options]
    return min(fits, key=lambda fit: _aic(likelihood, fit) + _LEAD * len(fit))


def choose_law(likelihood: GraphLikelihood, edges: Edges, index: int, events: float, *, given: bool) -> Edges:
    """Give one edge the best family of law and, if it leaves the degraded mode, the best clock."""
    edge = edges[index]
    if round(events) < (FOR_FAMILY if given else FOR_SHAPE):
        if given or len(edge.free) < 2:
            return edges
        return _refitted(likelihood, _with(edges, index, _constant(edge)))
    best, lowest = edges, _aic(likelihood, edges)
    for other in _alternatives(edge, events):
        usual = not given and isinstance(other.law, Exponential)
        fit = _refitted(likelihood, _with(edges, index, other), index)
        if (score := _aic(likelihood, fit) + (0 if usual else _LEAD)) < lowest:
            best, lowest = fit, score
    return best


def challenge(likelihood: GraphLikelihood, edges: Edges, index: int) -> Edges:
    """Rescale a law that was held for want of events, if even so the logs rule it out."""
    edge = replace(edges[index], free=scale_of(edges[index].law), unseen=True)
    fit = _with(edges, index, edge)
    for _ in range(2):  # Each fit is held near its start, which may be far off.
        fit = likelihood.fit(fit, [index])[0]
    return fit if 2 * (likelihood.value(fit) - likelihood.value(edges)) > _CONTRADICTED else edges


def _with(edges: Edges, index: int, edge: Edge) -> Edges:
    return (*edges[:index], edge, *edges[index + 1 :])


def _constant(edge: Edge) -> Edge:
    law = Exponential(float(edge.law.time_at(1.0)))
    return replace(edge, law=law, on_mode_clock=False, free=scale_of(law))


def _alternatives(edge: Edge, events: float) -> Iterator[Edge]:
    """Each starts with the median and the width of the present law."""
    early, median = edge.law.time_at(-np.log([0.9, 0.5])).tolist()
    if not 0 < early < median < math.inf:
        return
    # The Weibull law through both points.
    shape = math.log(math.log(0.5) / math.log(0.9)) / math.log(median / early)
    laws: list[Law] = [Weibull(shape, median / math.log(2) ** (1 / shape))]
    if events >= FOR_FAMILY:
        laws += [Lognormal(LOGNORMAL_TIMES_WEIBULL / shape, median)]
    wears = STABLE not in edge.sources
    if not isinstance(edge.law, Exponential):
        yield _constant(edge)
    for law in laws:
        clock = wears and (edge.on_mode_clock or isinstance(edge.law, Exponential))
        if type(law) is not type(edge.law):
            yield replace(edge, law=law, on_mode_clock=clock, free=("shape", "scale"))
    if wears:
        clock = not (edge.on_mode_clock or isinstance(edge.law, Exponential))
        law = Weibull(1.0, median / math.log(2))
        yield replace(edge, law=law, on_mode_clock=clock, free=("shape", "scale"))


def _refitted(likelihood: GraphLikelihood, edges: Edges, only: int | None = None) -> Edges:
    for block in likelihood.blocks(edges):
        if only is None or only in block:
            edges = likelihood.fit(edges, block)[0]
    return edges


def _aic(likelihood: GraphLikelihood, edges: Edges) -> float:
    score = 2 * sum(len(edge.free) for edge in edges) - 2 * likelihood.value(edges)
    return score if math.isfinite(score) else math.inf
