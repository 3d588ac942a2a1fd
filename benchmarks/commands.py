"""Whole commands in a fresh process: start-up, export, and the cost of ten times the usual size."""

import tempfile
from pathlib import Path

from harness import process_cost, show


def cost(*words: object, repeats: int = 1) -> tuple[float, float]:
    return min(process_cost("-m", "hums", *words) for _ in range(repeats))


def main() -> None:
    show("hums --help", cost("--help", repeats=7)[0], "s", at_most=0.2)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seconds, megabytes = cost("export", "camera", "-o", folder / "bundle", repeats=5)
        show("model file to bundle", seconds, "s", at_most=2)
        show("model file to bundle, peak memory", megabytes, "MB", at_most=300)

        fleets = [folder / f"{units}.csv" for units in (300, 3000)]
        for fleet in fleets:
            cost("simulate", "camera", "--units", fleet.stem, "-o", fleet)
        for name, runs in {
            "solve, 512 and 5,120 points": [("solve", "camera", "--points", n) for n in (512, 5120)],
            "replay to CSV, 300 and 3,000 units": [("replay", f, "--format", "csv") for f in fleets],
            "fit, 300 and 3,000 units": [("fit", f, "-o", folder / "model.toml") for f in fleets],
            "report, 300 and 3,000 units": [("report", f, "-o", folder / "report.html") for f in fleets],
        }.items():
            (usual, small), (tenfold, large) = (cost(*words) for words in runs)
            show(
                f"{name} ({usual:.1f} to {tenfold:.1f} s; {small:.0f} to {large:.0f} MB)",
                tenfold / usual,
                "x",
            )


if __name__ == "__main__":
    main()
