/* The published detector (Baysse 2013, chapter 3): a moving average, whose increment feeds a
 * two-state filter and a CUSUM. */
#include "hums_internal.h"

#define LOG2_E_Q12 INT32_C(5909)

int32_t hums_cusum_step(hums_state *state, const hums_tables *tables, int32_t counts)
{
    /* The average moves by what enters the window less what leaves it. */
    const uint8_t slot = (state->cursor < HUMS_WINDOW) ? state->cursor : 0U;
    const int32_t entering = hums_saturate(counts, 15);
    const int32_t change = entering - state->window[slot];
    const uint8_t full = state->flags & HUMS_FLAG_FULL;
    state->window[slot] = (int16_t)entering;
    state->cursor = (uint8_t)(slot + 1U);
    if (state->cursor >= tables->window) {
        state->cursor = 0;
        state->flags |= HUMS_FLAG_FULL;
    }
    if (full == 0U) {
        return HUMS_NO_EVIDENCE;
    }
    const int32_t gain = hums_get_u16(tables->evidence_gain) >> 3;
    const int32_t evidence =
        ((change * gain) >> tables->evidence_shift) - (hums_get_i32(tables->evidence_offset) >> 4);
    const int32_t sum = hums_saturate(state->cusum, 30) + evidence;
    state->cusum = (sum > 0) ? sum : 0;
    return evidence;
}

static int32_t get_bits(const uint8_t *bytes)
{
    return hums_get_i32(bytes) >> 8;
}

hums_finding hums_classic_step(hums_state *state, const hums_tables *tables, int32_t evidence)
{
    state->drift = state->cusum != 0;
    if (evidence == HUMS_NO_EVIDENCE) {
        return HUMS_UNREADY;
    }
    /* The exact discrete filter, in odds: one transition, then the likelihood ratio. */
    int32_t odds = hums_saturate(state->odds, HUMS_ODDS_WIDTH);
    odds = get_bits(tables->enter_odds) + hums_softplus(odds + get_bits(tables->remain_ratio)) -
           hums_softplus(odds + get_bits(tables->return_ratio));
    odds += ((hums_saturate(evidence, 22) >> 4) * LOG2_E_Q12) >> 8;
    state->odds = odds;

    state->learned = (odds >= hums_get_i32(tables->odds_limit)) ? (uint16_t)(state->learned + 1U) : 0U;
    if ((state->learned >= tables->consecutive) ||
        ((uint32_t)state->cusum >= hums_get_u32(tables->cusum_limit))) {
        return HUMS_ALARM;
    }
    if (odds >= 0) {
        return HUMS_SUSPECT;
    }
    return (odds < HUMS_BITS(-3)) ? HUMS_CALM : HUMS_UNSURE;
}
