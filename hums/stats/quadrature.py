"""Two fixed rules of quadrature. Unlike scipy's adaptive ones, they integrate whole arrays in one call."""

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats


def gauss_legendre(edges: ArrayLike, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights for an integral over the panels between `edges`, with `order` nodes in each."""
    ends = np.asarray(edges, float)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def _double_exponential() -> tuple[Floats, Floats]:
    steps = np.arange(-2.75, 4.6, 0.125)  # The nodes run from 1e-8 to 90.
    nodes = np.exp(steps - np.exp(-steps))
    weights = nodes * (1 + np.exp(-steps)) * np.exp(-nodes)
    return nodes, weights / weights.sum()


#: The mean of f(E), for a unit exponential E, is `EXPONENTIAL_WEIGHTS @ f(EXPONENTIAL_NODES)` to about eight
#: digits, even where f is a fractional power. A lifetime is such a function of its cumulative hazard.
EXPONENTIAL_NODES, EXPONENTIAL_WEIGHTS = _double_exponential()
