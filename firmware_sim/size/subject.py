"""The core on an emulated processor, where each call's instructions are counted."""

import struct

from firmware_sim.size.search import Case, Cost
from firmware_sim.targets.flash import Flash, Geometry
from firmware_sim.targets.processor import Probe
from firmware_sim.toolchain.image import Image
from hums.device.results import Result
from hums.device.tables import Tables

#: A case is a `hums_state`, then these words: minutes since its last reading, a signal and a temperature.
#: A mission starts after those minutes, and the second word is its length.
_ARGUMENTS = struct.Struct("<III")
_WORD_MASK = 0xFFFF_FFFF
#: Odd, as a blob's may be.
_TABLES_ADDRESS = 0x0800_0001
_FLASH = Geometry(page_size=1024, pages=2, unit=4)
#: Each page is erased once as it is first used, and once more in each lap.
_ERASES_IN_TWO_LAPS = 3
#: Of a longer array, the ends stand for the rest.
_LONGEST_ARRAY_SEARCHED = 8
#: The arguments are few, and decide much, so each is changed as often as this many members.
_ARGUMENT_WEIGHT = 4


class Subject:
    """The core on a probe, with its tables open."""

    def __init__(self, image: Image, processor: str, tables: Tables) -> None:
        self.probe = probe = Probe(image, processor)
        self._image, self.source = image, tables
        self._members = image.members("hums_state")
        self.state_size = image.size_of("hums_state")
        self.state = probe.allocate(self.state_size)
        self._reading, self._result = probe.allocate(16), probe.allocate(32)
        self.tables = _TABLES_ADDRESS
        probe.map_data(self.tables - 1, len(tables.blob) + 1, writable=False)[1:] = tables.blob

    def _spent(self) -> Cost:
        return Cost(*self.probe.spent())

    def case(self, step: int, signal: int, temperature: int) -> Case:
        """The state as it stands, with these arguments."""
        words = (word & _WORD_MASK for word in (step, signal, temperature))
        return self.probe.read(self.state, self.state_size) + _ARGUMENTS.pack(*words)

    def fields(self) -> list[slice]:
        """The parts of a case that a search may change."""
        fields = []
        for name, (offset, size, length) in self._members.items():
            if name != "detector":
                elements = range(length) if length <= _LONGEST_ARRAY_SEARCHED else (0, length - 1)
                fields += [slice(offset + index * size, offset + (index + 1) * size) for index in elements]
        starts = range(self.state_size, self.state_size + _ARGUMENTS.size, 4)
        return fields + [slice(start, start + 4) for start in starts] * _ARGUMENT_WEIGHT

    def _load(self, case: Case) -> tuple[int, int, int]:
        """Put the state in place, and give the arguments with the counter made absolute."""
        self.probe.write(self.state, case[: self.state_size])
        step, second, third = _ARGUMENTS.unpack_from(case, self.state_size)
        (minutes,) = struct.unpack_from("<I", case, self._members["minutes"].offset)
        return (minutes + step) & _WORD_MASK, second, third

    def init(self, detector: int) -> Cost:
        self.probe.call("hums_init", self.state, detector)
        return self._spent()

    def open_tables(self) -> Cost:
        self.probe.call("hums_tables_open", self._result, self.tables, len(self.source.blob))
        return self._spent()

    def _power_on(self, case: Case) -> None:
        self.probe.write(self._reading, _ARGUMENTS.pack(*self._load(case)))
        self.probe.call("hums_power_on", self.state, self.tables, self._reading, self._result)

    def power_on(self, case: Case) -> Cost:
        self._power_on(case)
        return self._spent()

    def power_on_and_life(self, case: Case) -> Cost:
        self._power_on(case)
        self.probe.call("hums_remaining_life", self.state, self.tables, self._result)
        return self._spent()

    def risk(self, case: Case) -> Cost:
        start, length, _ = self._load(case)
        end = min(start + length, _WORD_MASK)
        self.probe.call("hums_mission_risk", self.state, self.tables, start, end, self._result)
        return self._spent()

    def service(self, case: Case) -> Cost:
        """The costliest of the three calls that a workshop makes."""
        costs = []
        for function in ("hums_service", "hums_new_cooler", "hums_no_fault_found"):
            self.probe.call(function, self.state, self.tables, self._load(case)[0])
            costs.append(self._spent())
        return max(costs, key=lambda cost: cost.instructions)

    def running(self, case: Case) -> Cost:
        self.probe.call("hums_running", self.state, self.tables, self._load(case)[0], self._result)
        return self._spent()

    def journal(self, case: Case) -> tuple[int, int]:
        """The costliest restore and save, over two laps of the flash."""
        flash, port = self._blank_flash()
        journal = self.probe.allocate(self._image.size_of("hums_journal"))
        restore = save = 0
        while min(flash.erase_counts) < _ERASES_IN_TWO_LAPS:
            self.probe.call("hums_journal_restore", journal, port, self.state, 0)
            restore = max(restore, self._spent().instructions)
            self._load(case)
            self._succeed("hums_journal_save", journal, self.state)
            save = max(save, self._spent().instructions)
        return restore, save

    def recorder(self, case: Case) -> int:
        """The costliest opening of the recorder and recording of a power-on, likewise."""
        flash, port = self._blank_flash()
        recorder = self.probe.allocate(self._image.size_of("hums_recorder"))
        self.power_on(case)
        most = 0
        while min(flash.erase_counts) < _ERASES_IN_TWO_LAPS:
            self._succeed("hums_recorder_open", recorder, port, 0, self.tables)
            self._succeed("hums_recorder_power_on", recorder, self.state, self._reading)
            most = max(most, self._spent().instructions)
        return most

    def _succeed(self, function: str, *arguments: int) -> None:
        if (result := self.probe.call(function, *arguments)) != Result.OK:
            raise RuntimeError(f"{function}() gives {result} on sound flash")

    def _blank_flash(self) -> tuple[Flash, int]:
        """A flash model, and the address of the `hums_flash` that reaches it."""
        probe, flash = self.probe, Flash(_FLASH)
        callbacks = {
            "read": lambda _, offset, data, size: probe.write(data, flash.read(offset, size)),
            "program": lambda _, offset, data, size: flash.program(offset, probe.read(data, size)),
            "erase": lambda _, offset, *unused: flash.erase(offset),
        }
        values = vars(_FLASH) | {name: probe.callback(function) for name, function in callbacks.items()}
        port = probe.allocate(self._image.size_of("hums_flash"))
        for name, member in self._image.members("hums_flash").items():
            probe.write(port + member.offset, values.get(name, 0).to_bytes(member.size, "little"))
        return flash, port
