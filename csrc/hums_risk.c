/* Mission risk: survival if stable and survival if degraded, mixed by the belief. All in
 * logarithms, so that a mission that the unit is unlikely to reach still gets a precise answer. */
#include "hums_internal.h"

#define HIGHEST_HAZARD HUMS_POWER(28)

static uint32_t decode(const uint8_t *bytes)
{
    return (bytes[0] | ((bytes[1] & UINT32_C(15)) << 8)) << (bytes[1] >> 4);
}

/* Rates reach 2^27, so the gap is multiplied in two parts. */
static uint32_t blend(uint32_t low, uint32_t high, uint32_t position)
{
    const int32_t gap = (int32_t)(high - low);
    const uint32_t share = position & 0xFFFU;
    return low + ((uint32_t)(gap >> 12) * share) + ((((uint32_t)gap & 0xFFFU) * share) >> 12);
}

static uint32_t rate_in_column(const hums_tables *tables, const struct hums_grid *grid, uint32_t row,
                               uint32_t column)
{
    const uint8_t *pair = hums_cell(tables, grid, column >> 12, row);
    return blend(decode(pair), decode(pair + 2), row);
}

/* The hazard accumulated over `span` minutes from `age`, in bits. */
static int32_t hazard(const hums_tables *tables, const struct hums_grid *grid, uint32_t age, uint32_t span)
{
    const uint32_t row = hums_locate(&grid->rows, age);
    const uint32_t column = hums_locate(&grid->columns, span);
    const uint32_t rate = blend(rate_in_column(tables, grid, row, column),
                                rate_in_column(tables, grid, row, column + 0xFFFU), column);
    const uint64_t total = ((uint64_t)rate * span) >> grid->shift;
    return (total < (uint64_t)HIGHEST_HAZARD) ? (int32_t)total : HIGHEST_HAZARD;
}

static uint32_t probability(int32_t bits)
{
    return (bits < 0) ? (uint32_t)hums_exp2(bits + HUMS_BITS(16)) : UINT16_MAX;
}

/* log2 of the chance of lasting `span` more minutes. */
static int32_t survival(const hums_state *state, const hums_tables *tables, uint32_t span)
{
    const struct hums_grid *worn = &tables->grids[HUMS_GRID_RISK_DEGRADED];
    const int32_t odds = hums_saturate(state->odds, HUMS_ODDS_WIDTH);
    const uint32_t since = hums_since_onset(state);
    const int32_t stable = -hazard(tables, &tables->grids[HUMS_GRID_RISK_STABLE], state->age, span);
    const int32_t degraded = hazard(tables, worn, state->onset, since) -
                             hazard(tables, worn, state->onset, hums_add_saturating(since, span));
    return stable + hums_softplus(odds + degraded - stable) - hums_softplus(odds);
}

hums_result hums_mission_risk(const hums_state *state, const hums_tables *tables, uint32_t start,
                              uint32_t end, hums_risk *risk)
{
    if ((start < state->minutes) || (end < start)) {
        return HUMS_ERROR_RANGE;
    }
    const int32_t to_start = survival(state, tables, start - state->minutes);
    int32_t to_end = survival(state, tables, end - state->minutes);
    if (to_end > to_start) { /* By rounding alone. */
        to_end = to_start;
    }
    const uint32_t if_started = UINT16_MAX - probability(to_end - to_start);
    risk->during_if_started = (uint16_t)if_started;
    risk->during = (uint16_t)((if_started * probability(to_start)) >> 16);
    risk->by_end = (uint16_t)(UINT16_MAX - probability(to_end));
    return HUMS_OK;
}
