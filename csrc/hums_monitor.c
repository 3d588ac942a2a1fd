/* One power-on: screen the reading, run the detector, and look up the service date. */
#include "hums_internal.h"

#define STRAYS_BEFORE_TRUST 8U

/* Through a volatile pointer, or the compiler would call memset, which an image may not have. */
static void clear(hums_state *state, size_t from, size_t to)
{
    volatile uint8_t *bytes = (volatile uint8_t *)state;
    for (size_t i = from; i < to; ++i) {
        bytes[i] = 0;
    }
}

void hums_forget(hums_state *state)
{
    clear(state, offsetof(hums_state, weight), offsetof(hums_state, minutes));
    state->flags &= HUMS_FLAG_DATED | HUMS_FLAG_REJECTED | HUMS_FLAG_SERVICED;
    if (state->status != HUMS_DEGRADED) {
        state->status = HUMS_LEARNING;
        state->odds = -HUMS_POWER(HUMS_ODDS_WIDTH);
    }
}

void hums_init(hums_state *state, hums_detector detector)
{
    clear(state, 0, sizeof(hums_state));
    state->detector = (uint8_t)detector;
    hums_forget(state);
}

static int follows(const hums_tables *tables, uint32_t before, uint32_t minutes)
{
    return (minutes >= before) && (minutes - before <= hums_get_u32(tables->longest_step));
}

int hums_counter_follows(const hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    /* All ones is what erased memory reads as. */
    return (minutes != UINT32_MAX) &&
           (((state->flags & HUMS_FLAG_DATED) == 0U) || follows(tables, state->minutes, minutes));
}

/* Says whether the counter can be believed. */
static int screen_counter(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    if (hums_counter_follows(state, tables, minutes)) {
        state->strays = 0;
        return 1;
    }
    /* A counter that is stuck is not a new one. */
    if (!follows(tables, state->seen_minutes + 1U, minutes) || (minutes == UINT32_MAX)) {
        state->strays = 0;
    }
    if (state->strays < STRAYS_BEFORE_TRUST) {
        ++state->strays;
        return 0;
    }
    return 1;
}

/* Moves the clock to a counter reading that is believed. */
static void advance(hums_state *state, uint32_t minutes)
{
    uint32_t step = minutes - state->minutes;
    if (state->strays != 0U) {
        /* A replaced counter leaves the age alone. But if it fell by no more than it once jumped, that
         * jump was a glitch, and is undone. */
        const uint32_t back = state->minutes - minutes;
        if ((back <= state->largest_step) && (back <= state->age)) {
            state->age -= back;
            if (state->onset > state->age) {
                state->onset = state->age;
            }
        }
        state->strays = 0;
        step = 0;
    }
    state->age = hums_add_saturating(state->age, step);
    if (step > state->largest_step) {
        state->largest_step = step;
    }
    state->minutes = minutes;
    state->flags |= HUMS_FLAG_DATED;
}

/* Says whether the reading is plausible, and if so scales and corrects it. */
static int screen_reading(const hums_state *state, const hums_tables *tables, const hums_reading *reading,
                          hums_sample *sample)
{
    const int32_t lowest = hums_get_i32(tables->signal_min);
    const int32_t highest = hums_get_i32(tables->signal_max);
    int32_t temperature = reading->temperature;
    if ((reading->signal < lowest) || (reading->signal > highest)) {
        return 0;
    }
    sample->has_temperature = temperature != HUMS_NO_TEMPERATURE;
    if (!sample->has_temperature) {
        temperature = state->mean_temperature >> 8;
    } else if ((temperature < hums_get_i16(tables->temperature_min)) ||
               (temperature > hums_get_i16(tables->temperature_max))) {
        return 0;
    } else {
        temperature -= hums_get_i16(tables->temperature_reference);
    }
    sample->temperature = hums_saturate(temperature, 11);

    const uint32_t wear = (tables->falling != 0U) ? (uint32_t)highest - (uint32_t)reading->signal
                                                  : (uint32_t)reading->signal - (uint32_t)lowest;
    const int32_t counts = (int32_t)((wear >> tables->signal_shift) - hums_get_u32(tables->origin));
    const int32_t slope = hums_get_i32(tables->slope) >> 12;
    sample->counts = hums_saturate(counts, 19) - ((slope * sample->temperature) >> 12);
    return 1;
}

static void judge(hums_state *state, hums_finding finding)
{
    state->flags &= (uint8_t)~(HUMS_FLAG_REJECTED | HUMS_FLAG_SERVICED | HUMS_FLAG_ACT);
    state->flags |= (finding == HUMS_ACT) ? HUMS_FLAG_ACT : 0U;
    if (state->status == HUMS_DEGRADED) {
        return;
    }
    if (state->drift == 0U) {
        state->onset = state->age;
    }
    if (finding == HUMS_UNREADY) {
        return;
    }
    if (finding >= HUMS_SUSPECT) {
        state->status = (finding == HUMS_ALARM) ? HUMS_DEGRADED : HUMS_WATCH;
    } else if (state->status != HUMS_WATCH) {
        state->status = HUMS_HEALTHY;
    } else if (finding == HUMS_CALM) {
        state->status = HUMS_HEALTHY;
        hums_count(&state->episodes);
    }
}

static void observe(hums_state *state, const hums_tables *tables, const hums_reading *reading)
{
    hums_sample sample;
    const int dated = screen_counter(state, tables, reading->minutes);
    state->seen_minutes = reading->minutes;
    state->seen_signal = reading->signal;
    state->seen_temperature = reading->temperature;
    state->uses = hums_add_saturating(state->uses, 1);
    const int sound = dated && screen_reading(state, tables, reading, &sample);
    /* One bad reading may have a bad counter too. A run of them is a dead sensor, in a unit that still ages.
     */
    if (sound || (dated && ((state->flags & HUMS_FLAG_REJECTED) != 0U))) {
        advance(state, reading->minutes);
    }
    if (!sound) {
        state->flags |= HUMS_FLAG_REJECTED;
        hums_count(&state->rejected);
        return;
    }
    const int32_t evidence = hums_cusum_step(state, tables, sample.counts);
    judge(state, (state->detector == HUMS_CLASSIC) ? hums_classic_step(state, tables, evidence)
                                                   : hums_ramp_step(state, tables, &sample));
}

/* The counter reading at which the unit has a given age. */
static uint32_t counter_at(const hums_state *state, uint32_t age)
{
    if (age >= state->age) {
        return hums_add_saturating(state->minutes, age - state->age);
    }
    return (state->minutes > state->age - age) ? state->minutes - (state->age - age) : 0U;
}

void hums_power_on(hums_state *state, const hums_tables *tables, const hums_reading *reading,
                   hums_verdict *verdict)
{
    if ((state->uses == 0U) || (reading->minutes != state->seen_minutes) ||
        (reading->signal != state->seen_signal) || (reading->temperature != state->seen_temperature)) {
        const uint32_t signature = hums_get_u32(tables->signature);
        if (state->signature != signature) {
            state->signature = signature;
            hums_forget(state);
        }
        observe(state, tables, reading);
    }

    uint32_t due =
        hums_get_u32((state->detector == HUMS_CLASSIC) ? tables->classic_service : tables->ramp_service);
    if ((state->status == HUMS_DEGRADED) || ((state->flags & HUMS_FLAG_ACT) != 0U)) {
        const struct hums_grid *grid = &tables->grids[HUMS_GRID_DELAY];
        const uint32_t revised =
            state->onset + hums_curve(tables, grid, 0, hums_locate(&grid->rows, state->onset));
        due = (revised < due) ? revised : due; /* Bad news never puts a service off. */
    }
    verdict->due_minutes = counter_at(state, due);
    verdict->onset_minutes = counter_at(state, state->onset);
    verdict->cusum = (uint32_t)state->cusum;
    verdict->p_degraded = hums_belief(state->odds);
    verdict->status = ((state->flags & HUMS_FLAG_REJECTED) != 0U) ? (uint8_t)HUMS_REJECTED : state->status;
}
