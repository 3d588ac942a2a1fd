"""Stored records, the journal and the recorder, for the code that may not touch the binding."""

from hums.device import _journal
from hums.device._journal import RECORD_SIZE as RECORD_SIZE
from hums.device._journal import Journal as Journal
from hums.device._journal import Recorder as Recorder
from hums.device.results import Result as Result
from hums.errors import HumsError

#: What is wrong with a record, by the result of `hums_parse`.
FAULTS: dict[int, str] = {
    Result.VERSION: "was written by a later release; upgrade hums",
    Result.LENGTH: f"is cut short; give all {_journal.RECORD_SIZE} bytes",
    Result.CRC: "is damaged (its CRC does not match); use an earlier one",
    Result.RANGE: "holds a value out of range; use an earlier one",
    Result.UNAVAILABLE: "is not a hums record; give what Monitor.save() or hums_serialise() wrote",
}


def parse_record(record: bytes) -> bytes:
    """The state in a record, as `Core.memory` takes it."""
    if not isinstance(record, bytes | bytearray | memoryview):
        raise HumsError(f"a record is bytes, not {type(record).__name__}; get one from Monitor.save()")
    fault, memory = _journal.parse(bytes(record))
    if fault:
        raise HumsError(f"the record {FAULTS[fault]}")
    return memory
