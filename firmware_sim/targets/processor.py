"""A Cortex-M in unicorn, and a probe that calls single functions on it and counts what they cost."""

import ctypes
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from unicorn import (
    UC_ARCH_ARM,
    UC_HOOK_BLOCK,
    UC_HOOK_TLB_FILL,
    UC_MODE_THUMB,
    UC_PROT_EXEC,
    UC_PROT_READ,
    UC_PROT_WRITE,
    UC_TLB_VIRTUAL,
    Uc,
)
from unicorn import arm_const as arm

from firmware_sim.toolchain.image import Image
from firmware_sim.toolchain.thumb import instructions_in

RAM = 0x2000_0000
RAM_SIZE = 0x4000
PAGE = 0x1000
_MODELS = {
    "cortex-m0": arm.UC_CPU_ARM_CORTEX_M0,
    "cortex-m3": arm.UC_CPU_ARM_CORTEX_M3,
    "cortex-m4": arm.UC_CPU_ARM_CORTEX_M4,
    "cortex-m7": arm.UC_CPU_ARM_CORTEX_M7,
    "cortex-m33": arm.UC_CPU_ARM_CORTEX_M33,
}
#: Bytes for translated code. Unicorn's default is 1 GiB, and it exits with status 1 if it cannot have them.
_TRANSLATION_BYTES = 16 << 20
#: Seconds of processor time after which firmware counts as hung. A request takes about a millisecond.
_HUNG_AFTER = 2.0
_WATCH_EVERY_SECONDS = 0.2
#: The registers of a call's first four arguments. The first also holds its result.
ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)


def new_cpu(model: str) -> Uc:
    # With UC_MODE_MCLASS, a Cortex-M0 would accept divisions and unaligned loads.
    cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB)
    cpu.ctl_set_cpu_model(_MODELS[model])
    cpu.ctl_set_tcg_buffer_size(_TRANSLATION_BYTES)
    return cpu


def run(cpu: Uc, start: int, until: int) -> None:
    """`emu_start`, but a Ctrl-C that lands in a hook is raised. ctypes would drop it, and fake a fault."""
    dropped: list[Any] = []
    hook, sys.unraisablehook = sys.unraisablehook, lambda lost: dropped.append(lost.exc_value)
    try:
        cpu.emu_start(start, until)
    finally:
        sys.unraisablehook = hook
        if dropped:
            raise dropped[0]


class Watchdog:
    """Stops firmware that hangs. Unicorn's own limits slow every instruction, or start a thread each run."""

    def __init__(self) -> None:
        self._deadline: float | None = None

    @contextmanager
    def watching(self, cpu: Uc) -> Iterator[None]:
        closed = threading.Event()

        def watch() -> None:
            while not closed.wait(_WATCH_EVERY_SECONDS):
                if self.expired:
                    cpu.emu_stop()

        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            closed.set()
            thread.join()

    def start(self) -> None:
        self._deadline = time.process_time() + _HUNG_AFTER

    def stop(self) -> None:
        self._deadline = None

    @property
    def expired(self) -> bool:
        deadline = self._deadline
        return deadline is not None and time.process_time() > deadline


class Processor:
    """An image in read-only memory at address 0, and RAM."""

    def __init__(self, image: Image, model: str) -> None:
        self.cpu = new_cpu(model)
        self.cpu.ctl_set_tlb_mode(UC_TLB_VIRTUAL)
        self.cpu.hook_add(UC_HOOK_TLB_FILL, _translate)
        self._buffers: list[Any] = []
        self.map_code(0, image.rom)
        self.ram = self.map_data(RAM, RAM_SIZE)

    def map_code(self, address: int, code: bytes) -> None:
        self.cpu.mem_map(address, whole_pages(len(code)), UC_PROT_READ | UC_PROT_EXEC)
        self.cpu.mem_write(address, code)

    def map_data(self, address: int, size: int, *, writable: bool = True) -> memoryview:
        """Memory that Python shares with the processor, which spares a call for each access."""
        buffer = ctypes.create_string_buffer(whole_pages(size))
        self._buffers.append(buffer)
        access = UC_PROT_READ | (UC_PROT_WRITE if writable else 0)
        self.cpu.mem_map_ptr(address, len(buffer), access, ctypes.addressof(buffer))
        return memoryview(buffer).cast("B")[:size]


def _translate(cpu: Uc, address: int, access: int, entry: Any, _: None) -> bool:
    """Say that RAM holds no code. Otherwise unicorn checks every store for code that modifies itself."""
    entry.paddr, entry.perms = address, UC_PROT_READ | (UC_PROT_WRITE if address >= RAM else UC_PROT_EXEC)
    return True


def whole_pages(size: int) -> int:
    return -(-size // PAGE) * PAGE


class Probe(Processor):
    """Calls an image's functions. Buffers come from the bottom of RAM; the stack is at its top."""

    _STUBS = 0x1000_0000
    _STACK = 0x800
    _PAINT = b"\xa5"

    def __init__(self, image: Image, model: str) -> None:
        super().__init__(image, model)
        self._image = image
        self._free = 0
        self._trace: list[int] = []
        self._lengths: dict[int, int] = {}
        self._sizes: dict[int, int] = {}
        self._callbacks: dict[int, Callable[..., None]] = {}
        self._top = RAM_SIZE - 16  # Room for arguments after the fourth.
        self.map_code(self._STUBS, b"\x70\x47" * 16)  # BX LR
        # By blocks, because a hook on each instruction misses those that an IT block skips.
        self.cpu.hook_add(UC_HOOK_BLOCK, self._enter)

    def _enter(self, cpu: Uc, address: int, size: int, _: None) -> None:
        self._trace.append(address)
        if address not in self._lengths:
            if address in self._callbacks:
                self._callbacks[address](*map(cpu.reg_read, ARGUMENTS))
                cpu.reg_write(ARGUMENTS[0], 0)
                self._trace.pop()
            else:
                self._lengths[address] = instructions_in(self._image.rom, address, size)
                self._sizes[address] = size

    def allocate(self, size: int) -> int:
        address = RAM + self._free
        self._free += -(-size // 8) * 8
        return address

    def write(self, address: int, data: bytes) -> None:
        self.ram[address - RAM : address - RAM + len(data)] = data

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.ram[address - RAM : address - RAM + size])

    def callback(self, function: Callable[..., None]) -> int:
        """A function pointer to Python. It gets four words, returns 0, and costs the processor nothing."""
        address = self._STUBS + 2 * (len(self._callbacks) + 1)
        self._callbacks[address] = function
        return address | 1

    def call(self, function: str, *arguments: int) -> int:
        self.cpu.reg_write_batch(
            [
                *zip(ARGUMENTS, arguments, strict=False),
                (arm.UC_ARM_REG_SP, RAM + self._top),
                (arm.UC_ARM_REG_LR, self._STUBS | 1),
            ]
        )
        self.write(RAM + self._top, b"".join(word.to_bytes(4, "little") for word in arguments[4:]))
        run(self.cpu, self._image.symbols[function], self._STUBS)
        return int(self.cpu.reg_read(ARGUMENTS[0]))

    def spent(self) -> tuple[int, Counter[int]]:
        """Instructions run since this was last asked, and how often each block was entered."""
        blocks = Counter(self._trace)
        self._trace.clear()
        return sum(self._lengths[address] * count for address, count in blocks.items()), blocks

    def span_of(self, block: int) -> range:
        """The addresses of a block that has been entered."""
        return range(block, block + self._sizes[block])

    def paint_stack(self) -> None:
        self.ram[self._top - self._STACK : self._top] = self._PAINT * self._STACK

    def stack_used(self) -> int:
        """How far down the paint has been disturbed, in whole words."""
        used = len(bytes(self.ram[self._top - self._STACK : self._top]).lstrip(self._PAINT))
        return -(-used // 4) * 4
