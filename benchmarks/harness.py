"""What every benchmark shares: timing, peak memory, and a line per figure."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_times(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """The fastest run of each job in seconds. Runs alternate, so that load hits all jobs alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def process_cost(*arguments: object, cache: Path | None = None) -> tuple[float, float]:
    """Seconds and peak megabytes of a fresh Python run with these arguments, such as `-m hums demo`.

    Models are solved afresh, unless `cache` names a folder to keep their tables in.
    """
    caching = {"HUMS_CACHE_DIR": str(cache), "HUMS_NO_CACHE": "0"} if cache else {"HUMS_NO_CACHE": "1"}
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    run = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=os.environ | caching)
    seconds, peak = run.stdout.split()
    return float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def show(
    name: str, value: float, unit: str = "", *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print one figure, with its target and whether it holds."""
    verdict = ""
    if at_least is not None:
        verdict = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{name:<72} {value:>10.4g} {unit:<6} {verdict}".rstrip(), flush=True)
