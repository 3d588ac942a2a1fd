/* Wear to a threshold: follows the level of the signal, in place of a detector. */
#include "hums_internal.h"

/* The belief is stored as the bits by which its odds fall short of this, so that zero is certain; Q16. */
#define HIGHEST_ODDS HUMS_BITS(HUMS_WEAR_ODDS_BITS)

/* The status is "watch" from a chance of 10%, and until it falls to 3%; bits, Q16. */
#define WATCH_ODDS INT32_C(-207744)
#define CALM_ODDS HUMS_BITS(-5)

/* A recovery that lasts this many readings is no passing one, so the wear starts afresh from it. */
#define LONGEST_RECOVERY 16

/* The readings in the wear, in the low byte; over them, the run of jumps (or, if negative, of recoveries)
 * plus LONGEST_RECOVERY. No detector runs with a threshold, so this borrows a member that records of the
 * unit's own detector hold. */
static uint16_t *counts_of(hums_state *state)
{
    return hums_is_classic(state) ? &state->average.likely : &state->baseline.noise;
}

/* Moves the wear toward a reading, in counts, and says whether the reading was believed. */
static bool follow(hums_state *state, const hums_tables *tables, int32_t counts)
{
    const struct hums_wear *wear = &tables->wear;
    uint16_t *kept = counts_of(state);
    const int32_t recovery = -(int32_t)hums_get_u16(wear->recovery);
    const int32_t before = (int32_t)(uint8_t)(*kept >> 8) - LONGEST_RECOVERY;
    int32_t readings = (int32_t)(uint8_t)*kept;
    int32_t gap = counts - hums_shift_down(state->rise, 4U);
    int32_t run = 0;
    if (gap > ((int32_t)hums_get_u16(wear->jump) * 16)) {
        run = hums_max(before, 0) + 1;
    } else if ((gap < recovery) && (readings > (int32_t)wear->settling)) {
        /* Wear is not undone: a battery that has rested soon loses what it regained. */
        run = hums_min(before, 0) - 1;
        gap = recovery;
    } else {
        /* An ordinary reading. */
    }
    const bool stale =
        (state->wear_age == 0U) || ((state->age - state->wear_age) > hums_get_u32(wear->longest_gap));
    if (stale || (run > (int32_t)wear->patience) || (run <= -LONGEST_RECOVERY)) {
        state->rise = 16 * counts;
        state->baseline.readings = 0U; /* Any baseline from earlier tables is out of date. */
        readings = 1;
        run = 0;
    } else if (run <= 0) {
        /* The weight is about one over the readings so far, until they are enough. */
        readings = hums_min(readings + 1, (int32_t)UINT8_MAX);
        const uint32_t shift = (uint32_t)hums_log2((uint32_t)hums_min(readings, wear->settling)) >> 16;
        state->rise = hums_add(state->rise, hums_multiply(gap, HUMS_POWER(20U - (shift & 7U))));
    } else {
        /* A jump is held until the readings after it confirm it. */
    }
    const int32_t packed = (256 * (run + LONGEST_RECOVERY)) + readings;
    *kept = (uint16_t)packed;
    state->wear_age = state->age;
    return run <= 0;
}

hums_finding hums_threshold_step(hums_state *state, const hums_tables *tables, hums_sample *sample)
{
    const bool past = sample->counts >= hums_get_i32(tables->rise_origin);
    const bool believed = follow(state, tables, sample->counts);
    sample->spike = past && !believed; /* One is forgiven, but a unit that keeps doing so is erratic. */

    /* The alarm holds, so it rests on the smoothed wear. One reading past the threshold only makes it due. */
    hums_set(state, HUMS_FLAG_SPENT, false);
    const uint32_t shifted = hums_by_wear(state, tables, HUMS_GRID_DUE, HUMS_DUE_BELIEF);
    const uint16_t shortfall = (uint16_t)(shifted >> tables->grids[HUMS_GRID_DUE].shift); /* Bits, Q8. */
    const bool due = hums_wear_delay(state, tables) == 0U;
    const bool settled = (*counts_of(state) & 0xFFU) > ((tables->wear.settling >> 1) + 1U);
    const int32_t odds = HIGHEST_ODDS - (256 * (int32_t)shortfall);
    hums_set(state, HUMS_FLAG_SPENT, past && believed);
    state->odds = (past && believed) ? HIGHEST_ODDS : odds;

    if (odds >= WATCH_ODDS) {
        return (due && settled) ? HUMS_ALARM : HUMS_SUSPECT;
    }
    if (past) {
        return HUMS_SUSPECT;
    }
    if (!settled) {
        return HUMS_UNREADY;
    }
    return (odds < CALM_ODDS) ? HUMS_CALM : HUMS_UNSURE;
}
