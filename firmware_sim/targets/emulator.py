"""The reference firmware on a Cortex-M in unicorn."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from random import Random

from unicorn import UcError
from unicorn.arm_const import UC_ARM_REG_PC, UC_ARM_REG_SP

from firmware_sim.targets.board import Crash
from firmware_sim.targets.flash import Flash
from firmware_sim.targets.processor import RAM_SIZE, Processor, Watchdog, run
from firmware_sim.targets.simulated import Operation, SimulatedLink, geometry_flags, mailbox_size
from firmware_sim.toolchain.image import Image
from firmware_sim.toolchain.project import build_image

_MAILBOX = 0x3000_0000
_NOWHERE = 0x1000_0000


@contextmanager
def emulator_link(
    bundle: Path, scratch: Path, flashes: Sequence[Flash], flags: Sequence[str], processor: str, compiler: str
) -> Iterator[SimulatedLink]:
    flags = [f"-DMAILBOX={_MAILBOX:#x}U", *geometry_flags(flashes), *flags]
    image = Image(build_image(bundle, "simulator", scratch / "bench.elf", processor, compiler, flags))
    link = _EmulatorLink(image, processor, flashes)
    with link.watchdog.watching(link.cpu):
        yield link


class _EmulatorLink(SimulatedLink):
    def __init__(self, image: Image, model: str, flashes: Sequence[Flash]) -> None:
        self._processor = Processor(image, model)
        super().__init__(flashes, self._processor.map_data(_MAILBOX, mailbox_size(flashes)))
        self._image = image
        self._random = Random(0)
        self._noise = self._random.randbytes(2 * RAM_SIZE)
        self._resume_at = 0  # Zero until the first reset.
        self.cpu, self.watchdog = self._processor.cpu, Watchdog()

    def _reset(self) -> None:
        start = self._random.randrange(RAM_SIZE)
        self._processor.ram[:] = self._noise[start : start + RAM_SIZE]
        stack, self._resume_at = struct.unpack_from("<II", self._image.rom)
        self.cpu.reg_write(UC_ARM_REG_SP, stack)

    def _power_up(self) -> None:
        self._reset()
        self._run()

    def _run(self) -> None:
        if not self._resume_at:
            self._reset()
        self.watchdog.start()
        try:
            while not self.watchdog.expired:
                run(self.cpu, self._resume_at, _NOWHERE)
                self._resume_at = self.cpu.reg_read(UC_ARM_REG_PC) | 1
                operation = self._serve()
                if operation == Operation.WAIT:
                    return
                if operation == Operation.RESET:
                    self._reset()
        except UcError as error:
            raise Crash(f"{error} in {self._place()}") from None
        finally:
            self.watchdog.stop()
        raise Crash(f"the firmware hangs in {self._place()}")

    def _place(self) -> str:
        return self._image.function_at(self.cpu.reg_read(UC_ARM_REG_PC))
