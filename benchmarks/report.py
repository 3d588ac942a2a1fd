"""The fleet report at 500 and 5,000 units of about 1,000 uses: time, size, and speed in a browser."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

from harness import best_times, process_cost, show

from hums.device.builder.build import build
from hums.io.model_file.document import load_model
from hums.planning.mission import Mission
from hums.report.html.writer import write_report
from hums.synthetic.fleet import simulate_fleet, write_fleet

SIZES = (500, 5000)
_TIMED = """async (selector) => {
  const start = performance.now();
  document.querySelector(selector).click();
  do await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  while (selector.endsWith("a") && !document.querySelector("dialog").open);
  return performance.now() - start;
}"""


def in_browser(pages: dict[int, Path]) -> None:
    if not (chromium := shutil.which("chromium")):
        print("chromium is not installed, so the browser is not timed")
        return
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        for units, path in pages.items():
            (seconds,) = best_times(partial(page.goto, path.as_uri()), repeats=3)
            show(f"{units:,} units: load in chromium", seconds, "s")
            show(f"{units:,} units: sort by name", page.evaluate(_TIMED, "#units th button"), "ms")
            show(f"{units:,} units: open a unit", page.evaluate(_TIMED, "#units a"), "ms")


def main() -> None:
    model = load_model("camera")
    tables, usage = build(model), {"hours": (2000, 4200), "service_every": 7500}
    with tempfile.TemporaryDirectory() as folder:
        pages, jobs = {units: Path(folder, f"{units}.html") for units in SIZES}, []
        for units, path in pages.items():
            fleet = simulate_fleet(model, units, **usage)[0]
            jobs.append(partial(write_report, fleet, tables, path, model=model, mission=Mission(length=100)))
        times = best_times(*jobs, repeats=1)
        for (units, path), seconds in zip(pages.items(), times, strict=True):
            show(f"{units:,} units: write_report, with a mission", seconds, "s")
            show(f"{units:,} units: file size", path.stat().st_size / 1e6, "MB")
        show("Time for ten times the units", times[1] / times[0], "times", at_most=10)
        log = write_fleet(model, SIZES[-1], Path(folder, "log.csv"), **usage).logbook
        seconds, peak = process_cost("-m", "hums", "report", log, "-o", Path(folder, "whole.html"))
        show(f"{SIZES[-1]:,} units: `hums report`, with reading and solving", seconds, "s")
        show(f"{SIZES[-1]:,} units: its peak memory", peak, "MB")
        in_browser(pages)


if __name__ == "__main__":
    main()
