"""Grids as the device stores them: axes whose step doubles, and 16-bit values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hums.aliases import Floats, Ints

#: About 255 years, which leaves room to add spans to ages in 32 bits.
LONGEST_MINUTES = 2**27
_MOST_KNOTS = 255
_STIFFNESS = 0.05


@dataclass(frozen=True)
class Axis:
    """`struct hums_axis`."""

    shift: int = 0
    density: int = 0
    size: int = 1

    @classmethod
    def covering(cls, end: float, shift: int, density: int) -> "Axis":
        knots = cls(shift, density, _MOST_KNOTS).knots
        return cls(shift, density, min(int(np.searchsorted(knots, end)) + 1, _MOST_KNOTS))

    @classmethod
    def fine(cls, end: float, octaves: int, density: int) -> "Axis":
        """An axis to the first power of two from `end`, whose step doubles up to `octaves` times."""
        power = int(np.ceil(np.log2(max(end, 2))))
        return cls.covering(2**power, max(0, power - octaves - density - 1), density)

    @cached_property
    def knots(self) -> Floats:
        index = np.arange(self.size)
        octave = np.maximum((index >> self.density) - 1, 0)
        return np.asarray(np.ldexp((index - (octave << self.density)).astype(float), self.shift + octave))

    def coarser(self) -> Iterator["Axis"]:
        """The axes over the same range whose knots are among this one's, smallest first."""
        if self.size == 1:
            return
        end = self.knots[-1]
        options = (
            Axis.covering(end, shift, density)
            for density in range(self.density + 1)
            for shift in range(self.shift, int(np.log2(end)) - density + 1)
        )
        yield Axis()
        yield from sorted(options, key=lambda axis: axis.size)


@dataclass(frozen=True)
class Grid:
    rows: Axis
    columns: Axis
    #: Indexed by layer, row and column.
    values: Floats

    @property
    def size(self) -> int:
        """In bytes."""
        return 2 * self.values.size

    def on(self, rows: Axis, columns: Axis) -> Floats:
        """The values that the device would find at these knots."""
        return resample(
            resample(self.values, self.rows.knots, rows.knots, 1), self.columns.knots, columns.knots, 2
        )

    def stored(self) -> Floats:
        """The values as `words` rounds them."""
        shift = self.words()[1]
        return np.asarray(np.ldexp(np.ldexp(self.values, -shift).round(), shift))

    def words(self) -> tuple[NDArray[np.uint16], int]:
        """The values as stored, in the order stored, and the grid's shift."""
        shift = int(_exponents(self.values.max(), 0xFFFF))
        return self.shifted(shift), shift

    def shifted(self, shift: int) -> NDArray[np.uint16]:
        return np.ldexp(self.values.transpose(0, 2, 1).ravel(), -shift).round().astype("<u2")


class HazardGrid(Grid):
    """Its values, Q16, each have their own exponent."""

    def words(self) -> tuple[NDArray[np.uint16], int]:
        largest = 0xFFF << 15
        shift = min(max(-int(np.frexp(self.values.max() / largest)[1]), 0), 31)
        values = np.minimum(np.ldexp(self.values.transpose(0, 2, 1).ravel(), shift), largest)
        exponents = _exponents(values, 0xFFF)
        return (np.ldexp(values, -exponents).round().astype(int) | (exponents << 12)).astype("<u2"), shift


def _exponents(values: ArrayLike, most: int) -> Ints:
    """The right shifts that bring `values` down to `most`."""
    return np.ceil(np.log2(np.maximum(values, most) / most)).astype(np.int64)


def resample(values: Floats, knots: Floats, points: Floats, axis: int) -> Floats:
    """Linear interpolation along one axis, constant beyond the ends."""
    position = np.interp(points, knots, np.arange(len(knots)))
    low = position.astype(int)
    share = np.expand_dims(position - low, [i for i in range(values.ndim) if i != axis])
    high = np.minimum(low + 1, len(knots) - 1)
    blended: Floats = values.take(low, axis) * (1 - share) + values.take(high, axis) * share
    return blended


def least_squares(fine: Grid, rows: Axis, columns: Axis, weights: Floats) -> Grid:
    """The grid on these axes whose interpolation is closest to `fine`, under a weight for each value."""
    down = resample(np.eye(rows.size), rows.knots, fine.rows.knots, 0)
    across = resample(np.eye(columns.size), columns.knots, fine.columns.knots, 0)
    start = Grid(rows, columns, fine.on(rows, columns))
    misses, size = fine.values - start.on(fine.rows, fine.columns), rows.size * columns.size
    moves = []
    for weight, miss in zip(weights, misses, strict=True):
        by_row = np.einsum("ij,jb,jd->ibd", weight, across, across, optimize=True)
        normal = np.einsum("ia,ic,ibd->abcd", down, down, by_row, optimize=True).reshape(size, size)
        # A knot that is hardly weighed in its own right stays put, and does not overshoot for others.
        normal += _STIFFNESS * np.diag(normal.sum(axis=1) + 1e-12 * normal.max())
        moves.append(np.linalg.solve(normal, (down.T @ (weight * miss) @ across).ravel()))
    return replace(start, values=start.values + np.reshape(moves, start.values.shape))


def thin(fine: Grid, error: Callable[[Floats], float], tolerance: float) -> Grid:
    """A small grid whose interpolation, at the knots of `fine`, has an `error` within `tolerance`."""

    def smallest(axis: Axis, values: Floats, along: int, allowed: float) -> tuple[Axis, Floats]:
        def through(option: Axis) -> Floats:
            return resample(
                resample(values, axis.knots, option.knots, along), option.knots, axis.knots, along
            )

        best = next((option for option in axis.coarser() if error(through(option)) <= allowed), axis)
        while best.size > 1 and error(through(shorter := replace(best, size=best.size - 1))) <= allowed:
            best = shorter
        return best, through(best)

    rows, rebuilt = smallest(fine.rows, fine.values, 1, 0.6 * tolerance)
    columns, _ = smallest(fine.columns, rebuilt, 2, tolerance)
    values = resample(fine.values, fine.rows.knots, rows.knots, 1)
    return Grid(rows, columns, resample(values, fine.columns.knots, columns.knots, 2))
