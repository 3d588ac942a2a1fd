/* What a workshop does. Each call leaves the unit healthy, and differs in the share of its age that is kept.
 */
#include "hums_internal.h"

#define ALL_OF_IT 0x8000U /* Q15. */

static void start_cycle(hums_state *state, uint32_t minutes, uint32_t kept)
{
    const uint32_t age = hums_add_saturating(state->age, minutes - state->minutes);
    state->age = ((age >> 15) * kept) + (((age & 0x7FFFU) * kept) >> 15);
    state->onset = state->age;
    state->minutes = minutes;
    state->largest_step = 0U;
    hums_forget(state);
    state->flags = HUMS_FLAG_DATED;
}

static void record_service(hums_state *state, uint32_t minutes, uint32_t kept)
{
    const bool again = hums_has(state, HUMS_FLAG_SERVICED) && (minutes == state->service_minutes);
    if (!again) {
        hums_count(&state->services);
    }
    /* A new cooler after a service at the same reading is one visit, and still leaves no age. */
    if (!again || (kept == 0U)) {
        start_cycle(state, minutes, kept);
        state->service_minutes = minutes;
        state->flags |= HUMS_FLAG_SERVICED;
    }
}

hums_result hums_service(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    if (!hums_counter_follows(state, tables, minutes)) {
        return HUMS_ERROR_RANGE;
    }
    record_service(state, minutes, hums_get_u16(tables->age_kept));
    return HUMS_OK;
}

hums_result hums_new_cooler(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    (void)tables;
    if (minutes == UINT32_MAX) {
        return HUMS_ERROR_RANGE;
    }
    record_service(state, minutes, 0U);
    return HUMS_OK;
}

hums_result hums_no_fault_found(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    if (!hums_counter_follows(state, tables, minutes)) {
        return HUMS_ERROR_RANGE;
    }
    /* With nothing to clear, what was learned is worth keeping. */
    if (state->status >= (uint8_t)HUMS_WATCH) {
        hums_count(&state->episodes);
        start_cycle(state, minutes, ALL_OF_IT);
    }
    return HUMS_OK;
}
