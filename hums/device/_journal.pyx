"""The binding to the core's records and journal. States travel as the bytes of `Core.memory`."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

cdef extern from "hums_journal.h":
    enum:
        HUMS_RECORD_SIZE
    ctypedef enum hums_detector:
        HUMS_RAMP
    ctypedef struct hums_state:
        uint32_t minutes, age, uses, service_minutes, seen_minutes, signature
        int32_t seen_signal
        int16_t seen_temperature
        uint16_t services, episodes, rejected, learned
        uint8_t detector, status
    ctypedef struct hums_flash:
        int (*read)(void *, uint32_t, void *, size_t) noexcept
        int (*program)(void *, uint32_t, const void *, size_t) noexcept
        int (*erase)(void *, uint32_t) noexcept
        void *context
        uint32_t page_size
        uint8_t pages, unit, erased, blank_read_fails
    ctypedef struct hums_journal:
        pass
    int hums_serialise(const hums_state *, void *, size_t)
    int hums_parse(hums_state *, const void *, size_t)
    int hums_journal_restore(hums_journal *, const hums_flash *, hums_state *, hums_detector)
    int hums_journal_save(hums_journal *, const hums_state *)
    int hums_journal_erase(hums_journal *)

RECORD_SIZE = HUMS_RECORD_SIZE


cdef hums_state _state(bytes memory) except *:
    cdef hums_state state
    if len(memory) != sizeof(hums_state):
        raise ValueError("not the size of a hums_state")
    memcpy(&state, <const char *>memory, sizeof(hums_state))
    return state


def members(bytes memory not None):
    """The members of `hums_state` that are declared above."""
    return _state(memory)


def serialise(bytes memory not None):
    cdef hums_state state = _state(memory)
    cdef char record[HUMS_RECORD_SIZE]
    hums_serialise(&state, record, sizeof(record))
    return record[: sizeof(record)]


def parse(bytes record not None):
    """The result of `hums_parse`, and the state, which is empty unless that is 0."""
    cdef hums_state state
    result = hums_parse(&state, <const char *>record, len(record))
    return result, b"" if result else (<char *>&state)[: sizeof(state)]


cdef class Journal:
    """One `hums_journal` on a flash written in Python. Its methods return a `hums_result`.

    An OSError from the flash is a failure that the core is told of. Any other exception, such as a
    power cut, ends all access to the flash, and is raised once the core has returned.
    """

    cdef hums_flash _flash
    cdef hums_journal _journal
    cdef object _device, _stopped
    cdef bint _open

    def __cinit__(self, flash):
        geometry = flash.geometry
        self._device = flash
        self._flash = hums_flash(
            _read, _program, _erase, <void *>self, geometry.page_size, geometry.pages, geometry.unit,
            geometry.erased, geometry.blank_read_fails,
        )

    def restore(self, int detector=HUMS_RAMP):
        cdef hums_state state
        result = hums_journal_restore(&self._journal, &self._flash, &state, <hums_detector>detector)
        self._open = True
        return self._finish(result), (<char *>&state)[: sizeof(state)]

    def save(self, bytes memory not None):
        cdef hums_state state = _state(memory)
        return self._finish(hums_journal_save(self._opened(), &state))

    def erase(self):
        return self._finish(hums_journal_erase(self._opened()))

    cdef hums_journal *_opened(self) except NULL:
        if not self._open:
            raise ValueError("restore the journal first")
        return &self._journal

    cdef _finish(self, int result):
        stopped, self._stopped = self._stopped, None
        if stopped is None:
            return result
        self._open = False
        raise stopped

    cdef _call(self, str method, tuple arguments):
        """What the flash returns, or False."""
        if self._stopped is None:
            try:
                return getattr(self._device, method)(*arguments)
            except OSError:
                pass
            except BaseException as error:
                self._stopped = error
        return False


cdef int _read(void *context, uint32_t offset, void *data, size_t size) noexcept:
    found = (<Journal>context)._call("read", (offset, size))
    if not isinstance(found, bytes) or <size_t>len(found) != size:
        return 1
    memcpy(data, <const char *>found, size)
    return 0


cdef int _program(void *context, uint32_t offset, const void *data, size_t size) noexcept:
    return (<Journal>context)._call("program", (offset, (<const char *>data)[:size])) is False


cdef int _erase(void *context, uint32_t offset) noexcept:
    return (<Journal>context)._call("erase", (offset,)) is False
