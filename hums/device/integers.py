"""The host's core, one C call at a time and in the device's own integers, to hold other builds against."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hums.device import _core, _journal
from hums.device.results import Result
from hums.device.tables import Tables

#: Bits of an event's `flags`, as `fleet_events` sets them.
NEW_UNIT, THEN_SERVICE = _core.NEW_UNIT, _core.THEN_SERVICE
RECORD_SIZE = _journal.RECORD_SIZE
#: HUMS_EVENT_SERVICE.
SERVICE_EVENT = 1


class Reading(NamedTuple):
    """`hums_reading`."""

    minutes: int
    signal: int
    temperature: int


class IntegerCore:
    """One `hums_state`. Each method is the C function of its name, and structs come back as dicts."""

    def __init__(self, tables: Tables) -> None:
        self._blob = tables.blob
        self._core = _core.Core(self._blob, 0)
        self._life: dict[str, int] = {}

    @property
    def memory(self) -> bytes:
        """The state as this machine lays it out."""
        return self._core.memory

    @memory.setter
    def memory(self, memory: bytes) -> None:
        self._core.memory = memory

    @property
    def minutes(self) -> int:
        """The last counter reading believed."""
        return int(self._core.state["minutes"])

    def init(self, detector: int) -> None:
        self._core = _core.Core(self._blob, detector)

    def correct(self, conditions: Sequence[int], reading: Reading) -> Reading:
        event = _event(reading)
        _core.correct(self._blob, event, np.array([conditions], np.int32))
        return reading._replace(signal=int(event["signal"][0]))

    def power_on(self, reading: Reading) -> dict[str, int]:
        event = _event(reading)
        answer = dict(zip(_core.ANSWER.names or (), self._core.answers(event)[0].item(), strict=True))
        self._life = {name: answer.pop(name) for name in ("life_p10", "life_p50", "life_p90")}
        return answer

    def remaining_life(self) -> dict[str, int]:
        """As of the last power-on; zeros if the model has none."""
        return self._life

    def mission_risk(self, start: int, end: int) -> dict[str, int]:
        """The result, then the risks, which are zeros if the dates are refused."""
        risk = self._core.mission_risk(start, end)
        values = (Result.OK.value, *risk) if risk else (Result.RANGE.value, 0, 0, 0)
        return dict(zip(("result", "during", "during_if_started", "by_end"), values, strict=True))

    def service(self, minutes: int) -> int:
        return _result(self._core.service(minutes))

    def running(self, minutes: int) -> dict[str, int]:
        """The result, then the verdict."""
        believed, verdict = self._core.running_verdict(minutes)
        return {"result": _result(believed), **verdict}

    def new_cooler(self, minutes: int) -> int:
        return _result(self._core.new_cooler(minutes))

    def no_fault_found(self, minutes: int) -> int:
        return _result(self._core.no_fault_found(minutes))

    def serialise(self) -> bytes:
        return _journal.serialise(self._core.memory)

    def keep_short_record(self) -> None:
        """Lose what a short record leaves out."""
        _, self._core.memory = _journal.parse(shortened(self.serialise()))

    def journal_restore(self, flash: Any) -> int:
        """`flash` has a `geometry`, and the methods `read`, `program` and `erase`."""
        self._journal = _journal.Journal(flash)
        result, self._core.memory = self._journal.restore()
        return int(result)

    def journal_save(self) -> int:
        return int(self._journal.save(self._core.memory))

    def recorder_open(self, flash: Any) -> int:
        self._recorder = _journal.Recorder(flash)
        return self._recorder.open(self._blob)

    def recorder_erase(self) -> int:
        return self._recorder.erase()

    def recorder_power_on(self, reading: Reading) -> int:
        return self._recorder.power_on(self._core.memory, *reading)

    def recorder_event(self, event: int, minutes: int) -> int:
        return self._recorder.event(self._core.memory, event, minutes)

    def recorder_failure(self, cause: int, minutes: int) -> int:
        return self._recorder.failure(self._core.memory, cause, minutes)


def _event(reading: Reading) -> NDArray[np.void]:
    return np.array([(*reading, 0)], _core.EVENT)


def _result(taken: bool) -> int:
    return (Result.OK if taken else Result.RANGE).value


def holds_whole_records(blank: Any) -> bool:
    """Whether the journal writes whole records, and not short ones, to a flash like this blank one."""
    journal = _journal.Journal(blank)
    journal.save(journal.restore()[1])
    first = blank.contents[blank.geometry.unit :]  # After the slot's mark.
    return _journal.parse(first[: _journal.SHORT_RECORD_SIZE])[0] != Result.OK


def shortened(record: bytes) -> bytes:
    """The record of a state once it has been through a short record. One that cannot be read is kept."""
    result, memory = _journal.parse(record)
    if result != Result.OK:
        return record
    return _journal.serialise(_journal.parse(_journal.serialise(memory, head_only=True))[1])


def state_members(record: bytes, tables: Tables) -> dict[str, int]:
    """The members of the state that the binding can name, or none if the record cannot be read."""
    result, memory = _journal.parse(record)
    if result != Result.OK:
        return {}
    core = _core.Core(tables.blob, 0)
    core.memory = memory
    return dict(_flattened(core.state, ""))


def _flattened(value: Any, name: str) -> Iterator[tuple[str, int]]:
    if isinstance(value, dict):
        for member, inner in value.items():
            yield from _flattened(inner, f"{name}.{member}" if name else member)
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _flattened(inner, f"{name}[{index}]")
    else:
        yield name, value
