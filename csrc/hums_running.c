/* A unit that stays on: it ages, and the monitor learns nothing of its cooler. */
#include "hums_internal.h"

hums_result hums_running(hums_state *state, const hums_tables *tables, uint32_t minutes,
                         hums_verdict *verdict)
{
    const bool dated = hums_counter_screen(state, tables, minutes);
    if (dated) {
        hums_clock_advance(state, tables, minutes);
        /* `seen_minutes` still dates the last cool-down, unless a service came since. */
        const uint32_t observed =
            hums_has(state, HUMS_FLAG_SERVICED) ? state->service_minutes : state->seen_minutes;
        if ((minutes > observed) && ((minutes - observed) > hums_longest_use(tables))) {
            hums_go_blind(state, tables);
            if (state->status < (uint8_t)HUMS_WATCH) {
                state->status = (uint8_t)HUMS_WATCH;
                state->reason = (uint8_t)HUMS_REASON_BLIND;
            }
        }
    } else {
        state->seen_minutes = minutes; /* For the next reading to confirm. */
    }
    hums_give_verdict(state, tables, verdict);
    verdict->status = state->status; /* No reading was rejected here. */
    return dated ? HUMS_OK : HUMS_ERROR_RANGE;
}
