/* A table update, and the first reading after a record of format 1: what was learned is carried over. */
#include "hums_internal.h"

/* A level from format 1 is taken as the mean of this many readings; bits. */
#define CARRIED_READINGS_BITS 5U

/* Starts the baseline from a healthy reading, with the weight of what format 1 had learned. */
static void carry_level(struct hums_baseline *baseline, const hums_tables *tables, uint32_t signal,
                        int32_t temperature)
{
    const uint8_t readings = baseline->readings;
    hums_baseline_start(baseline, tables, (int32_t)signal, temperature);
    if (readings >= tables->learning_uses) {
        baseline->readings = readings;
        baseline->covariance[0] = hums_shift_down(baseline->covariance[0], CARRIED_READINGS_BITS);
    }
}

/* A signal moved toward wear by some counts. */
static uint32_t moved(const hums_tables *tables, uint32_t from, int32_t counts)
{
    uint32_t steps = (uint32_t)counts << tables->signal_shift;
    if (tables->falling != 0U) {
        steps = 0U - steps;
    }
    return from + steps;
}

static uint32_t fleet_level(const hums_tables *tables)
{
    const uint32_t healthy_end =
        hums_get_u32((tables->falling != 0U) ? tables->signal_max : tables->signal_min);
    return moved(tables, healthy_end, hums_get_i32(tables->origin));
}

/* Format 1 kept the level over the fleet's, at a mean temperature over the reference, which
 * hums_fields_load_format_1() left in the anchor. Together they make a reading to start from. */
static void convert_format_1(struct hums_baseline *baseline, const hums_tables *tables)
{
    const int32_t temperature = baseline->anchor_temperature;
    const int32_t response = hums_multiply(hums_shift_down(hums_get_i32(tables->slope), 8U), temperature);
    const uint32_t signal = moved(tables, fleet_level(tables), hums_add(baseline->anchor_signal, response));
    carry_level(baseline, tables, signal, temperature + hums_get_i16(tables->temperature_reference));
}

/* Under other tables, the fleet's level of that time is unknown. But the last reading is kept both as it came
 * and in the window, which tells how far it lay from the unit's level. Says whether that gives a level within
 * the limit of these tables: one in another scale does not. */
static bool recover_format_1(hums_state *state, const hums_tables *tables)
{
    const struct hums_average *average = &state->average;
    const uint32_t filled = (average->cursor != 0U) ? average->cursor : (tables->window * average->full);
    if (((filled - 1U) >= (uint32_t)HUMS_WINDOW) || hums_has(state, HUMS_FLAG_REJECTED)) {
        return false;
    }
    const int32_t to_level = hums_subtract(state->baseline.anchor_signal, average->window[filled - 1U]);
    const uint32_t level = moved(tables, (uint32_t)state->seen_signal, to_level);
    const uint32_t steps = level - fleet_level(tables);
    const int32_t counts = hums_saturate(hums_shift_down((int32_t)steps, tables->signal_shift), 30);
    if (hums_max(counts, -counts) >= hums_get_i32(hums_detection_of(tables)->limit)) {
        return false;
    }
    const bool measured = state->seen_temperature != HUMS_NO_TEMPERATURE;
    carry_level(&state->baseline, tables, level,
                measured ? state->seen_temperature : hums_get_i16(tables->temperature_reference));
    return true;
}

/* The baseline rests on a reading of the unit's own, so only the size of a count can outdate it. */
static void rescale(struct hums_baseline *baseline, uint8_t shift)
{
    const int32_t ratio = hums_exp2(HUMS_BITS(8 + (int32_t)baseline->shift - (int32_t)shift)); /* Q8. */
    for (size_t i = 0U; i < 3U; ++i) {
        baseline->coefficients[i] = hums_multiply(baseline->coefficients[i], 256 * ratio);
    }
    baseline->shift = shift;
}

void hums_adopt_tables(hums_state *state, const hums_tables *tables)
{
    const uint32_t signature = hums_get_u32(tables->signature);
    const bool changed = state->signature != signature;
    const bool format_1 = (HUMS_WITH_FORMAT_1 != 0) && hums_has(state, HUMS_FLAG_FORMAT_1);
    state->signature = signature;
    hums_set(state, HUMS_FLAG_FORMAT_1, false);
    if (!changed) {
        if (format_1) {
            convert_format_1(&state->baseline, tables);
        }
        return;
    }

    const bool has_level =
        format_1 ? recover_format_1(state, tables) : (state->baseline.meaning == hums_meaning(tables));

    /* These are in counts over the fleet's level, and soon learned again. */
    state->rise = 0;
    state->wear_age = 0U;
    state->average.cursor = 0U;
    state->average.full = 0U;
    state->average.cusum = 0;
    if (has_level) {
        rescale(&state->baseline, tables->signal_shift);
    } else {
        /* No level is left to compare with, so no reading can clear a suspicion. */
        state->baseline.readings = 0U;
        if (hums_has(state, HUMS_FLAG_SUSPECT)) {
            state->flags |= HUMS_FLAG_UNVOUCHED;
        }
    }
}
