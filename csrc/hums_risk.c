/* Mission risk, from the survival curve. */
#include "hums_internal.h"

/* The chance of surviving a hazard in bits; both Q16. */
static uint32_t surviving(int32_t hazard)
{
    return (hazard > 0) ? (uint32_t)hums_exp2(HUMS_BITS(16) - hazard) : UINT16_MAX;
}

hums_result hums_mission_risk(const hums_state *state, const hums_tables *tables, uint32_t start,
                              uint32_t end, hums_risk *risk)
{
    if ((start < state->minutes) || (end < start)) {
        return HUMS_ERROR_RANGE;
    }
    hums_survival curve;
    hums_survival_of(state, tables, &curve);
    const int32_t before = hums_hazard(&curve, 0U, start - state->minutes);
    const int32_t during = hums_hazard(&curve, start - state->minutes, end - state->minutes);
    const uint32_t if_started = UINT16_MAX - surviving(during);
    /* A unit with no life left still reaches a mission that starts now, and fails in it. */
    const uint32_t reached = (start == state->minutes) ? UINT16_MAX : surviving(before);
    risk->during_if_started = (uint16_t)if_started;
    risk->during = (uint16_t)((if_started * reached) >> 16);
    risk->by_end = (uint16_t)(UINT16_MAX - surviving(hums_add(before, during)));
    return HUMS_OK;
}
