"""Names that this package has always offered, though they run no firmware and live in `hums`."""

from hums.evaluation.comparison import evaluate
from hums.evaluation.detection import measure_detection
from hums.synthetic.fleet import simulate_fleet, write_fleet

__all__ = ["evaluate", "measure_detection", "simulate_fleet", "write_fleet"]
