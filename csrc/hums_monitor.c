/* One power-on: screen the reading, move the clock, run the detector, and draw the status. */
#include "hums_internal.h"

/* Even with a fifth of all readings lost, this many in a row come once in 400,000 uses. */
#define BLIND_AFTER 8U

/* A thermometer that is read again gives the same to within this; tenths of a degree. */
#define REPEAT_TOLERANCE INT32_C(9)

/* A unit is taken to stop cooling once in 2,048 uses, a typical cycle; bits, Q16. */
#define TIMEOUT_RARITY HUMS_BITS(11)

void hums_init(hums_state *state, hums_detector detector)
{
    hums_fill((uint8_t *)state, 0U, sizeof(hums_state));
    hums_forget(state);
    state->detector = (HUMS_WITH_CLASSIC != 0) ? (uint8_t)detector : (uint8_t)HUMS_RAMP;
}

static bool is_repeat(const hums_state *state, const hums_reading *reading)
{
    /* Timeouts all have one signal, so only their temperatures tell them apart if the counter is stuck. */
    const int32_t tolerance = (reading->signal == HUMS_NO_COOL_DOWN) ? INT32_C(0) : REPEAT_TOLERANCE;
    const int32_t warmer = (int32_t)reading->temperature - state->seen_temperature;
    return (state->uses != 0U) && (reading->minutes == state->seen_minutes) &&
           (reading->signal == state->seen_signal) && (warmer <= tolerance) && (warmer >= -tolerance);
}

static void raise_alarm(hums_state *state, hums_reason reason)
{
    if (state->status != (uint8_t)HUMS_DEGRADED) {
        state->status = (uint8_t)HUMS_DEGRADED;
        state->reason = (uint8_t)reason;
    }
}

/* What the detector looks for. */
static hums_reason suspicion(const hums_tables *tables)
{
    return hums_has_threshold(tables) ? HUMS_REASON_WEAR : HUMS_REASON_CLIMB;
}

/* Runs the detector on a sound signal. */
static void detect(hums_state *state, const hums_tables *tables, hums_sample *sample)
{
    const bool alarmed = state->status == (uint8_t)HUMS_DEGRADED;
    const bool classic = hums_is_classic(state);
    const int32_t odds = state->odds;
    const int32_t evidence = hums_cusum_step(&state->average, tables, sample->counts);
    hums_finding finding;
    if (hums_has_threshold(tables)) {
        finding = hums_threshold_step(state, tables, sample);
    } else {
        sample->rising = classic && (state->average.cusum != 0);
        finding =
            classic ? hums_classic_step(state, tables, evidence) : hums_ramp_step(state, tables, sample);
        hums_wear_step(state, tables, sample);
    }

    state->unjudged = 0U;
    hums_set(state, HUMS_FLAG_SERVICED | HUMS_FLAG_BLIND, false);
    if (alarmed) {
        /* The belief holds with the alarm, except in the published filter, which allows for recovery. */
        if (!classic || (state->reason != (uint8_t)HUMS_REASON_CLIMB)) {
            state->odds = hums_max(state->odds, odds);
        }
        return;
    }
    if (!sample->rising) {
        state->onset = state->age;
    }
    if ((finding == HUMS_CALM) && hums_has(state, HUMS_FLAG_SUSPECT)) {
        hums_count(&state->episodes);
    }
    if (finding != HUMS_UNSURE) {
        hums_set(state, HUMS_FLAG_SUSPECT, finding >= HUMS_SUSPECT);
    }
    hums_set(state, HUMS_FLAG_READY, finding != HUMS_UNREADY);
    hums_set(state, HUMS_FLAG_ACT, finding == HUMS_ACT);
    if (finding == HUMS_ALARM) {
        raise_alarm(state, suspicion(tables));
    }
}

/* The status short of an alarm. `fault` is this reading's gross fault, and `remark` what else it had wrong.
 */
static void conclude(hums_state *state, const hums_tables *tables, hums_reason fault, hums_reason remark)
{
    uint8_t status = (uint8_t)HUMS_WATCH;
    if (state->fault_evidence >= HUMS_FAULT_WATCH) {
        state->reason = (fault != HUMS_REASON_NONE) ? (uint8_t)fault : state->reason;
    } else if (hums_has(state, HUMS_FLAG_BLIND | HUMS_FLAG_UNVOUCHED)) {
        state->reason = (uint8_t)HUMS_REASON_BLIND;
    } else if (hums_has(state, HUMS_FLAG_SUSPECT)) {
        state->reason = (uint8_t)suspicion(tables);
    } else {
        status = hums_has(state, HUMS_FLAG_READY) ? (uint8_t)HUMS_HEALTHY : (uint8_t)HUMS_LEARNING;
        state->reason = (uint8_t)((fault == HUMS_REASON_NO_COOL_DOWN) ? fault : remark);
    }
    state->status = status;
}

static void observe(hums_state *state, const hums_tables *tables, const hums_reading *reading)
{
    hums_sample sample;
    const bool dated = hums_counter_screen(state, tables, reading->minutes);
    const hums_signal_kind kind = hums_signal_screen(state, tables, reading, &sample);
    state->seen_minutes = reading->minutes;
    state->seen_signal = reading->signal;
    state->seen_temperature = reading->temperature;
    state->uses = hums_add_saturating(state->uses, 1U);

    hums_reason remark = HUMS_REASON_NONE;
    if (!dated) {
        remark = HUMS_REASON_COUNTER;
    } else if (!sample.measured && (reading->temperature != HUMS_NO_TEMPERATURE)) {
        remark = HUMS_REASON_THERMOMETER;
    } else {
        /* Both are sound. */
    }

    /* One flawed reading may be wrong all through. A run of them is a dead part, and the others still work.
     */
    const bool flawed = (remark != HUMS_REASON_NONE) || (kind != HUMS_SOUND);
    const bool lone = flawed && !hums_has(state, HUMS_FLAG_FLAWED);
    const bool judged = (kind == HUMS_SOUND) && !lone;
    hums_set(state, HUMS_FLAG_FLAWED, flawed);
    if (!lone) {
        const uint32_t before = state->minutes;
        if (dated) {
            hums_clock_advance(state, tables, reading->minutes);
        }
        if ((state->minutes == before) && hums_clock_stall(state, tables)) {
            remark = HUMS_REASON_COUNTER;
        }
    }

    if (judged) {
        detect(state, tables, &sample);
    } else if (kind != HUMS_TIMEOUT) {
        hums_count(&state->unjudged);
        if ((kind == HUMS_STUCK) || (state->unjudged >= BLIND_AFTER)) {
            hums_go_blind(state, tables);
        }
    } else {
        /* A timeout is evidence, though not for the detector. */
    }

    const hums_reason fault = (kind == HUMS_MISSING)
                                  ? HUMS_REASON_NONE
                                  : hums_fault_step(state, tables, &sample, kind == HUMS_TIMEOUT);
    const bool faulty = fault != HUMS_REASON_NONE;
    if ((kind == HUMS_TIMEOUT) && (state->fault_evidence >= HUMS_FAULT_WATCH)) {
        /* No detector saw these readings, so their evidence reaches the belief here. */
        state->odds = hums_max(state->odds, (HUMS_POWER(16 - 3) * state->fault_evidence) - TIMEOUT_RARITY);
    }
    if (faulty && (state->fault_evidence >= HUMS_FAULT_ALARM)) {
        raise_alarm(state, fault);
        state->odds = HUMS_CERTAIN;
        /* A unit that does not get cold is out of service, whatever raised the alarm first. */
        if (reading->signal == HUMS_NO_COOL_DOWN) {
            state->reason = (uint8_t)fault;
        }
    }
    if (state->status != (uint8_t)HUMS_DEGRADED) {
        conclude(state, tables, fault, remark);
    }

    const bool rejected = !judged && !(faulty && (state->fault_evidence >= HUMS_FAULT_WATCH));
    hums_set(state, HUMS_FLAG_REJECTED, rejected);
    if (rejected) {
        hums_count(&state->rejected);
    }
}

void hums_power_on(hums_state *state, const hums_tables *tables, const hums_reading *reading,
                   hums_verdict *verdict)
{
    if (!is_repeat(state, reading)) {
        hums_adopt_tables(state, tables);
        observe(state, tables, reading);
    }
    hums_give_verdict(state, tables, verdict);
}
