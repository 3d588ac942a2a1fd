"""The STM32 adapter on an emulated Cortex-M4, with a model of the STM32L4's flash interface.

The model follows ST's register definitions and its account of the ECC. It has not met a real part.
"""

import random
import shutil

import pytest
from journals import new_state, survive, sweep

from firmware_sim.targets.flash import Flash, FlashError, FlashMisuse, Geometry
from hums.device._journal import STATE_SIZE
from hums.device.results import Result
from hums.device.sources import CORE

arm = pytest.importorskip("unicorn").arm_const

REGISTERS, CELLS, RAM, RETURN = 0x4002_2000, 0x0808_0000, 0x2000_0000, 0xF000
ACR, KEYR, SR, CR, ECCR = 0x00, 0x08, 0x10, 0x14, 0x18
DCEN, DCRST = 1 << 10, 1 << 12
PROGERR, PGSERR, OPTVERR, BSY = 1 << 3, 1 << 7, 1 << 15, 1 << 16
PG, PER, STRT, LOCK = 1, 2, 1 << 16, 1 << 31
ECCD = 1 << 31
FIRST_PAGE = 256 + 12  # In the second bank.
ISB = bytes.fromhex("bff36f8f")
ECC = {"unit": 8, "torn_read_fails": True, "write_once": True}


class Hang(Exception):
    """An NMI reached the default handler."""


class Interface:
    """The registers and cells of one power-on. A broken rule is an error."""

    def __init__(self, flash):
        self.flash, self.nmi_pending = flash, False
        # OPTVERR can be set from reset, and blocks programming until it is cleared.
        self.registers = {ACR: DCEN | 4, SR: OPTVERR, CR: LOCK, ECCR: 0}
        self._keys, self._first_word, self._busy_polls, self._cache = [], None, 0, {}

    def read_register(self, offset):
        if offset == SR and self._busy_polls:
            self._busy_polls -= 1
            return BSY
        return self.registers[offset]

    def write_register(self, offset, value):
        if offset in (SR, ECCR):
            self.registers[offset] &= ~value
        elif offset == KEYR:
            self._keys.append(value)
            require(self.registers[CR] & LOCK, "a key was written while unlocked")
            require(self._keys == [0x45670123, 0xCDEF89AB][: len(self._keys)], "a wrong key")
            if len(self._keys) == 2:
                self._keys, self.registers[CR] = [], self.registers[CR] & ~LOCK
        elif offset == ACR:
            if value & DCRST and not self.registers[ACR] & DCEN:
                self._cache.clear()
            self.registers[ACR] = value
        else:
            require(
                not self.registers[CR] & LOCK and not self._busy_polls, "CR was written while locked or busy"
            )
            self.registers[CR] = value & ~STRT
            if value & STRT:
                require(value & (PG | PER) == PER, "STRT without PER alone")
                page = (value >> 3 & 0x1FF) - FIRST_PAGE
                self._operate(lambda: self.flash.erase(page * self.flash.geometry.page_size))

    def read_cell(self, offset):
        start = offset - offset % 8
        data = self._cache.get(start) if self.registers[ACR] & DCEN else None
        if data is None:
            try:
                data = self.flash.read(start, 8)
            except FlashError:
                data, self.nmi_pending = self.flash.contents[start : start + 8], True
                self.registers[ECCR] |= ECCD
            if self.registers[ACR] & DCEN:
                self._cache[start] = data
        return int.from_bytes(data[offset - start :][:4], "little")

    def write_cell(self, offset, size, value):
        require(self.registers[CR] & (PG | PER) == PG and size == 4 and not self._busy_polls, "a stray write")
        word = value.to_bytes(4, "little")
        if offset % 8 == 0:
            self._first_word = offset, word
            return
        (start, first), self._first_word = self._first_word, None
        require(start == offset - 4, "the words are not of one double word")
        self._operate(lambda: self.flash.program(start, first + word))

    def _operate(self, operation):
        self._busy_polls = 2
        if self.registers[SR]:
            self.registers[SR] |= PGSERR
            return
        try:
            operation()
        except FlashError:
            self.registers[SR] |= PROGERR


def require(condition, fault):
    if not condition:
        raise FlashMisuse(fault)


class Chip:
    """Called with a flash, it powers on, and is then a journal. An NMI is taken at the next barrier."""

    def __init__(self, image):
        from unicorn import UC_HOOK_CODE

        from firmware_sim.targets.processor import new_cpu

        self._symbols, self.nmis, self.has_handler = image.symbols, 0, True
        self._cpu = cpu = new_cpu("cortex-m4")
        cpu.mem_map(0, 0x10000)
        cpu.mem_write(0, image.rom)
        cpu.mem_map(RAM, 0x2000)
        cpu.mmio_map(
            REGISTERS, 0x1000,
            lambda _, at, size, __: self.interface.read_register(at), None,
            lambda _, at, size, value, __: self.interface.write_register(at, value), None,
        )  # fmt: skip
        cpu.mmio_map(
            CELLS, 0x4000,
            lambda _, at, size, __: self.interface.read_cell(at), None,
            lambda _, at, size, value, __: self.interface.write_cell(at, size, value), None,
        )  # fmt: skip
        for at in range(0, len(image.rom), 2):
            if image.rom.startswith(ISB, at):
                cpu.hook_add(UC_HOOK_CODE, self._barrier, begin=at, end=at)

    def _barrier(self, cpu, address, size, _):
        if self.interface.nmi_pending:
            cpu.emu_stop()

    def __call__(self, flash):
        self.interface = Interface(flash)
        self._cpu.mem_write(RAM, bytes(0x1000))
        return self

    def call(self, function, *arguments, stack=0x2000):
        cpu, address = self._cpu, self._symbols[function]
        for register, value in zip(range(arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R4), arguments, strict=False):
            cpu.reg_write(register, value)
        cpu.reg_write(arm.UC_ARM_REG_SP, RAM + stack)
        cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        while True:
            cpu.emu_start(address | 1, RETURN)
            if (address := cpu.reg_read(arm.UC_ARM_REG_PC)) == RETURN:
                return cpu.reg_read(arm.UC_ARM_REG_R0)
            self.nmis, self.interface.nmi_pending = self.nmis + 1, False
            interrupted = cpu.context_save()
            if not self.has_handler or not self.call("board_nmi", stack=0x1800):
                raise Hang
            require(not self.interface.registers[ECCR] & ECCD, "the NMI would be raised again")
            cpu.context_restore(interrupted)

    def restore(self):
        geometry = self.interface.flash.geometry
        result = self.call(
            "board_restore", geometry.page_size, geometry.page_size, geometry.pages, FIRST_PAGE
        )
        return result, bytes(self._cpu.mem_read(RAM, STATE_SIZE))

    def save(self, memory):
        self._cpu.mem_write(RAM, memory)
        result = self.call("board_save")
        assert (self.interface.registers[CR], self.interface.registers[ACR]) == (LOCK, DCEN | 4)
        return result


@pytest.fixture(scope="module")
def image(tmp_path_factory, request):
    from firmware_sim.size.footprint import image_of

    pytest.importorskip("ziglang")
    folder = tmp_path_factory.mktemp("stm32")
    board = request.path.with_name("stm32_board.c")
    for file in (*CORE.glob("*.[ch]"), *CORE.glob("include/*"), *CORE.glob("adapters/hums_stm32.*"), board):
        shutil.copy(file, folder)
    return image_of(
        sorted(folder.glob("*.c")), ("board_restore", "board_save", "board_nmi"), "cortex-m4", "zig"
    )


def test_torn_words_raise_an_nmi_and_the_history_goes_on(image):
    chip, draws, flash, allowed = Chip(image), random.Random(0), Flash(Geometry(2048, 2, **ECC)), {None}
    for boot in range(60):
        flash.cut_after(draws.randrange(30) if boot % 2 else None)
        allowed = survive(flash, allowed, new_state(draws), chip)
    assert chip.nmis > 20
    assert min(flash.erase_counts) > 1


def test_without_the_handler_one_cut_hangs_every_later_boot(image):
    chip, flash = Chip(image), Flash(Geometry(2048, 2, **ECC))
    flash.cut_after(2, tear="partial")
    survive(flash, {None}, new_state(random.Random(0)), chip)
    chip.has_handler = False
    with pytest.raises(Hang):
        chip(flash).restore()


def test_an_nmi_from_elsewhere_is_left_to_the_application(image):
    chip = Chip(image)(Flash(Geometry(2048, 2, **ECC)))
    assert chip.restore()[0] == Result.UNAVAILABLE
    chip.interface.registers[ECCR] = ECCD
    assert (chip.call("board_nmi"), chip.interface.registers[ECCR]) == (0, ECCD)


@pytest.mark.slow
def test_no_cut_point_loses_anything(image):
    cuts, flash = sweep(Geometry(512, 2, **ECC), journal=Chip(image))
    assert cuts >= flash.operations
