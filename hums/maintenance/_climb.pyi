from collections.abc import Callable, Sequence

from hums.aliases import Floats

def climb(
    evaluate: Callable[[float, float, float, float, bool], tuple[float, ...]],
    start: Sequence[float],
    axes: list[int],
    bounds: Floats,
    best_scale: bool,
    tolerance: float,
) -> tuple[list[float], float, list[float]]: ...
