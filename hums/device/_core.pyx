# cython: boundscheck=False, wraparound=False, cdivision=True
"""The binding to the C core. It converts units and checks shapes; the core does the rest."""

from libc.math cimport INFINITY, copysign, exp2
from libc.stdint cimport INT16_MAX, INT32_MAX, UINT32_MAX
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "hums.h" nogil:
    enum:
        HUMS_OK
        HUMS_NO_TEMPERATURE
        HUMS_NO_SIGNAL
        HUMS_NO_COOL_DOWN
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
        uint8_t status, reason
    ctypedef struct hums_risk:
        uint16_t during, during_if_started, by_end
    ctypedef struct hums_life:
        uint32_t p10, p50, p90
    cdef struct hums_baseline:
        int32_t anchor_signal
        int32_t coefficients[3]
        uint16_t noise
        int16_t anchor_temperature
        uint8_t readings
    ctypedef struct hums_state:
        uint32_t minutes, age, uses, service_minutes, onset
        int32_t odds, rise
        uint16_t flags, services, episodes, rejected
        uint8_t detector, status, reason
        hums_baseline baseline
    int hums_tables_open(const hums_tables **, const void *, size_t)
    void hums_init(hums_state *, hums_detector)
    void hums_power_on(hums_state *, const hums_tables *, const hums_reading *, hums_verdict *)
    int hums_correct(const hums_tables *, const int32_t *, size_t, hums_reading *)
    int hums_service(hums_state *, const hums_tables *, uint32_t)
    int hums_running(hums_state *, const hums_tables *, uint32_t, hums_verdict *)
    int hums_new_cooler(hums_state *, const hums_tables *, uint32_t)
    int hums_no_fault_found(hums_state *, const hums_tables *, uint32_t)
    int hums_mission_risk(const hums_state *, const hums_tables *, uint32_t, uint32_t, hums_risk *)
    int hums_remaining_life(const hums_state *, const hums_tables *, hums_life *)

cdef extern from "../hums_internal.h":
    enum:
        HUMS_FLAG_STRAY
        HUMS_FLAG_FORMAT_1

# The scales of `struct hums_baseline`.
cdef double COEFFICIENT_ONE = 4096, REGRESSOR_DEGREES = 51.2, NOISE_ONE = 2048, RISE_ONE = 16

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
    uint8_t reason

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


# These mirror the structs above. `reason` is the last byte of a row, however many fields it leaves out.
EVENT = np.dtype([("minutes", "u4"), ("signal", "i4"), ("temperature", "i2"), ("flags", "u2")])
ANSWER = np.dtype(
    [("status", "u1"), ("p_degraded", "u2")]
    + [(name, "u4") for name in ("cusum", "due_minutes", "onset_minutes", "life_p10", "life_p50", "life_p90")]
    + [("reason", "u1")]
)
ROW = np.dtype(
    [("unit", "u4"), ("use", "u4"), ("hours", "f8"), ("status", "u1"), ("p_degraded", "f4"), ("cusum", "f4")]
    + [("due_hours", "f8"), ("onset_hours", "f8"), ("episodes", "u2")]
    + [("rul_p10", "f4"), ("rul_p50", "f4"), ("rul_p90", "f4")]
    + [("level", "f8"), ("rise", "f4"), ("slope", "f4"), ("noise", "f4")]
    + [("reason", "u1")]
)
assert ROW.itemsize == sizeof(Row) + 1
_ROW_SIZES = (ROW.fields["rul_p10"][1] + 1, ROW.fields["level"][1] + 1, ROW.itemsize)


def encode(const double[:] minutes, const double[:] temperature, const double[:] signal, double steps):
    """Events for the device. An infinite signal is a timeout, and a value too large for its integer is implausible."""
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
            if -INT32_MAX <= value < INT32_MAX:
                events[i].signal = <int32_t>value
            elif value != value or signal[i] == -INFINITY:
                events[i].signal = HUMS_NO_SIGNAL
            elif signal[i] == INFINITY:
                events[i].signal = HUMS_NO_COOL_DOWN
            else:
                events[i].signal = INT32_MAX - 1 if value > 0 else -INT32_MAX
            value = temperature[i] * 10
            value += copysign(0.5, value)
            if value != value:
                events[i].temperature = HUMS_NO_TEMPERATURE
            else:
                events[i].temperature = <int16_t>value if -INT16_MAX <= value <= INT16_MAX else INT16_MAX
            events[i].flags = 0
    return result


def correct(bytes blob not None, Event[::1] events, const int32_t[:, ::1] conditions):
    """Pass each event's signal through `hums_correct`, in place, with its row of `conditions`."""
    cdef const hums_tables *tables
    cdef hums_reading reading
    cdef Py_ssize_t i
    if conditions.shape[0] != events.shape[0]:
        raise ValueError("the conditions do not match the events")
    if hums_tables_open(&tables, <const char *>blob, len(blob)) != HUMS_OK:
        raise ValueError("the core refuses these tables")
    with nogil:
        for i in range(events.shape[0]):
            reading.signal = events[i].signal
            hums_correct(tables, &conditions[i, 0], conditions.shape[1], &reading)
            events[i].signal = reading.signal


def check(bytes blob not None):
    """The result of `hums_tables_open`."""
    cdef const hums_tables *tables
    return hums_tables_open(&tables, <const char *>blob, len(blob))


cdef struct Scale:
    size_t size
    bint with_life, with_learned
    # As in FleetSignal.
    double level, step, slope, noise, resolution, reference, ticks


cdef Scale _scale(rows, Py_ssize_t count, signal) except *:
    cdef size_t size = rows.dtype.itemsize
    if len(rows) != count or size not in _ROW_SIZES:
        raise ValueError("the rows do not match the events")
    return Scale(
        size, size > _ROW_SIZES[0], size > _ROW_SIZES[1],
        signal.level, signal.step, signal.slope, signal.noise, signal.resolution, signal.reference,
        signal.ticks,
    )


cdef inline bint _has_baseline(const hums_state *state) noexcept nogil:
    return state.baseline.readings != 0 and not state.flags & HUMS_FLAG_FORMAT_1


cdef inline void _fill_learned(Row *row, const hums_state *state, const Scale *scale) noexcept nogil:
    """The baseline at the reference temperature, or the fleet's while the unit has none."""
    cdef const hums_baseline *baseline = &state.baseline
    row.rise = abs(scale.step) * state.rise / RISE_ONE
    if not _has_baseline(state):
        row.level, row.slope, row.noise = scale.level, scale.slope, scale.noise
        return
    cdef double unit = scale.step / COEFFICIENT_ONE
    cdef double t = (scale.reference - baseline.anchor_temperature / 10.0) / REGRESSOR_DEGREES
    cdef double level = baseline.coefficients[0], slope = baseline.coefficients[1]
    cdef double curvature = baseline.coefficients[2]
    row.level = baseline.anchor_signal * scale.resolution + unit * (level + slope * t + curvature * t * t)
    row.slope = unit * (slope + 2 * curvature * t) / REGRESSOR_DEGREES
    row.noise = exp2(baseline.noise / NOISE_ONE) * scale.resolution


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
    def has_baseline(self):
        return _has_baseline(&self._state)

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
                    verdict.onset_minutes, life.p10, life.p50, life.p90, verdict.reason,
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
        """Fill `rows` in users' units. They may leave out the last fields before `reason`, which saves time."""
        cdef Scale scale = _scale(rows, events.shape[0], signal)
        cdef uint8_t[::1] out = rows.view(np.uint8)
        cdef hums_verdict verdict
        cdef uint32_t minutes
        cdef Py_ssize_t i
        with nogil:
            for i in range(events.shape[0]):
                self._power_on(&events[i], &verdict)
                # The due date is on the counter that the core believes, so the row's hours are too.
                minutes = self._state.minutes if self._state.flags & HUMS_FLAG_STRAY else events[i].minutes
                self._fill(&out[i * scale.size], &scale, &verdict, minutes)
                self._finish(&events[i])

    cdef inline void _fill(
        self, uint8_t *place, const Scale *scale, const hums_verdict *verdict, uint32_t minutes
    ) noexcept nogil:
        cdef Row *row = <Row *>place
        cdef hums_state *state = &self._state
        cdef hums_life life
        row.unit, row.use, row.status, row.episodes = 0, state.uses, verdict.status, state.episodes
        row.hours = minutes / scale.ticks
        row.p_degraded = <float>verdict.p_degraded / HUMS_ONE
        row.cusum = <float>verdict.cusum / HUMS_ONE
        row.due_hours = verdict.due_minutes / scale.ticks
        row.onset_hours = verdict.onset_minutes / scale.ticks
        place[scale.size - 1] = verdict.reason
        if scale.with_life:
            hums_remaining_life(state, self._tables, &life)
            row.rul_p10 = <float>(life.p10 / scale.ticks)
            row.rul_p50 = <float>(life.p50 / scale.ticks)
            row.rul_p90 = <float>(life.p90 / scale.ticks)
        if scale.with_learned and state.detector == HUMS_RAMP:
            _fill_learned(row, state, scale)

    def running(self, uint32_t minutes, row, signal):
        """Fill one row, as `rows` does, and say whether the core believed the counter."""
        cdef Scale scale = _scale(row, 1, signal)
        cdef uint8_t[::1] out = row.view(np.uint8)
        cdef hums_verdict verdict
        believed = hums_running(&self._state, self._tables, minutes, &verdict) == HUMS_OK
        self._fill(&out[0], &scale, &verdict, self._state.minutes)
        return believed

    def running_verdict(self, uint32_t minutes):
        """Whether the core believed the counter, and `hums_verdict` in the device's integers."""
        cdef hums_verdict verdict
        believed = hums_running(&self._state, self._tables, minutes, &verdict) == HUMS_OK
        return believed, verdict

    def assume(self, uint32_t age, bint degraded):
        """Be certain that the unit is stable at this age, or has just degraded."""
        self._state.age = self._state.onset = age
        self._state.odds = INT32_MAX if degraded else -INT32_MAX

    def service(self, uint32_t minutes):
        """Whether the core took it."""
        return hums_service(&self._state, self._tables, minutes) == HUMS_OK

    def new_cooler(self, uint32_t minutes):
        return hums_new_cooler(&self._state, self._tables, minutes) == HUMS_OK

    def no_fault_found(self, uint32_t minutes):
        return hums_no_fault_found(&self._state, self._tables, minutes) == HUMS_OK

    def mission_risk(self, uint32_t start, uint32_t end):
        """`hums_risk` in the device's integers, or None if the core refuses the dates."""
        cdef hums_risk risk
        if hums_mission_risk(&self._state, self._tables, start, end, &risk) != HUMS_OK:
            return None
        return risk.during, risk.during_if_started, risk.by_end
