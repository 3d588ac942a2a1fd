"""A Cortex-M in unicorn, and a probe that calls single functions on it and counts what they cost."""

import ctypes
from collections import Counter
from collections.abc import Callable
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

from firmware_sim.image import Image
from firmware_sim.thumb import instructions_in

RAM = 0x2000_0000
RAM_SIZE = 0x4000
_PAGE = 0x1000
_MODELS = {"cortex-m0": arm.UC_CPU_ARM_CORTEX_M0, "cortex-m4": arm.UC_CPU_ARM_CORTEX_M4}
_ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)


class Processor:
    """An image in read-only memory at address 0, and RAM."""

    def __init__(self, image: Image, model: str) -> None:
        # With UC_MODE_MCLASS, a Cortex-M0 would accept divisions and unaligned loads.
        self.cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB)
        self.cpu.ctl_set_cpu_model(_MODELS[model])
        self.cpu.ctl_set_tlb_mode(UC_TLB_VIRTUAL)
        self.cpu.hook_add(UC_HOOK_TLB_FILL, _translate)
        self._buffers: list[Any] = []
        self.map_code(0, image.rom)
        self.ram = self.map_data(RAM, RAM_SIZE)

    def map_code(self, address: int, code: bytes) -> None:
        self.cpu.mem_map(address, _whole_pages(len(code)), UC_PROT_READ | UC_PROT_EXEC)
        self.cpu.mem_write(address, code)

    def map_data(self, address: int, size: int, *, writable: bool = True) -> memoryview:
        """Memory that Python shares with the processor, which spares a call for each access."""
        buffer = ctypes.create_string_buffer(_whole_pages(size))
        self._buffers.append(buffer)
        access = UC_PROT_READ | (UC_PROT_WRITE if writable else 0)
        self.cpu.mem_map_ptr(address, len(buffer), access, ctypes.addressof(buffer))
        return memoryview(buffer).cast("B")[:size]


def _translate(cpu: Uc, address: int, access: int, entry: Any, _: None) -> bool:
    """Say that RAM holds no code. Otherwise unicorn checks every store for code that modifies itself."""
    entry.paddr, entry.perms = address, UC_PROT_READ | (UC_PROT_WRITE if address >= RAM else UC_PROT_EXEC)
    return True


def _whole_pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE


class Probe(Processor):
    """Calls an image's functions. Buffers come from the bottom of RAM; the stack is at its top."""

    _STUBS = 0x1000_0000
    _STACK = 0x800

    def __init__(self, image: Image, model: str) -> None:
        super().__init__(image, model)
        self._image = image
        self._free = 0
        self._trace: list[int] = []
        self._lengths: dict[int, int] = {}
        self._callbacks: dict[int, Callable[..., None]] = {}
        self._top = RAM_SIZE - 16  # Room for arguments after the fourth.
        self.map_code(self._STUBS, b"\x70\x47" * 16)  # BX LR
        # By blocks, because a hook on each instruction misses those that an IT block skips.
        self.cpu.hook_add(UC_HOOK_BLOCK, self._enter)

    def _enter(self, cpu: Uc, address: int, size: int, _: None) -> None:
        self._trace.append(address)
        if address not in self._lengths:
            if address in self._callbacks:
                self._callbacks[address](*map(cpu.reg_read, _ARGUMENTS))
                cpu.reg_write(_ARGUMENTS[0], 0)
                self._trace.pop()
            else:
                self._lengths[address] = instructions_in(self._image.rom, address, size)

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
                *zip(_ARGUMENTS, arguments, strict=False),
                (arm.UC_ARM_REG_SP, RAM + self._top),
                (arm.UC_ARM_REG_LR, self._STUBS | 1),
            ]
        )
        self.write(RAM + self._top, b"".join(word.to_bytes(4, "little") for word in arguments[4:]))
        self.cpu.emu_start(self._image.symbols[function], self._STUBS)
        return int(self.cpu.reg_read(_ARGUMENTS[0]))

    def spent(self) -> tuple[int, Counter[int]]:
        """Instructions run since this was last asked, and how often each block was entered."""
        blocks = Counter(self._trace)
        self._trace.clear()
        return sum(self._lengths[address] * count for address, count in blocks.items()), blocks

    def paint_stack(self) -> None:
        self.ram[self._top - self._STACK : self._top] = b"\xa5" * self._STACK

    def stack_used(self) -> int:
        """How far down the paint has been disturbed, in whole words."""
        used = len(bytes(self.ram[self._top - self._STACK : self._top]).lstrip(b"\xa5"))
        return -(-used // 4) * 4
