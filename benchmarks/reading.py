"""Time and memory to read large logbooks and folders of small ones, and to write CSV."""

import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import process_cost, show

from hums.io.csv_output import CsvWriter

USES = 2000
_READ = """
import sys
from hums.io.logbook.reader import read_logbooks
assert len(read_logbooks(sys.argv[1])) == int(sys.argv[2])
"""


def write_fleet(path: Path, rows: int, *, shuffled: bool = False, uses: int = USES) -> None:
    random = np.random.default_rng(0)
    units = rows // uses
    minutes = np.cumsum(random.exponential(187, (units, uses)), axis=1).ravel()
    order = random.permutation(rows) if shuffled else np.arange(rows)
    unit, use = np.divmod(order, uses)
    columns = {
        "unit": (unit, [f"SN{number:06}" for number in range(units)]),
        "use": use + 1,
        "minutes": minutes[order],
        "temperature": random.normal(10, 6, rows),
        "tmf": random.normal(295, 5.5, rows),
        "event": ((use == uses - 1).astype(np.int8), ["", "cooler"]),
    }
    with path.open("wb") as stream:
        CsvWriter(stream, decimals={"minutes": 1, "temperature": 0, "tmf": 1}).write(columns)


def as_french(path: Path) -> None:
    """As a French Excel saves it, with one reading missing and a row of totals that is too short."""
    body = path.read_bytes().partition(b"\n")[2].translate(bytes.maketrans(b",.", b";,"))
    header = "N° de série;Utilisation;Compteur horaire (min);Température (°C);Tmf (s);Événement\n"
    footer = b"SN000000;0;0;10;n/a;\nTotal;0\n"
    path.write_bytes((header.encode("cp1252") + body + footer).replace(b"\n", b"\r\n"))


def measure(name: str, path: Path, rows: int) -> float:
    seconds, megabytes = process_cost("-c", _READ, path, rows)
    show(f"{name}: time", seconds, "s", at_most=30)
    show(f"{name}: peak memory", megabytes, "MB", at_most=2000)
    return seconds


def compare_writers(rows: int) -> None:
    """Whether the native kernel for fixed decimals pays."""
    columns = dict(zip("abcde", np.random.default_rng(0).normal(300, 50, (5, rows)), strict=True))
    rounded = pa.table({name: values.round(2) for name, values in columns.items()})
    start = time.process_time()
    CsvWriter(io.BytesIO(), decimals=dict.fromkeys(columns, 2)).write(columns)
    own = time.process_time() - start
    pyarrow.csv.write_csv(rounded, io.BytesIO())
    show("Write CSV: Arrow's time over ours", (time.process_time() - start - own) / own, "x")


def main(rows: int = 10_000_000) -> None:
    compare_writers(rows // 10)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "fleet.csv")
        write_fleet(path, rows // 10)
        tenth, _ = process_cost("-c", _READ, path, rows // 10)
        start = time.perf_counter()
        write_fleet(path, rows)
        show(
            f"Draw and write {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB",
            time.perf_counter() - start,
            "s",
        )
        whole = measure(f"Read {rows:,} rows", path, rows)
        show("Time for ten times the rows", whole / tenth, "x", at_most=12)
        split, _ = process_cost("-c", "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])", path)
        show("Time over that of Arrow's CSV reader alone", whole / split, "x")
        as_french(path)
        measure("The same in Windows-1252 with decimal commas and ragged rows", path, rows)
        write_fleet(path, rows, shuffled=True)
        measure("The same, shuffled", path, rows)

        write_fleet(path, 100, uses=100)
        content = path.read_bytes()
        path.unlink()
        for number in range(5000):
            Path(scratch, f"{number}.csv").write_bytes(content.replace(b"SN000000", b"SN%06d" % number))
        measure("Read a folder of 5,000 files of 100 rows", Path(scratch), 500_000)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
