"""The way from file to verdict: `hums replay` in a fresh process, against what it cannot do without."""

import tempfile
from importlib.resources import files
from pathlib import Path

from harness import process_cost, show
from reading import write_fleet

ROWS = 2_000_000
_IMPORT = "import numpy, pyarrow.csv"
_READ = "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])"


def costs(*jobs: tuple[object, ...], repeats: int, cache: Path) -> list[tuple[float, float]]:
    """The best seconds and megabytes of each job. Runs alternate, so that load hits all jobs alike."""
    runs = [[process_cost(*job, cache=cache) for job in jobs] for _ in range(repeats)]
    return [min(each) for each in zip(*runs, strict=True)]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        cache, large = Path(scratch, "cache"), Path(scratch, "fleet.csv")
        replay = ("-m", "hums", "replay", files("hums.data") / "camera-logbook.tsv")
        first = process_cost(*replay, cache=cache)[0]
        (bare, _), (again, _) = costs(("-c", _IMPORT), replay, repeats=7, cache=cache)
        show(f"first replay of the real logbook ({first:.2f} s), against `{_IMPORT}`", first / bare, "times")
        show(f"repeated replay ({again:.2f} s), against the same", again / bare, "times", at_most=3)

        write_fleet(large, ROWS)
        jobs = ("-c", _READ, large), ("-m", "hums", "replay", large)
        (read, _), (replayed, megabytes) = costs(*jobs, repeats=5, cache=cache)
        name = f"replay of {ROWS:,} rows ({replayed:.2f} s), against reading them with Arrow"
        show(name, replayed / read, "times", at_most=3.5)
        show("its peak memory", megabytes, "MB")


if __name__ == "__main__":
    main()
