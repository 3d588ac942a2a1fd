"""The binding to the core's records, journal and recorder. States travel as the bytes of `Core.memory`."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

cdef extern from "hums_journal.h":
    enum:
        HUMS_RECORD_SIZE
        HUMS_SHORT_RECORD_SIZE
        HUMS_LARGEST_UNIT
        HUMS_LARGEST_WIDE_UNIT
        _BUFFER_WORDS "HUMS_BUFFER_WORDS(HUMS_LARGEST_WIDE_UNIT)"
    ctypedef enum hums_detector:
        HUMS_RAMP
    ctypedef struct hums_state:
        uint32_t minutes, age, uses, service_minutes, seen_minutes, signature
        int32_t seen_signal
        int16_t seen_temperature
        uint16_t services, episodes, rejected
        uint8_t detector, status
    ctypedef struct hums_flash:
        int (*read)(void *, uint32_t, void *, size_t) noexcept
        int (*program)(void *, uint32_t, const void *, size_t) noexcept
        int (*erase)(void *, uint32_t) noexcept
        void *context
        uint32_t page_size
        uint8_t pages, unit, erased, blank_read_fails
    ctypedef struct hums_flash_options:
        int (*is_blank)(void *, uint32_t, size_t) noexcept
        uint16_t unit, buffer_words
        uint64_t *buffer
    ctypedef struct hums_journal:
        pass
    int hums_serialise(const hums_state *, void *, size_t)
    int hums_parse(hums_state *, const void *, size_t)
    int hums_journal_open(
        hums_journal *, const hums_flash *, const hums_flash_options *, hums_state *, hums_detector
    )
    int hums_journal_save(hums_journal *, const hums_state *)
    int hums_journal_erase(hums_journal *)

cdef extern from "hums_recorder.h":
    ctypedef enum hums_event:
        HUMS_EVENT_SERVICE
    ctypedef struct hums_tables:
        pass
    ctypedef struct hums_reading:
        uint32_t minutes
        int32_t signal
        int16_t temperature
    ctypedef struct hums_recorder:
        pass
    int hums_tables_open(const hums_tables **, const void *, size_t)
    int hums_recorder_open(
        hums_recorder *, const hums_flash *, const hums_flash_options *, const hums_tables *
    )
    int hums_recorder_power_on(hums_recorder *, const hums_state *, const hums_reading *)
    int hums_recorder_event(hums_recorder *, const hums_state *, hums_event, uint32_t)
    int hums_recorder_failure(hums_recorder *, const hums_state *, uint8_t, uint32_t)
    int hums_recorder_erase(hums_recorder *)

cdef object _FAILED = object()

LARGEST_UNIT = HUMS_LARGEST_WIDE_UNIT
RECORD_SIZE = HUMS_RECORD_SIZE
SHORT_RECORD_SIZE = HUMS_SHORT_RECORD_SIZE
STATE_SIZE = sizeof(hums_state)


cdef hums_state _state(bytes memory) except *:
    cdef hums_state state
    if len(memory) != sizeof(hums_state):
        raise ValueError("not the size of a hums_state")
    memcpy(&state, <const char *>memory, sizeof(hums_state))
    return state


def members(bytes memory not None):
    """The members of `hums_state` that are declared above."""
    return _state(memory)


def serialise(bytes memory not None, bint head_only=False):
    cdef hums_state state = _state(memory)
    cdef char record[HUMS_RECORD_SIZE]
    cdef size_t size = HUMS_SHORT_RECORD_SIZE if head_only else HUMS_RECORD_SIZE
    hums_serialise(&state, record, size)
    return record[:size]


def parse(bytes record not None):
    """The result of `hums_parse`, and the state, which is empty unless that is 0."""
    cdef hums_state state
    result = hums_parse(&state, <const char *>record, len(record))
    return result, b"" if result else (<char *>&state)[: sizeof(state)]


cdef class _Medium:
    """A flash written in Python, as the core's callbacks. The methods of its users return a `hums_result`.

    An OSError from the flash is a failure that the core is told of. Any other exception, such as a
    power cut, ends all access to the flash, and is raised once the core has returned.
    """

    cdef hums_flash _flash
    cdef hums_flash_options _options
    cdef uint64_t _buffer[_BUFFER_WORDS]
    cdef object _device, _stopped
    cdef bint _open

    def __cinit__(self, flash):
        geometry = flash.geometry
        self._device = flash
        self._flash = hums_flash(
            _read, _program, _erase, <void *>self, geometry.page_size, geometry.pages, 0, geometry.erased,
            geometry.blank_read_fails,
        )
        if geometry.rewritable:
            self._flash.erase = NULL
        if geometry.blank_check:
            self._options.is_blank = _is_blank
        if geometry.unit <= HUMS_LARGEST_UNIT:
            self._flash.unit = geometry.unit
        else:
            self._options.unit = min(geometry.unit, 0xFFFF)
            self._options.buffer, self._options.buffer_words = self._buffer, _BUFFER_WORDS

    cdef _require_open(self):
        if not self._open:
            raise ValueError("restore the journal, or open the recorder, first")

    cdef _finish(self, int result):
        stopped, self._stopped = self._stopped, None
        self._open = stopped is None
        if stopped is not None:
            raise stopped
        return result

    cdef _call(self, str method, tuple arguments):
        """What the flash returns, or _FAILED."""
        if self._stopped is None:
            try:
                return getattr(self._device, method)(*arguments)
            except OSError:
                pass
            except BaseException as error:
                self._stopped = error
        return _FAILED


cdef class Journal(_Medium):
    """One `hums_journal`."""

    cdef hums_journal _journal

    def restore(self, int detector=HUMS_RAMP):
        cdef hums_state state
        result = hums_journal_open(
            &self._journal, &self._flash, &self._options, &state, <hums_detector>detector
        )
        return self._finish(result), (<char *>&state)[: sizeof(state)]

    def save(self, bytes memory not None):
        cdef hums_state state = _state(memory)
        self._require_open()
        return self._finish(hums_journal_save(&self._journal, &state))

    def erase(self):
        self._require_open()
        return self._finish(hums_journal_erase(&self._journal))


cdef class Recorder(_Medium):
    """One `hums_recorder`. Each `memory` is the state after the call that is recorded."""

    cdef hums_recorder _recorder

    def open(self, bytes blob not None):
        cdef const hums_tables *tables
        if hums_tables_open(&tables, <const char *>blob, len(blob)):
            raise ValueError("the core refuses these tables")
        return self._finish(hums_recorder_open(&self._recorder, &self._flash, &self._options, tables))

    def power_on(self, bytes memory not None, uint32_t minutes, int32_t signal, int16_t temperature):
        cdef hums_state state = _state(memory)
        cdef hums_reading reading = hums_reading(minutes, signal, temperature)
        self._require_open()
        return self._finish(hums_recorder_power_on(&self._recorder, &state, &reading))

    def event(self, bytes memory not None, int event, uint32_t minutes):
        cdef hums_state state = _state(memory)
        self._require_open()
        return self._finish(hums_recorder_event(&self._recorder, &state, <hums_event>event, minutes))

    def failure(self, bytes memory not None, uint8_t cause, uint32_t minutes):
        cdef hums_state state = _state(memory)
        self._require_open()
        return self._finish(hums_recorder_failure(&self._recorder, &state, cause, minutes))

    def erase(self):
        self._require_open()
        return self._finish(hums_recorder_erase(&self._recorder))


cdef int _read(void *context, uint32_t offset, void *data, size_t size) noexcept:
    found = (<_Medium>context)._call("read", (offset, size))
    if not isinstance(found, bytes) or <size_t>len(found) != size:
        return 1
    memcpy(data, <const char *>found, size)
    return 0


cdef int _program(void *context, uint32_t offset, const void *data, size_t size) noexcept:
    return (<_Medium>context)._call("program", (offset, (<const char *>data)[:size])) is _FAILED


cdef int _erase(void *context, uint32_t offset) noexcept:
    return (<_Medium>context)._call("erase", (offset,)) is _FAILED


cdef int _is_blank(void *context, uint32_t offset, size_t size) noexcept:
    blank = (<_Medium>context)._call("is_blank", (offset, size))
    return -1 if blank is _FAILED else blank is True
