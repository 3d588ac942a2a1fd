"""From a target's name to a board that runs."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from firmware_sim.targets.board import Board, Link, WireBoard
from firmware_sim.targets.flash import Flash
from firmware_sim.targets.host import HostBoard
from firmware_sim.targets.port import Port
from firmware_sim.toolchain.compilers import PROCESSORS, program, require
from firmware_sim.toolchain.project import build_image, tables_flags
from hums.device.builder.export import export
from hums.device.tables import Tables
from hums.errors import HumsError

_SERIAL, _ELF = "serial:", "elf:"
#: The reference firmware on the flash model.
_SIMULATED = ("library", *PROCESSORS)
_COMPILED = (*_SIMULATED, "qemu")


@dataclass(frozen=True)
class Target:
    """A target's name, and how to build for it or reach it."""

    name: str
    compiler: str
    bundle: Path | None
    flags: Sequence[str]
    port: Port

    def __post_init__(self) -> None:
        kind, colon, place = str(self.name).partition(":")
        if self.name not in ("host", *_COMPILED) and not (place and kind + colon in (_SERIAL, _ELF)):
            raise HumsError(
                f"target {self.name!r} is unknown; use host, {', '.join(_COMPILED)}, elf:PATH, or "
                "serial:PORT (such as serial:/dev/ttyACM0, or any URL of pyserial)"
            )
        if (self.bundle or self.flags) and self.name not in _COMPILED:
            raise HumsError(
                f"nothing is compiled for target {self.name}, so leave out the bundle and the flags"
            )
        if self.bundle and not any(self.bundle.glob("*_tables.c")):
            raise HumsError(f"{self.bundle}: holds no hums_tables.c; give a folder that `hums export` wrote")
        if self.port.lines and not self.name.startswith(_SERIAL):
            raise HumsError(f"target {self.name} has no serial port to set DTR or RTS on; leave them out")

    @contextmanager
    def board(
        self, tables: Tables, flash: Flash, recorder: Flash | None, *, needs_flash: bool
    ) -> Iterator[Board]:
        """With `needs_flash`, refuse a target that would not keep its state in this flash."""
        if self.name == "host":
            yield HostBoard(tables, flash, recorder)
        elif self.name.startswith(_ELF):
            require("unicorn", "elftools")
            from firmware_sim.targets.linked.board import linked_board

            path = Path(self.name.removeprefix(_ELF)).expanduser()
            with linked_board(path, tables, flash, recorder, needs_flash=needs_flash) as linked:
                yield linked
        elif needs_flash and self.name not in _SIMULATED:
            raise HumsError(
                f"target {self.name} has its own flash and supply, so hums can neither cut its power nor set "
                f"or dump that flash; use host, {', '.join(_SIMULATED)} or elf:PATH"
            )
        else:
            with (
                TemporaryDirectory(prefix="hums-") as scratch,
                self._link(tables, [flash, recorder] if recorder else [flash], Path(scratch)) as link,
            ):
                board = WireBoard(link, tables, self.name, self.port.timeout)
                board.uses_flash_model = self.name in _SIMULATED
                board.greet()
                yield board

    def _link(self, tables: Tables, flashes: list[Flash], scratch: Path) -> AbstractContextManager[Link]:
        if self.name.startswith(_SERIAL):
            require("serial")
            from firmware_sim.targets.serial_link import serial_link

            return serial_link(self.name.removeprefix(_SERIAL), self.port)
        bundle = (self.bundle or scratch / "hums").resolve()
        if not self.bundle:
            export(tables, bundle)
        flags = [*tables_flags(bundle, tables, scratch), *self.flags]
        if self.name == "library":
            from firmware_sim.targets.library import library_link

            return library_link(bundle, scratch, flashes, flags)
        if self.name == "qemu":
            require("serial")
            from firmware_sim.targets.serial_link import qemu_link

            qemu = program("qemu-system-arm", "qemu-system-arm")
            image = build_image(bundle, "microbit", scratch / "bench.elf", "cortex-m0", self.compiler, flags)
            return qemu_link(qemu, image, self.port.timeout)
        require("unicorn", "elftools")
        from firmware_sim.targets.emulator import emulator_link

        return emulator_link(bundle, scratch, flashes, flags, self.name, self.compiler)
