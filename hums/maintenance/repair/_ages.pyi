from hums.aliases import Floats, Ints
from hums.maintenance.repair.timeline import Timeline

class VirtualAge:
    def __init__(self, timeline: Timeline, whole_age: bool) -> None: ...
    def ages(self, repair: float, preventive: float) -> Floats: ...
    def evaluate(
        self, log_shape: float, log_scale: float, repair: float, preventive: float, best_scale: bool
    ) -> tuple[float, ...]: ...

class RenewalFilter:
    def __init__(self, timeline: Timeline, cutoff: float) -> None: ...
    def evaluate(
        self,
        log_shape: float,
        log_scale: float,
        repair: float,
        preventive: float,
        best_scale: bool,
        trace: list[tuple[Ints, Floats]] | None = None,
    ) -> tuple[float, ...]: ...
