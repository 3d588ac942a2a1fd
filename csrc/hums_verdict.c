/* The verdict: the state's status and belief, and the service date that follows from them. */
#include "hums_internal.h"

/* A camera lasts about this many uses from an onset, so a climb could have run its whole course unseen. */
#define LONGEST_BLINDNESS 32U

static uint32_t earlier(uint32_t a, uint32_t b)
{
    return (a < b) ? a : b;
}

/* Bad news never puts a service off. */
static uint32_t due_age(const hums_state *state, const hums_tables *tables)
{
    const bool classic = hums_is_classic(state);
    const bool alarmed = state->status == (uint8_t)HUMS_DEGRADED;
    uint32_t due = hums_get_u32(classic ? tables->classic_service : tables->ramp_service);
    if (hums_has(state, HUMS_FLAG_BLIND)) {
        due = earlier(due, hums_get_u32(hums_detection_of(tables)->unmonitored_service));
    }
    const bool by_wear = hums_has_threshold(tables)
                             ? !alarmed
                             : ((tables->life_source == (uint8_t)HUMS_LIFE_AND_DUE_BY_RISE) &&
                                hums_follows_wear(state, tables));
    if (by_wear) {
        due = earlier(due, hums_add_saturating(hums_wear_age(state, tables), hums_wear_delay(state, tables)));
    } else if (alarmed || hums_has(state, HUMS_FLAG_ACT)) {
        /* The policy may let a climbing unit run on, but no other. */
        const bool at_once = alarmed && (state->reason != (uint8_t)HUMS_REASON_CLIMB);
        const uint32_t delay = at_once ? 0U : hums_surface(tables, HUMS_GRID_DELAY, 0U, state->onset, 0U);
        due = earlier(due, hums_add_saturating(state->onset, delay));
    } else {
        /* Its age decides. */
    }
    return (state->unjudged >= LONGEST_BLINDNESS) ? earlier(due, state->age) : due;
}

void hums_give_verdict(const hums_state *state, const hums_tables *tables, hums_verdict *verdict)
{
    const uint32_t due = due_age(state, tables);
    const bool due_by_age = (due <= state->age) && (state->status < (uint8_t)HUMS_WATCH);
    verdict->due_minutes = hums_counter_at(state, due);
    verdict->onset_minutes = hums_counter_at(state, state->onset);
    verdict->cusum = (uint32_t)state->average.cusum;
    verdict->p_degraded = hums_belief(state->odds);
    verdict->status = hums_has(state, HUMS_FLAG_REJECTED) ? (uint8_t)HUMS_REJECTED : state->status;
    verdict->reason = due_by_age ? (uint8_t)HUMS_REASON_AGE : state->reason;
}
