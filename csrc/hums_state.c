/* Changes to the state that several calls make. */
#include "hums_internal.h"

void hums_set(hums_state *state, uint16_t flag, bool value)
{
    state->flags = value ? (uint16_t)(state->flags | flag) : (uint16_t)(state->flags & (uint16_t)~flag);
}

static void clear(hums_state *state, size_t from, size_t to)
{
    hums_fill(&((uint8_t *)state)[from], 0U, to - from);
}

void hums_forget(hums_state *state)
{
    clear(state, offsetof(hums_state, status), offsetof(hums_state, services));
    clear(state, offsetof(hums_state, baseline), sizeof(hums_state));
    state->odds = -HUMS_POWER(HUMS_ODDS_WIDTH);
}

HUMS_REQUIRE(zeros_are_a_fresh_start, (HUMS_LEARNING == 0) && (HUMS_REASON_NONE == 0));

void hums_go_blind(hums_state *state, const hums_tables *tables)
{
    state->odds = hums_max(state->odds, hums_unobserved_odds(state, tables));
    state->flags |= HUMS_FLAG_BLIND;
}
