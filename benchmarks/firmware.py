"""The core on a Cortex-M0: against its budgets, and over 100,000 events."""

import time

from harness import show

from firmware_sim.bench.replay import verify
from firmware_sim.size.footprint import BUDGETS, footprint
from hums.device.builder.build import build
from hums.io.model_file.document import load_model
from hums.synthetic.fleet import simulate_fleet

EVENTS = 100_000


def main() -> None:
    camera = load_model("camera")
    tables = build(camera)
    measured = footprint(tables)
    for figures, unit in ((measured.bytes, "B"), (measured.instructions, "instr.")):
        for name, value in vars(figures).items():
            show(f"hums size: {name}", value, unit, at_most=BUDGETS.get(name))

    fleet, _ = simulate_fleet(camera, 36, hours=10_000, service_every=2500)
    start = time.process_time()
    result = verify(fleet, tables, target="cortex-m0")
    show("cortex-m0, reset at each power-on: events compared", result.events, at_least=EVENTS)
    show("  units that differ from host", sum(not unit.passed for unit in result.units), at_most=0)
    show("  time per 100,000 events", result.seconds * EVENTS / result.events, "s")
    show("  of which on the processor", (time.process_time() - start) * EVENTS / result.events, "s")
    show("  erases per 10,000 power-ons, 2 pages of 1 KiB", 1e4 * (result.erases or 0) / result.events)


if __name__ == "__main__":
    main()
