/* Remaining life: three quantiles, by age and either the belief or the rise. */
#include "hums_internal.h"

/* From odds of 32 to 1, the time since the onset tells more than the doubt that is left. */
#define CERTAIN_ODDS HUMS_BITS(5)

hums_result hums_remaining_life(const hums_state *state, const hums_tables *tables, hums_life *life)
{
    const struct hums_grid *grid = &tables->grids[HUMS_GRID_LIFE];
    uint32_t row = state->age;
    uint32_t column = 0;
    if (tables->life_source == HUMS_LIFE_BY_BELIEF) {
        if (state->odds < CERTAIN_ODDS) {
            column = hums_belief(state->odds);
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
    life->p10 = hums_surface(tables, grid, 0, row, column);
    life->p50 = hums_surface(tables, grid, 1, row, column);
    life->p90 = hums_surface(tables, grid, 2, row, column);
    return HUMS_OK;
}
