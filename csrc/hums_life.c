/* Remaining life: three quantiles, by age and either the belief or the rise. */
#include "hums_internal.h"

/* Odds of 1 to 100 are the first column. From 40 to 1, the time since the onset tells more than the doubt. */
#define LOWEST_ODDS (-(int32_t)(HUMS_LIFE_EVEN_ODDS / 3U))
#define CERTAIN_ODDS (HUMS_BITS(16) / 3)

static uint32_t quantile(const uint8_t *cell, size_t to_next_column, uint32_t row, uint32_t column)
{
    const uint32_t low = hums_blend(cell, row);
    return ((low << 12) + ((hums_blend(cell + to_next_column, row) - low) * (column & 0xFFFU))) >> 12;
}

hums_result hums_remaining_life(const hums_state *state, const hums_tables *tables, hums_life *life)
{
    const struct hums_grid *grid = &tables->grids[HUMS_GRID_LIFE];
    uint32_t row = state->age;
    uint32_t column = 0;
    if (tables->life_source == HUMS_LIFE_BY_BELIEF) {
        if (state->odds < CERTAIN_ODDS) {
            column = (state->odds > LOWEST_ODDS) ? 3U * (uint32_t)(state->odds - LOWEST_ODDS) : 0U;
        } else {
            grid = &tables->grids[HUMS_GRID_LIFE_DEGRADED];
            row = state->onset;
            column = hums_since_onset(state);
        }
    } else if ((tables->life_source == HUMS_LIFE_BY_RISE) && (state->detector != HUMS_CLASSIC)) {
        /* A rise learned under other tables is in other counts. */
        const int32_t rise = (state->signature == hums_get_u32(tables->signature)) ? state->rise >> 4 : 0;
        const int32_t origin = hums_get_i32(tables->rise_origin);
        column = (rise > origin) ? (uint32_t)rise - (uint32_t)origin : 0U;
    } else {
        life->p10 = 0;
        life->p50 = 0;
        life->p90 = 0;
        return HUMS_ERROR_UNAVAILABLE;
    }
    row = hums_locate(&grid->rows, row);
    column = hums_locate(&grid->columns, column);
    const uint8_t *cell = hums_cell(tables, grid, column >> 12, row);
    const size_t curve = 2U * (size_t)grid->rows.knots;
    const size_t layer = curve * grid->columns.knots;
    const size_t next = ((column & 0xFFFU) != 0U) ? curve : 0U; /* The last column has no next. */
    life->p10 = quantile(cell, next, row, column) << grid->shift;
    life->p50 = quantile(cell + layer, next, row, column) << grid->shift;
    life->p90 = quantile(cell + layer + layer, next, row, column) << grid->shift;
    return HUMS_OK;
}
