/* A service: the unit is healthy again, and younger by the model's efficiency. */
#include "hums_internal.h"

hums_result hums_service(hums_state *state, const hums_tables *tables, uint32_t minutes)
{
    if (!hums_counter_follows(state, tables, minutes)) {
        return HUMS_ERROR_RANGE;
    }
    if (((state->flags & HUMS_FLAG_SERVICED) != 0U) && (minutes == state->service_minutes)) {
        return HUMS_OK;
    }
    const uint32_t age = hums_add_saturating(state->age, minutes - state->minutes);
    const uint32_t kept = hums_get_u16(tables->age_kept);
    state->age = ((age >> 15) * kept) + (((age & 0x7FFFU) * kept) >> 15);
    state->onset = state->age;
    state->minutes = minutes;
    state->service_minutes = minutes;
    state->largest_step = 0;
    state->strays = 0;
    hums_count(&state->services);
    state->status = HUMS_LEARNING;
    hums_forget(state);
    state->flags = HUMS_FLAG_DATED | HUMS_FLAG_SERVICED;
    return HUMS_OK;
}
