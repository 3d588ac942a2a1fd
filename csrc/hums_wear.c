/* The measured wear, and what the tables hold by age and wear. */
#include "hums_internal.h"

/* Minutes. No horizon is longer, and 16 times this fits in 32 bits. */
#define OLDEST_AGE (UINT32_C(1) << 27)

void hums_wear_step(hums_state *state, const hums_tables *tables, const hums_sample *sample)
{
    /* A warm restart or a lone spike says nothing of wear, but a second spike in a row does. */
    if (!sample->outlying || (sample->spike && hums_has(state, HUMS_FLAG_GROSS))) {
        const int32_t gap = hums_subtract(16 * sample->excess, state->rise); /* Counts, Q4. */
        state->rise = hums_add(state->rise, hums_multiply(gap, 256 * ((int32_t)tables->rise_gain + 1)));
    }
    state->wear_age = state->age;
}

bool hums_follows_wear(const hums_state *state, const hums_tables *tables)
{
    /* Only the ramp detector measures a rise, and a gross fault hides it. */
    return hums_has_threshold(tables) || ((tables->life_source >= (uint8_t)HUMS_LIFE_BY_RISE) &&
                                          !hums_is_classic(state) && !hums_has_gross_fault(state));
}

uint32_t hums_wear_age(const hums_state *state, const hums_tables *tables)
{
    /* Before any reading, wear to a threshold is that of a new unit, and a rise is none at any age. */
    const bool unread = (state->wear_age == 0U) && !hums_has_threshold(tables);
    return (unread || (state->wear_age > state->age)) ? state->age : state->wear_age;
}

uint32_t hums_by_wear(const hums_state *state, const hums_tables *tables, uint32_t grid, uint32_t layer)
{
    /* A rise that was learned under other tables is in other counts. */
    const int32_t rise =
        (state->signature == hums_get_u32(tables->signature)) ? hums_shift_down(state->rise, 4U) : 0;
    const int32_t origin = hums_get_i32(tables->rise_origin);
    uint32_t row = hums_wear_age(state, tables);
    uint32_t column = (rise > origin) ? ((uint32_t)rise - (uint32_t)origin) : 0U;
    if (hums_has_threshold(tables)) {
        if ((rise >= origin) || hums_has(state, HUMS_FLAG_SPENT)) {
            return 0U;
        }
        const uint32_t distance = (uint32_t)origin - (uint32_t)rise;
        const uint32_t factor = hums_surface(tables, HUMS_WEAR_PACE, 0U, distance, 0U) << 5; /* Q16. */
        const uint32_t age = ((row < OLDEST_AGE) ? row : OLDEST_AGE) + hums_get_u32(tables->wear.head_start);
        row = (uint32_t)hums_multiply((int32_t)age, (int32_t)factor);
        column = hums_surface(tables, HUMS_WEAR_SCALE, 0U, distance, 0U);
    }
    return hums_surface(tables, grid, layer, row, column);
}

uint32_t hums_wear_delay(const hums_state *state, const hums_tables *tables)
{
    /* A date before the next reading would recede for ever without being seen to pass. */
    const uint32_t delay = hums_by_wear(state, tables, HUMS_GRID_DUE, HUMS_DUE_DELAY);
    return (delay < hums_get_u32(tables->wear.notice)) ? 0U : delay;
}
