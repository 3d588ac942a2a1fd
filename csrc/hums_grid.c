/* Lookup in the tables' grids: linear between knots, constant beyond the last. */
#include "hums_internal.h"

uint32_t hums_locate(const struct hums_axis *axis, uint32_t value)
{
    const uint32_t last = (axis->knots - UINT32_C(1)) << 12;
    const uint32_t octave = UINT32_C(4096) << axis->density;
    uint32_t position; /* In steps of the first cell, until the loop brings it into its own octave. */
    uint32_t skipped = 0;
    if (axis->shift >= 12U) {
        position = value >> (axis->shift - 12U);
    } else if ((value >> (20U + axis->shift)) == 0U) {
        position = value << (12U - axis->shift);
    } else {
        return last;
    }
    while (((position >> 1) >= octave) && (skipped < last)) {
        position >>= 1;
        skipped += octave;
    }
    /* This sum can wrap only if the loop stopped at the last knot. */
    const uint32_t located = skipped + position;
    return ((skipped < last) && (located < last)) ? located : last;
}

uint32_t hums_surface(const hums_tables *tables, uint32_t which, uint32_t layer, uint32_t row,
                      uint32_t column)
{
    const struct hums_grid *grid = &tables->grids[which];
    const uint32_t down = hums_locate(&grid->rows, row);
    const uint32_t across = hums_locate(&grid->columns, column);
    const uint32_t first = layer * grid->columns.knots;
    const uint32_t low = hums_blend(hums_cell(tables, grid, first + (across >> 12), down), down);
    /* Rounded up, since the last column has no next. */
    const uint32_t high = hums_blend(hums_cell(tables, grid, first + ((across + 0xFFFU) >> 12), down), down);
    return (((low << 12) + ((high - low) * (across & 0xFFFU))) >> 12) << grid->shift;
}
