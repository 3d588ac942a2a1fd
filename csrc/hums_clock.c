/* The hour counter: when to believe it, and how it ages the unit. */
#include "hums_internal.h"

/* A counter that rises this often in step with itself is a new one. A counter that restarts at each boot
 * does so by chance once in 9! runs. */
#define STRAYS_BEFORE_TRUST 8U

/* More uses than this do not fit in one tick, even of a counter that shows whole hours. */
#define LONGEST_STALL 32U

/* Format 1 does not give the length of a use, so a long one is 1/32 of the horizon. */
#define HORIZON_TO_USE_SHIFT 5U

uint32_t hums_longest_use(const hums_tables *tables)
{
    return hums_is_format_1(tables) ? (hums_get_u32(tables->longest_step) >> HORIZON_TO_USE_SHIFT)
                                    : hums_get_u32(tables->detection.longest_use);
}

static bool follows(const hums_tables *tables, uint32_t before, uint32_t minutes)
{
    /* All ones is what erased memory reads as. */
    return (minutes != UINT32_MAX) && (minutes >= before) &&
           ((minutes - before) <= hums_get_u32(tables->longest_step));
}

bool hums_counter_follows(const hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    return follows(tables, hums_has(state, HUMS_FLAG_DATED) ? state->minutes : minutes, minutes);
}

/* A long step is believed if the one before was long too, or if it goes on from a reading that was held. */
static bool is_confirmed(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    const uint32_t longest = hums_longest_use(tables);
    uint32_t from = state->minutes;
    if (!hums_has(state, HUMS_FLAG_DATED) || (minutes == from)) {
        return true;
    }
    const bool held = (state->seen_minutes > from) && (state->seen_minutes < minutes) &&
                      ((state->seen_minutes - from) > longest);
    if (held) {
        from = state->seen_minutes;
    }
    const bool is_long = (minutes - from) > longest;
    if (is_long && !held && !hums_has(state, HUMS_FLAG_SPARSE)) {
        return false;
    }
    hums_set(state, HUMS_FLAG_SPARSE, is_long);
    return true;
}

bool hums_counter_screen(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    bool believed = false;
    if (hums_counter_follows(state, tables, minutes)) {
        state->strays = 0U;
        believed = is_confirmed(state, tables, minutes);
    } else if ((state->strays == 0U) || !follows(tables, state->seen_minutes, minutes)) {
        state->strays = 1U;
    } else if (state->strays >= STRAYS_BEFORE_TRUST) {
        believed = minutes != state->seen_minutes;
    } else if (minutes != state->seen_minutes) {
        ++state->strays;
    } else {
        /* A coarse counter repeats itself, and so does a stuck one: that is no evidence either way. */
    }
    hums_set(state, HUMS_FLAG_STRAY, !believed);
    return believed;
}

static void take_back(hums_state *state, uint32_t minutes)
{
    if (minutes <= state->age) {
        state->age -= minutes;
        if (state->onset > state->age) {
            state->onset = state->age;
        }
    }
}

void hums_clock_advance(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    const uint32_t step = minutes - state->minutes;
    if (state->strays != 0U) {
        /* A replaced counter leaves the age alone. But if it fell by no more than it once jumped, that
         * jump was a glitch, and is undone. */
        const uint32_t fall = state->minutes - minutes;
        if (fall <= state->largest_step) {
            take_back(state, fall);
        }
        state->strays = 0U;
    } else {
        state->age = hums_add_saturating(state->age, step);
        if (step > state->largest_step) {
            state->largest_step = step;
        }
        /* A counter that went on counting through a stall replaces the estimate of it. */
        if ((state->undated > LONGEST_STALL) && (step >= state->undated)) {
            const uint32_t estimated_uses = (uint32_t)state->undated - LONGEST_STALL;
            take_back(state, estimated_uses * hums_get_u32(hums_detection_of(tables)->use_minutes));
        }
    }
    if (step != 0U) {
        state->undated = 0U;
    }
    state->minutes = minutes;
    state->flags |= HUMS_FLAG_DATED;
}

bool hums_clock_stall(hums_state *state, const hums_tables *tables)
{
    hums_count(&state->undated);
    if (state->undated <= LONGEST_STALL) {
        return false;
    }
    state->age = hums_add_saturating(state->age, hums_get_u32(hums_detection_of(tables)->use_minutes));
    return true;
}

uint32_t hums_counter_at(const hums_state *state, uint32_t age)
{
    if (age >= state->age) {
        return hums_add_saturating(state->minutes, age - state->age);
    }
    const uint32_t ago = state->age - age;
    return (ago < state->minutes) ? (state->minutes - ago) : 0U;
}
