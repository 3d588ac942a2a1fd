"""From a target's name to a board that runs."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from firmware_sim.board import Board, Link, WireBoard
from firmware_sim.flash import Flash
from firmware_sim.host import HostBoard
from firmware_sim.project import build_image
from firmware_sim.toolchain import PROCESSORS, program, require
from hums.device.export import export
from hums.device.tables import Tables
from hums.errors import HumsError

#: The targets that run on the flash model, where the power can be cut.
SIMULATED = ("host", "library", *PROCESSORS)
SERIAL = "serial:"


@dataclass(frozen=True)
class Target:
    """A target's name, and how to build for it or reach it."""

    name: str
    compiler: str
    bundle: Path | None
    flags: Sequence[str]
    baud: int
    timeout: float

    def __post_init__(self) -> None:
        on_port = self.name.startswith(SERIAL) and self.name != SERIAL
        if self.name not in (*SIMULATED, "qemu") and not on_port:
            raise HumsError(
                f"target {self.name!r} is unknown; use {', '.join(SIMULATED)}, qemu, or serial:PORT "
                "(such as serial:/dev/ttyACM0)"
            )
        if (self.bundle or self.flags) and (on_port or self.name == "host"):
            raise HumsError(
                f"nothing is compiled for target {self.name}, so leave out the bundle and the flags"
            )
        if self.bundle and not (self.bundle / "hums_tables.c").is_file():
            raise HumsError(f"{self.bundle}: holds no hums_tables.c; give a folder that `hums export` wrote")
        if not (self.baud > 0 and 0 < self.timeout <= 3600):
            raise HumsError("the baud rate must be positive, and the timeout between 0 and 3600 s")

    @contextmanager
    def board(self, tables: Tables, flash: Flash) -> Iterator[Board]:
        if self.name == "host":
            yield HostBoard(tables, flash)
            return
        with TemporaryDirectory(prefix="hums-") as scratch, self._link(tables, flash, Path(scratch)) as link:
            yield WireBoard(link, tables, self.name, self.timeout)

    def _link(self, tables: Tables, flash: Flash, scratch: Path) -> AbstractContextManager[Link]:
        if self.name.startswith(SERIAL):
            require("serial")
            from firmware_sim.serial_link import serial_link

            return serial_link(self.name.removeprefix(SERIAL), self.baud, self.timeout)
        bundle = (self.bundle or scratch / "hums").resolve()
        if not self.bundle:
            export(tables, bundle)
        if self.name == "library":
            from firmware_sim.library import library_link

            return library_link(bundle, scratch, flash, self.flags)
        if self.name == "qemu":
            require("serial")
            from firmware_sim.serial_link import qemu_link

            qemu = program("qemu-system-arm", "qemu-system-arm")
            image = build_image(
                bundle, "microbit", scratch / "bench.elf", "cortex-m0", self.compiler, self.flags
            )
            return qemu_link(qemu, image, self.timeout)
        require("unicorn", "elftools")
        from firmware_sim.emulator import emulator_link

        return emulator_link(bundle, scratch, flash, self.flags, self.name, self.compiler)
