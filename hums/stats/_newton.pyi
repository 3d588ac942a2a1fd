from collections.abc import Callable
from typing import Any

class Search:
    def __init__(
        self,
        evaluate: Callable[[list[float]], Any],
        derivatives: Callable[[list[float], float], tuple[list[float], list[list[float]], bool] | None]
        | None,
        start: list[float],
        low: list[float],
        high: list[float],
        longest: list[float],
    ) -> None: ...
    def run(self, tolerance: float) -> tuple[list[float], float, list[float], bool]: ...
