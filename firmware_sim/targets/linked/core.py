"""The core's calls, made on a user's image. The host stands in for those that the image lacks."""

import struct
from collections.abc import Callable, Sequence

from firmware_sim.targets.board import Crash
from firmware_sim.targets.flash import Flash, FlashError, Geometry
from firmware_sim.targets.linked.image import UserImage
from firmware_sim.targets.linked.machine import Machine
from firmware_sim.targets.wire import Layout
from hums.device.integers import RECORD_SIZE, IntegerCore, Reading
from hums.device.results import Result
from hums.device.tables import Tables
from hums.errors import HumsError

#: Room for any of the core's structs, with plenty to spare for a release whose structs are larger.
_STRUCT_BYTES = 0x200
#: Likewise for a journal, a recorder, or the buffer of a wide program unit.
_WORKING_BYTES = 0x800
#: HUMS_LARGEST_UNIT: a larger one needs `hums_flash_options`.
_LARGEST_PLAIN_UNIT = 32
#: What a flash callback returns on failure: -1, as a word.
_FAILED = 0xFFFF_FFFF

#: As the Arm procedure call standard lays them out. A shipped image seldom has debugging information.
LAYOUTS = {
    "hums_reading": Layout(minutes="I", signal="i", temperature="h"),
    "hums_verdict": Layout(
        due_minutes="I", onset_minutes="I", cusum="I", p_degraded="H", status="B", reason="B"
    ),
    "hums_life": Layout(p10="I", p50="I", p90="I"),
    "hums_risk": Layout(during="H", during_if_started="H", by_end="H"),
    "hums_flash": Layout(
        **dict.fromkeys(("read", "program", "erase", "context", "page_size"), "I"),
        **dict.fromkeys(("pages", "unit", "erased", "blank_read_fails"), "B"),
    ),
    "hums_flash_options": Layout(is_blank="I", unit="H", buffer_words="H", buffer="I"),
}


def needs_options(geometry: Geometry) -> bool:
    return geometry.blank_check or geometry.unit > _LARGEST_PLAIN_UNIT


class _Driver:
    """The `hums_flash` and `hums_flash_options` through which the image reaches a flash model."""

    def __init__(self, machine: Machine, flash: Flash) -> None:
        self._machine, self.model, geometry = machine, flash, flash.geometry
        self.flash_at, self.options_at = machine.allocate(_STRUCT_BYTES), machine.allocate(_STRUCT_BYTES)
        self.working_memory = machine.allocate(_WORKING_BYTES)
        read = self._pointer(lambda offset, data, size: machine.write(data, flash.read(offset, size)))
        program = self._pointer(lambda offset, data, size: flash.program(offset, machine.read(data, size)))
        erase = self._pointer(lambda offset, *unused: flash.erase(offset))
        is_blank = self._pointer(lambda offset, size, unused: flash.is_blank(offset, size))
        wide = geometry.unit > _LARGEST_PLAIN_UNIT
        self._flash = vars(geometry) | {"read": read, "program": program, "context": 0}
        self._flash |= {"erase": 0 if geometry.rewritable else erase, "unit": 0 if wide else geometry.unit}
        self._options = {
            "is_blank": is_blank if geometry.blank_check else 0,
            "unit": geometry.unit if wide else 0,
            "buffer_words": _WORKING_BYTES // 8 if wide else 0,
            "buffer": machine.allocate(_WORKING_BYTES) if wide else 0,
        }

    def _pointer(self, operation: Callable[[int, int, int], bool | None]) -> int:
        def callback(context: int, *arguments: int) -> int:
            try:
                return int(operation(*arguments) or 0)
            except FlashError:
                return _FAILED

        return self._machine.callback(callback)

    def write(self) -> None:
        """Again after each reset, which scrambles them."""
        self._machine.write(self.flash_at, LAYOUTS["hums_flash"].pack(self._flash))
        self._machine.write(self.options_at, LAYOUTS["hums_flash_options"].pack(self._options))


class LinkedCore:
    """`IntegerCore`'s calls. `hums_state` has no padding, so its bytes mean the same on the host."""

    def __init__(self, image: UserImage, machine: Machine, tables: Tables, flash: Flash) -> None:
        self._image, self._machine, self.geometry = image, machine, flash.geometry
        self._host = IntegerCore(tables)
        self._state_bytes, self._tables_bytes = len(self._host.memory), len(tables.blob)
        self._state, self._input, self._output = (machine.allocate(_STRUCT_BYTES) for _ in range(3))
        self._journal = _Driver(machine, flash)
        self._recorder: _Driver | None = None
        #: The functions that have been run.
        self.called: set[str] = set()
        self._check_release()
        address = image.address_of(tables)
        self.has_own_tables = address is not None
        self._tables = machine.hold_tables(tables.blob) if address is None else address

    def has(self, *functions: str) -> bool:
        return all(function in self._image.callable for function in functions)

    def _call(self, function: str, *arguments: int) -> int:
        self.called.add(function)
        return self._machine.call(function, *arguments)

    def _check_release(self) -> None:
        """A core from another release shows in the size of the state that it starts."""
        if not self.has("hums_init"):
            return
        self._machine.write(self._state, b"\xa5" * _STRUCT_BYTES)
        try:
            self._call("hums_init", self._state, 0)
        except Crash:
            return  # It crashes again at the first unit, and fails that.
        size = len(self._machine.read(self._state, _STRUCT_BYTES).rstrip(b"\xa5"))
        if size != self._state_bytes:
            raise HumsError(
                f"{self._image.path}: its core comes from another release of hums (its state takes {size} "
                f"bytes, not {self._state_bytes}), so it need not answer as this one does; export again and "
                "link it with the new bundle"
            )

    @property
    def memory(self) -> bytes:
        return self._machine.read(self._state, self._state_bytes)

    @memory.setter
    def memory(self, memory: bytes) -> None:
        self._machine.write(self._state, memory)

    def _on_host(self) -> IntegerCore:
        self._host.memory = self.memory
        return self._host

    def _result(self, name: str) -> dict[str, int]:
        return LAYOUTS[name].unpack(self._machine.read(self._output, _STRUCT_BYTES))

    @property
    def minutes(self) -> int:
        return self._on_host().minutes

    def boot(self) -> None:
        """Lose all that was in RAM, and check the tables."""
        self._machine.scramble()
        if self.has("hums_tables_open"):
            result = self._call("hums_tables_open", self._output, self._tables, self._tables_bytes)
            if result != Result.OK:
                raise Crash(f"hums_tables_open() refuses the tables, with result {result}")
            if self._machine.read(self._output, 4) != self._tables.to_bytes(4, "little"):
                raise Crash("hums_tables_open() does not point at the tables that it was given")

    def init(self, detector: int) -> None:
        if self.has("hums_init"):
            self._call("hums_init", self._state, detector)
        else:
            self._host.init(detector)
            self.memory = self._host.memory

    def correct(self, conditions: Sequence[int], reading: Reading) -> Reading:
        if not self.has("hums_correct"):
            return reading
        self._machine.write(self._input, struct.pack(f"<{len(conditions)}i", *conditions))
        self._machine.write(self._output, LAYOUTS["hums_reading"].pack(reading._asdict()))
        self._call("hums_correct", self._tables, self._input, len(conditions), self._output)
        return Reading(**self._result("hums_reading"))

    def power_on(self, reading: Reading) -> dict[str, int]:
        self._machine.write(self._input, LAYOUTS["hums_reading"].pack(reading._asdict()))
        self._call("hums_power_on", self._state, self._tables, self._input, self._output)
        return self._result("hums_verdict")

    def remaining_life(self) -> dict[str, int]:
        if not self.has("hums_remaining_life"):
            return {}
        self._call("hums_remaining_life", self._state, self._tables, self._output)
        return {f"life_{name}": minutes for name, minutes in self._result("hums_life").items()}

    def mission_risk(self, start: int, end: int) -> dict[str, int]:
        if not self.has("hums_mission_risk"):
            return {}
        result = self._call("hums_mission_risk", self._state, self._tables, start, end, self._output)
        risk = self._result("hums_risk")
        return {"result": result} | (risk if result == Result.OK else dict.fromkeys(risk, 0))

    def service(self, minutes: int) -> int:
        if self.has("hums_service"):
            return self._call("hums_service", self._state, self._tables, minutes)
        result = self._on_host().service(minutes)
        self.memory = self._host.memory
        return result

    def running(self, minutes: int) -> dict[str, int]:
        result = self._call("hums_running", self._state, self._tables, minutes, self._output)
        return {"result": result, **self._result("hums_verdict")}

    def new_cooler(self, minutes: int) -> int:
        return self._call("hums_new_cooler", self._state, self._tables, minutes)

    def no_fault_found(self, minutes: int) -> int:
        return self._call("hums_no_fault_found", self._state, self._tables, minutes)

    def serialise(self) -> bytes:
        if not self.has("hums_serialise"):
            return self._on_host().serialise()
        self._call("hums_serialise", self._state, self._output, RECORD_SIZE)
        return self._machine.read(self._output, RECORD_SIZE)

    def parse(self, record: bytes) -> int:
        self._machine.write(self._input, record)
        return self._call("hums_parse", self._state, self._input, len(record))

    def journal_restore(self) -> int:
        driver = self._journal
        driver.write()
        start = (driver.working_memory, driver.flash_at)
        if self.has("hums_journal_restore") and not needs_options(self.geometry):
            return self._call("hums_journal_restore", *start, self._state, 0)
        return self._call("hums_journal_open", *start, driver.options_at, self._state, 0)

    def journal_save(self) -> int:
        return self._call("hums_journal_save", self._journal.working_memory, self._state)

    def recorder_open(self, flash: Flash) -> int:
        self._recorder = driver = self._recorder or _Driver(self._machine, flash)
        driver.write()
        arguments = (driver.working_memory, driver.flash_at, driver.options_at, self._tables)
        return self._call("hums_recorder_open", *arguments)

    def recorder_erase(self) -> int:
        return self._record("recorder_erase", (), ())

    def recorder_power_on(self, reading: Reading) -> int:
        self._machine.write(self._input, LAYOUTS["hums_reading"].pack(reading._asdict()))
        return self._record("recorder_power_on", (self._state, self._input), (reading,))

    def recorder_event(self, event: int, minutes: int) -> int:
        return self._record("recorder_event", (self._state, event, minutes), (event, minutes))

    def recorder_failure(self, cause: int, minutes: int) -> int:
        return self._record("recorder_failure", (self._state, cause, minutes), (cause, minutes))

    def _record(self, call: str, for_image: tuple[int, ...], for_host: tuple[object, ...]) -> int:
        assert self._recorder
        if self.has(f"hums_{call}"):
            return self._call(f"hums_{call}", self._recorder.working_memory, *for_image)
        self._on_host().recorder_open(self._recorder.model)
        return int(getattr(self._host, call)(*for_host))
