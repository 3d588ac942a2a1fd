/* The published detector (Baysse 2013, chapter 3): a moving average, whose increment feeds a
 * two-state filter and a CUSUM. */
#include "hums_internal.h"

#define LOG2_E_Q12 INT32_C(5909)

/* A suspicion clears under odds of 1 to 8. */
#define CALM_ODDS HUMS_BITS(-3)

int32_t hums_cusum_step(struct hums_average *average, const hums_tables *tables, int32_t counts)
{
    /* The average moves by what enters the window less what leaves it. */
    const uint8_t slot = (average->cursor < (uint8_t)HUMS_WINDOW) ? average->cursor : 0U;
    const int32_t entering = hums_saturate(counts, 15);
    const int32_t change = entering - average->window[slot];
    const uint8_t full = average->full;
    average->window[slot] = (int16_t)entering;
    average->cursor = (uint8_t)(slot + 1U);
    if (average->cursor >= tables->window) {
        average->cursor = 0U;
        average->full = 1U;
    }
    if (full == 0U) {
        return HUMS_NO_EVIDENCE;
    }
    const int32_t gain = hums_get_u16(tables->evidence_gain) >> 3;
    const int32_t evidence = hums_shift_down(change * gain, tables->evidence_shift) -
                             hums_shift_down(hums_get_i32(tables->evidence_offset), 4U);
    const int32_t sum = hums_saturate(average->cusum, 30) + evidence;
    average->cusum = (sum > 0) ? sum : 0;
    return evidence;
}

static int32_t get_bits(const uint8_t *bytes)
{
    return hums_shift_down(hums_get_i32(bytes), 8U);
}

hums_finding hums_classic_step(hums_state *state, const hums_tables *tables, int32_t evidence)
{
    struct hums_average *average = &state->average;
    if (evidence == HUMS_NO_EVIDENCE) {
        return HUMS_UNREADY;
    }
    /* The exact discrete filter, in odds: one transition, then the likelihood ratio. */
    int32_t odds = hums_saturate(state->odds, HUMS_ODDS_WIDTH);
    odds = get_bits(tables->enter_odds) + hums_softplus(odds + get_bits(tables->remain_ratio)) -
           hums_softplus(odds + get_bits(tables->return_ratio));
    odds += hums_shift_down(hums_shift_down(hums_saturate(evidence, 22), 4U) * LOG2_E_Q12, 8U);
    state->odds = odds;

    average->likely = (odds >= hums_get_i32(tables->odds_limit)) ? (uint16_t)(average->likely + 1U) : 0U;
    if ((average->likely >= tables->consecutive) ||
        ((uint32_t)average->cusum >= hums_get_u32(tables->cusum_limit))) {
        return HUMS_ALARM;
    }
    if (odds >= 0) {
        return HUMS_SUSPECT;
    }
    return (odds < CALM_ODDS) ? HUMS_CALM : HUMS_UNSURE;
}
