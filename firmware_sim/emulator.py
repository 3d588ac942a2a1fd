"""The reference firmware on a Cortex-M in unicorn."""

import struct
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from random import Random

from unicorn import UcError
from unicorn.arm_const import UC_ARM_REG_PC, UC_ARM_REG_SP

from firmware_sim.board import Crash
from firmware_sim.flash import Flash
from firmware_sim.image import Image
from firmware_sim.processor import RAM_SIZE, Processor
from firmware_sim.project import build_image
from firmware_sim.simulated import Operation, SimulatedLink, geometry_flags, mailbox_size

_MAILBOX = 0x3000_0000
_NOWHERE = 0x1000_0000
_HUNG_AFTER = 2.0  # Seconds of processor time. A request takes about a millisecond.


@contextmanager
def emulator_link(
    bundle: Path, scratch: Path, flash: Flash, flags: Sequence[str], processor: str, compiler: str
) -> Iterator[SimulatedLink]:
    flags = [f"-DMAILBOX={_MAILBOX:#x}U", *geometry_flags(flash.geometry), *flags]
    image = Image(build_image(bundle, "simulator", scratch / "bench.elf", processor, compiler, flags))
    link, closed = _EmulatorLink(image, processor, flash), threading.Event()
    # Unicorn's own limits would slow every instruction, or start a thread for every run.
    watchdog = threading.Thread(target=link.watch, args=(closed,), daemon=True)
    watchdog.start()
    try:
        yield link
    finally:
        closed.set()
        watchdog.join()


class _EmulatorLink(SimulatedLink):
    def __init__(self, image: Image, model: str, flash: Flash) -> None:
        self._processor = Processor(image, model)
        super().__init__(flash, self._processor.map_data(_MAILBOX, mailbox_size(flash.geometry)))
        self._image = image
        self._random = Random(0)
        self._noise = self._random.randbytes(2 * RAM_SIZE)
        self._next = 0  # The address at which to go on, once there is one.
        self._deadline: float | None = None

    def watch(self, closed: threading.Event) -> None:
        while not closed.wait(0.2):
            if (deadline := self._deadline) and time.process_time() > deadline:
                self._processor.cpu.emu_stop()

    def _reset(self) -> None:
        start = self._random.randrange(RAM_SIZE)
        self._processor.ram[:] = self._noise[start : start + RAM_SIZE]
        stack, self._next = struct.unpack_from("<II", self._image.rom)
        self._processor.cpu.reg_write(UC_ARM_REG_SP, stack)

    def _power_up(self) -> None:
        self._reset()
        self._run()

    def _run(self) -> None:
        if not self._next:
            self._reset()
        cpu = self._processor.cpu
        self._deadline = deadline = time.process_time() + _HUNG_AFTER
        try:
            while time.process_time() < deadline:
                cpu.emu_start(self._next, _NOWHERE)
                self._next = cpu.reg_read(UC_ARM_REG_PC) | 1
                operation = self._serve()
                if operation == Operation.WAIT:
                    return
                if operation == Operation.RESET:
                    self._reset()
        except UcError as error:
            raise Crash(f"{error} in {self._place()}") from None
        finally:
            self._deadline = None
        raise Crash(f"the firmware hangs in {self._place()}")

    def _place(self) -> str:
        return self._image.function_at(self._processor.cpu.reg_read(UC_ARM_REG_PC))
