/* The unit's one survival curve, which mission risk and remaining life are both read from.
 *
 * Where the tables hold the life left by age and measured wear, the curve is drawn through its
 * quantiles. Otherwise it is the survival if stable and the survival if degraded, mixed by the belief. */
#include "hums_internal.h"

#define HIGHEST_HAZARD HUMS_POWER(28)

/* The curve through the quantiles is followed up to this hazard, where one unit in 2^31 is left; Q16. */
#define LAST_HAZARD HUMS_BITS(31)

static uint32_t decode(const uint8_t *bytes)
{
    return (bytes[0] | ((bytes[1] & UINT32_C(15)) << 8)) << (bytes[1] >> 4);
}

/* Rates reach 2^27, so the gap is multiplied in two parts. */
static uint32_t blend(uint32_t low, uint32_t high, uint32_t position)
{
    const uint32_t gap = high - low;
    const int32_t upper = hums_shift_down((int32_t)gap, 12U);
    const uint32_t share = position & 0xFFFU;
    return low + ((uint32_t)upper * share) + (((gap & 0xFFFU) * share) >> 12);
}

static void find_row(const hums_tables *tables, uint32_t which, uint32_t age, hums_hazard_row *row)
{
    row->grid = &tables->grids[which];
    row->position = hums_locate(&row->grid->rows, age);
    row->first = hums_cell(tables, row->grid, 0U, row->position);
}

static uint32_t rate_in_column(const hums_hazard_row *row, uint32_t column)
{
    const uint8_t *pair = &row->first[2U * (column >> 12) * row->grid->rows.knots];
    return blend(decode(pair), decode(&pair[2]), row->position);
}

/* The hazard accumulated over `span` minutes from the row's age; bits, Q16. */
static int32_t tabulated(const hums_hazard_row *row, uint32_t span)
{
    const struct hums_grid *grid = row->grid;
    const uint32_t column = hums_locate(&grid->columns, span);
    const uint32_t rate = blend(rate_in_column(row, column), rate_in_column(row, column + 0xFFFU), column);
    const uint64_t total = ((uint64_t)rate * span) >> grid->shift;
    return (total < (uint64_t)HIGHEST_HAZARD) ? (int32_t)total : HIGHEST_HAZARD;
}

/* The hazard of the next `span` minutes, by the belief. In logarithms, so that a mission that the unit is
 * unlikely to reach still gets a precise answer. */
static int32_t mixed(const hums_survival *curve, uint32_t span)
{
    const int32_t stable = tabulated(&curve->stable, span);
    const int32_t degraded = tabulated(&curve->degraded, hums_add_saturating(curve->since_onset, span));
    return (stable + curve->stable_cost) - hums_softplus((curve->onset_odds - degraded) + stable);
}

/* The hazard from the last reading until `span` minutes after it. Between two quantiles, and beyond the outer
 * ones, the curve is a Weibull law: a straight line, in the logarithms of the hazard and of the time. */
static int32_t through(const hums_survival *lives, uint32_t span)
{
    /* The log2 of the hazard in bits at the 1%, 10%, 50% and 90% points; Q12. */
    static const int16_t log_hazards[HUMS_QUANTILES] = {-25017, -11132, 0, 7094};
    if (lives->minutes[HUMS_QUANTILES - 1U] == 0U) {
        return LAST_HAZARD;
    }
    if (span == 0U) {
        return 0;
    }
    /* Tables of format 1 have no 1% point, and neither has a life too short for one. */
    uint32_t low = (lives->minutes[0] == 0U) ? UINT32_C(1) : UINT32_C(0);
    while ((low < (HUMS_QUANTILES - 2U)) && (span > lives->minutes[low + 1U])) {
        ++low;
    }
    const int32_t from = hums_log2(lives->minutes[low]);
    const int32_t reach = hums_log2(span) - from;
    const int32_t width = hums_log2(lives->minutes[low + 1U]) - from;
    /* Their ratio, by logarithms; Q12, at most 32. */
    const int32_t widths = hums_exp2((HUMS_BITS(12) + hums_log2((uint32_t)hums_max(reach, -reach))) -
                                     hums_log2((uint32_t)hums_max(width, 0)));
    const int32_t step =
        hums_multiply(widths, 256 * ((int32_t)log_hazards[low + 1U] - log_hazards[low])); /* Q16. */
    const int32_t log_hazard = hums_saturate(
        hums_add(16 * (int32_t)log_hazards[low], (reach < 0) ? hums_subtract(0, step) : step), 24);
    return (log_hazard < 0) ? hums_exp2(log_hazard + HUMS_BITS(16))
                            : (16 * hums_exp2(log_hazard + HUMS_BITS(12)));
}

void hums_survival_of(const hums_state *state, const hums_tables *tables, hums_survival *curve)
{
    const int32_t odds = hums_saturate(state->odds, HUMS_ODDS_WIDTH);
    find_row(tables, HUMS_GRID_RISK_STABLE, state->age, &curve->stable);
    find_row(tables, HUMS_GRID_RISK_DEGRADED, state->onset, &curve->degraded);
    curve->since_onset = (state->age > state->onset) ? (state->age - state->onset) : 0U;
    curve->stable_cost = hums_softplus(odds);
    curve->onset_odds = odds + tabulated(&curve->degraded, curve->since_onset);
    curve->by_wear = hums_follows_wear(state, tables);
    curve->by_threshold = hums_has_threshold(tables);
    curve->unread = state->age - hums_wear_age(state, tables);

    /* With a threshold, a gross fault is a reading beyond the plausible, which leaves no life. */
    const bool has_life = curve->by_wear && !hums_has_gross_fault(state);
    const bool has_first = has_life && (tables->life_source != (uint8_t)HUMS_LIFE_BY_RISE);
    curve->minutes[0] = has_first ? hums_by_wear(state, tables, HUMS_GRID_DUE, HUMS_DUE_P01) : 0U;
    for (uint32_t layer = 0U; layer < (HUMS_QUANTILES - 1U); ++layer) {
        curve->minutes[layer + 1U] = has_life ? hums_by_wear(state, tables, HUMS_GRID_LIFE, layer) : 0U;
    }
    curve->by_now = through(curve, curve->unread);
}

int32_t hums_hazard(const hums_survival *curve, uint32_t start, uint32_t end)
{
    if (!curve->by_wear) {
        const int32_t before = (start == 0U) ? 0 : mixed(curve, start);
        return hums_max(mixed(curve, end) - before, 0);
    }
    const int32_t by_end = through(curve, hums_add_saturating(curve->unread, end));
    if (by_end >= LAST_HAZARD) {
        return LAST_HAZARD;
    }
    const int32_t by_start =
        (start == 0U) ? curve->by_now : through(curve, hums_add_saturating(curve->unread, start));
    const int32_t hazard = hums_max(by_end - by_start, 0);
    if ((HUMS_WITH_THRESHOLD == 0) || !curve->by_threshold) {
        return hazard;
    }
    /* Quantiles cannot show the small, steady risk of the failures that wear does not announce. */
    const int32_t earlier = (start == 0U) ? 0 : tabulated(&curve->stable, start);
    return hums_max(hazard, tabulated(&curve->stable, end) - earlier);
}
