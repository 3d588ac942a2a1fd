"""A user's image in unicorn, with memory of the bench's own beside it for arguments and the stack."""

import ctypes
from collections.abc import Callable
from random import Random

from unicorn import UC_HOOK_MEM_UNMAPPED, UC_PROT_ALL, UC_PROT_EXEC, UC_PROT_READ, Uc, UcError
from unicorn import arm_const as arm

from firmware_sim.targets.board import Crash
from firmware_sim.targets.linked.image import UserImage
from firmware_sim.targets.processor import ARGUMENTS, PAGE, Watchdog, new_cpu, run, whole_pages
from hums.errors import HumsError

#: External RAM in the Cortex-M's memory map: code may run from it, and few images use much of it.
_EXTERNAL_RAM = range(0x6000_0000, 0xA000_0000, 0x10_0000)
_DEVICES = (range(0x4000_0000, 0x6000_0000), range(0xA000_0000, 0x1_0000_0000))
#: Ample for a build at -O0.
_STACK_BYTES = 0x2000
_BUFFER_BYTES = 0x4000
_TABLES_BYTES = 0x1_0000
#: WFI, at which unicorn hands control back, then BX LR.
_STUB = b"\x30\xbf\x70\x47"
_WFI_BYTES = 2
_NOWHERE = 0xFFFF_FFFE


class Machine:
    """Calls an image's functions. Its start-up code never runs: memory is set as that would leave it."""

    def __init__(self, image: UserImage, processor: str) -> None:
        self._image, self.cpu, self.watchdog = image, new_cpu(processor), Watchdog()
        self._load()
        self._stubs = self._free_place(PAGE + _STACK_BYTES + _BUFFER_BYTES + _TABLES_BYTES)
        self.cpu.mem_map(self._stubs, PAGE, UC_PROT_READ | UC_PROT_EXEC)
        self.cpu.mem_write(self._stubs, _STUB * (PAGE // len(_STUB)))
        self._callbacks: dict[int, Callable[..., int]] = {}

        # The stack lies over the stubs, which are read-only, so that it faults if it overflows.
        self._ram_at, self._storage = (
            self._stubs + PAGE,
            ctypes.create_string_buffer(_STACK_BYTES + _BUFFER_BYTES),
        )
        self._ram = memoryview(self._storage).cast("B")
        self.cpu.mem_map_ptr(self._ram_at, len(self._ram), UC_PROT_ALL, ctypes.addressof(self._storage))
        self._allocated = _STACK_BYTES
        self._random = Random(0)
        self._noise = self._random.randbytes(2 * len(self._ram))

        self._missed: int | None = None
        self.cpu.hook_add(UC_HOOK_MEM_UNMAPPED, self._note_miss)

    def _load(self) -> None:
        writable: dict[int, bool] = {}
        for segment in self._image.segments:
            for page in range(segment.address // PAGE * PAGE, segment.address + segment.size, PAGE):
                writable[page] = writable.get(page, False) or segment.writable
        regions: list[list[int]] = []
        for page in sorted(writable):
            access = UC_PROT_ALL if writable[page] else UC_PROT_READ | UC_PROT_EXEC
            if regions and regions[-1][1:] == [page, access]:
                regions[-1][1] += PAGE
            else:
                regions.append([page, page + PAGE, access])
        for start, stop, access in regions:
            self.cpu.mem_map(start, stop - start, access)
        for segment in self._image.segments:
            self.cpu.mem_write(segment.address, segment.data)

    def _free_place(self, size: int) -> int:
        taken = list(self.cpu.mem_regions())
        for start in _EXTERNAL_RAM:
            if all(last < start or start + size <= first for first, last, _ in taken):
                return start
        raise HumsError(f"{self._image.path}: leaves no room in its address space for the bench's stack")

    def _note_miss(self, cpu: Uc, access: int, address: int, *unused: object) -> bool:
        self._missed = address
        return False

    def hold_tables(self, blob: bytes) -> int:
        """Put a blob in read-only memory, and give its address."""
        address = self._ram_at + len(self._ram)
        self.cpu.mem_map(address, whole_pages(len(blob)), UC_PROT_READ)
        self.cpu.mem_write(address, blob)
        return address

    def allocate(self, size: int) -> int:
        address = self._ram_at + self._allocated
        self._allocated += -(-size // 8) * 8
        assert self._allocated <= len(self._ram)
        return address

    def scramble(self) -> None:
        """Fill the stack and every buffer with noise, as RAM is at a power-on."""
        start = self._random.randrange(len(self._ram))
        self._ram[:] = self._noise[start : start + len(self._ram)]

    def write(self, address: int, data: bytes) -> None:
        offset = self._offset(address, len(data))
        self._ram[offset : offset + len(data)] = data

    def read(self, address: int, size: int) -> bytes:
        offset = self._offset(address, size)
        return bytes(self._ram[offset : offset + size])

    def _offset(self, address: int, size: int) -> int:
        if not 0 <= address - self._ram_at <= len(self._ram) - size:
            raise Crash(f"a flash callback was given {size} bytes at {address:#x}, outside the core's memory")
        return address - self._ram_at

    def callback(self, function: Callable[..., int]) -> int:
        """A function pointer to Python, which gets four words."""
        address = self._stubs + len(_STUB) * (len(self._callbacks) + 1)
        self._callbacks[address] = function
        return address | 1

    def call(self, function: str, *arguments: int) -> int:
        """Call by the Arm procedure call standard, and give the word that comes back."""
        cpu, stack = self.cpu, self._ram_at + _STACK_BYTES - 16
        registers = [(arm.UC_ARM_REG_SP, stack), (arm.UC_ARM_REG_LR, self._stubs | 1)]
        cpu.reg_write_batch([*zip(ARGUMENTS, arguments, strict=False), *registers])
        self.write(stack, b"".join(word.to_bytes(4, "little") for word in arguments[len(ARGUMENTS) :]))
        address = self._image.callable[function]
        self.watchdog.start()
        try:
            while not self.watchdog.expired:
                run(cpu, address | 1, _NOWHERE)
                address = cpu.reg_read(arm.UC_ARM_REG_PC)
                if address - _WFI_BYTES == self._stubs:
                    return int(cpu.reg_read(ARGUMENTS[0]))
                if callback := self._callbacks.get(address - _WFI_BYTES):
                    cpu.reg_write(ARGUMENTS[0], callback(*cpu.reg_read_batch(ARGUMENTS)))
        except UcError as error:
            raise self._fault(error, function) from None
        finally:
            self.watchdog.stop()
        raise Crash(f"the firmware hangs in {self._place()}")

    def _fault(self, error: UcError, function: str) -> Exception:
        """A failed check, unless the fault is the emulator's lack."""
        missed, path = self._missed, self._image.path
        if missed is not None and any(missed in devices for devices in _DEVICES):
            return HumsError(
                f"{path}: {function}() cannot be checked, because {self._place()} uses hardware at "
                f"{missed:#x}, which is not emulated; use serial:PORT on the board itself"
            )
        if "INSN_INVALID" in str(error):
            return HumsError(
                f"{path}: {function}() cannot be checked, because {self._place()} has an instruction that "
                "the emulator lacks, such as one of Armv8.1-M; use serial:PORT on the board itself"
            )
        return Crash(f"{error} in {self._place()}")

    def _place(self) -> str:
        return self._image.function_at(self.cpu.reg_read(arm.UC_ARM_REG_PC))
