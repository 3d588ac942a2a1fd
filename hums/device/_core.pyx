# cython: boundscheck=False, wraparound=False, cdivision=True
"""The binding to the C core. It converts units and checks shapes; the core does the rest."""

from libc.math cimport copysign, exp2
from libc.stdint cimport INT16_MAX, INT32_MAX, UINT32_MAX
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "hums.h" nogil:
    enum:
        HUMS_OK
        HUMS_NO_TEMPERATURE
        HUMS_NO_SIGNAL
        HUMS_ONE
    ctypedef enum hums_detector:
        HUMS_RAMP
    ctypedef struct hums_tables:
        pass
    ctypedef struct hums_reading:
        uint32_t minutes
        int32_t signal
        int16_t temperature
    ctypedef struct hums_verdict:
        uint32_t due_minutes, onset_minutes, cusum
        uint16_t p_degraded
        uint8_t status
    ctypedef struct hums_risk:
        uint16_t during, during_if_started, by_end
    ctypedef struct hums_life:
        uint32_t p10, p50, p90
    ctypedef struct hums_state:
        uint32_t minutes, age, uses, service_minutes, onset
        int32_t odds, level, mean_temperature, slope, noise, rise
        uint16_t services, episodes, rejected
        uint8_t detector, status
    int hums_tables_open(const hums_tables **, const void *, size_t)
    void hums_init(hums_state *, hums_detector)
    void hums_power_on(hums_state *, const hums_tables *, const hums_reading *, hums_verdict *)
    int hums_service(hums_state *, const hums_tables *, uint32_t)
    int hums_mission_risk(const hums_state *, const hums_tables *, uint32_t, uint32_t, hums_risk *)
    int hums_remaining_life(const hums_state *, const hums_tables *, hums_life *)

cdef enum:
    _NEW_UNIT = 1
    _THEN_SERVICE = 2

NEW_UNIT = _NEW_UNIT
THEN_SERVICE = _THEN_SERVICE

cdef packed struct Event:
    uint32_t minutes
    int32_t signal
    int16_t temperature
    uint16_t flags

cdef packed struct Answer:
    uint8_t status
    uint16_t p_degraded
    uint32_t cusum, due_minutes, onset_minutes, life_p10, life_p50, life_p90

cdef packed struct Row:
    uint32_t unit, use
    double hours
    uint8_t status
    float p_degraded, cusum
    double due_hours, onset_hours
    uint16_t episodes
    float rul_p10, rul_p50, rul_p90
    double level
    float rise, slope, noise


# These mirror the structs above.
EVENT = np.dtype([("minutes", "u4"), ("signal", "i4"), ("temperature", "i2"), ("flags", "u2")])
ANSWER = np.dtype(
    [("status", "u1"), ("p_degraded", "u2")]
    + [(name, "u4") for name in ("cusum", "due_minutes", "onset_minutes", "life_p10", "life_p50", "life_p90")]
)
ROW = np.dtype(
    [("unit", "u4"), ("use", "u4"), ("hours", "f8"), ("status", "u1"), ("p_degraded", "f4"), ("cusum", "f4")]
    + [("due_hours", "f8"), ("onset_hours", "f8"), ("episodes", "u2")]
    + [("rul_p10", "f4"), ("rul_p50", "f4"), ("rul_p90", "f4")]
    + [("level", "f8"), ("rise", "f4"), ("slope", "f4"), ("noise", "f4")]
)
assert ROW.itemsize == sizeof(Row)
_ROW_SIZES = (ROW.fields["rul_p10"][1], ROW.fields["level"][1], ROW.itemsize)


def encode(const double[:] minutes, const double[:] temperature, const double[:] signal, double steps):
    """Events for the device. A value that its integer cannot hold becomes one that the core rejects."""
    cdef Py_ssize_t i, size = minutes.shape[0]
    if temperature.shape[0] != size or signal.shape[0] != size:
        raise ValueError("the three arrays differ in length")
    result = np.empty(size, EVENT)
    cdef Event[::1] events = result
    cdef double value
    with nogil:
        for i in range(size):
            value = minutes[i] + 0.5
            events[i].minutes = <uint32_t>value if 0 <= value < UINT32_MAX else UINT32_MAX
            value = signal[i] * steps
            value += copysign(0.5, value)
            events[i].signal = <int32_t>value if -INT32_MAX <= value <= INT32_MAX else HUMS_NO_SIGNAL
            value = temperature[i] * 10
            value += copysign(0.5, value)
            if value != value:
                events[i].temperature = HUMS_NO_TEMPERATURE
            else:
                events[i].temperature = <int16_t>value if -INT16_MAX <= value <= INT16_MAX else INT16_MAX
            events[i].flags = 0
    return result


def check(bytes blob not None):
    """The result of `hums_tables_open`."""
    cdef const hums_tables *tables
    return hums_tables_open(&tables, <const char *>blob, len(blob))


cdef class Core:
    """One `hums_state` and the tables that it runs on."""

    cdef bytes _blob  # The core reads it in place.
    cdef const hums_tables *_tables
    cdef hums_state _state

    def __cinit__(self, bytes blob not None, int detector):
        self.use_tables(blob)
        hums_init(&self._state, <hums_detector>detector)

    def use_tables(self, bytes blob not None):
        if hums_tables_open(&self._tables, <const char *>blob, len(blob)) != HUMS_OK:
            raise ValueError("the core refuses these tables")
        self._blob = blob

    @property
    def state(self):
        """The members of `hums_state` that are declared above."""
        return self._state

    @property
    def memory(self):
        """`hums_state` as this machine lays it out."""
        return (<char *>&self._state)[: sizeof(hums_state)]

    @memory.setter
    def memory(self, bytes memory not None):
        if len(memory) != sizeof(hums_state):
            raise ValueError("not the size of a hums_state")
        memcpy(&self._state, <const char *>memory, sizeof(hums_state))

    cdef inline void _power_on(self, const Event *event, hums_verdict *verdict) noexcept nogil:
        cdef hums_reading reading
        if event.flags & _NEW_UNIT:
            hums_init(&self._state, <hums_detector>self._state.detector)
        reading.minutes, reading.signal, reading.temperature = event.minutes, event.signal, event.temperature
        hums_power_on(&self._state, self._tables, &reading, verdict)

    cdef inline void _finish(self, const Event *event) noexcept nogil:
        if event.flags & _THEN_SERVICE and hums_service(&self._state, self._tables, event.minutes) != HUMS_OK:
            hums_service(&self._state, self._tables, self._state.minutes)

    def answers(self, const Event[::1] events):
        """What the device says to each event, in its own integers."""
        result = np.empty(events.shape[0], ANSWER)
        cdef Answer[::1] out = result
        cdef hums_verdict verdict
        cdef hums_life life
        cdef Py_ssize_t i
        with nogil:
            for i in range(events.shape[0]):
                self._power_on(&events[i], &verdict)
                hums_remaining_life(&self._state, self._tables, &life)
                out[i] = Answer(
                    verdict.status, verdict.p_degraded, verdict.cusum, verdict.due_minutes,
                    verdict.onset_minutes, life.p10, life.p50, life.p90,
                )
                self._finish(&events[i])
        return result

    def odds(self, const Event[::1] events):
        """The odds of being degraded after each event, in bits: a probability that does not saturate."""
        result = np.empty(events.shape[0], np.float32)
        cdef float[::1] out = result
        cdef hums_verdict verdict
        cdef Py_ssize_t i
        with nogil:
            for i in range(events.shape[0]):
                self._power_on(&events[i], &verdict)
                out[i] = <float>self._state.odds / HUMS_ONE
                self._finish(&events[i])
        return result

    def rows(self, const Event[::1] events, rows, signal):
        """Fill `rows` in users' units. They may hold only the first fields of ROW, which saves time."""
        if len(rows) != events.shape[0] or rows.dtype.itemsize not in _ROW_SIZES:
            raise ValueError("the rows do not match the events")
        cdef uint8_t[::1] out = rows.view(np.uint8)
        cdef size_t size = rows.dtype.itemsize
        cdef bint with_life = size > _ROW_SIZES[0], with_learned = size > _ROW_SIZES[1]
        cdef double level = signal.level, step = signal.step, slope = signal.slope, noise = signal.noise
        cdef double own_slope
        cdef hums_state *state = &self._state
        cdef hums_verdict verdict
        cdef hums_life life
        cdef Row *row
        cdef Py_ssize_t i
        with nogil:
            for i in range(events.shape[0]):
                self._power_on(&events[i], &verdict)
                row = <Row *>&out[i * size]
                row.unit, row.use, row.status, row.episodes = 0, state.uses, verdict.status, state.episodes
                row.hours = (state.minutes if events[i].minutes == UINT32_MAX else events[i].minutes) / 60.0
                row.p_degraded = <float>verdict.p_degraded / HUMS_ONE
                row.cusum = <float>verdict.cusum / HUMS_ONE
                row.due_hours, row.onset_hours = verdict.due_minutes / 60.0, verdict.onset_minutes / 60.0
                if with_life:
                    hums_remaining_life(state, self._tables, &life)
                    row.rul_p10 = <float>life.p10 / 60
                    row.rul_p50 = <float>life.p50 / 60
                    row.rul_p90 = <float>life.p90 / 60
                if with_learned and state.detector == HUMS_RAMP:
                    own_slope = <double>state.slope / (1 << 24)
                    row.level = level + step * (state.level - own_slope * state.mean_temperature) / 256
                    row.rise = abs(step) * state.rise / 16
                    row.slope = slope + step * own_slope * 10
                    row.noise = noise * exp2(<double>state.noise / (1 << 24))
                self._finish(&events[i])

    def assume(self, uint32_t age, bint degraded):
        """Be certain that the unit is stable at this age, or has just degraded."""
        self._state.age = self._state.onset = age
        self._state.odds = INT32_MAX if degraded else -INT32_MAX

    def service(self, uint32_t minutes):
        """Whether the core took it."""
        return hums_service(&self._state, self._tables, minutes) == HUMS_OK

    def mission_risk(self, uint32_t start, uint32_t end):
        """`hums_risk` in the device's integers, or None if the core refuses the dates."""
        cdef hums_risk risk
        if hums_mission_risk(&self._state, self._tables, start, end, &risk) != HUMS_OK:
            return None
        return risk.during, risk.during_if_started, risk.by_end
