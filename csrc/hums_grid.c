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
    return ((skipped < last) && (position < last - skipped)) ? skipped + position : last;
}

uint32_t hums_blend(const uint8_t *pair, uint32_t position)
{
    const uint32_t low = pair[0] | ((uint32_t)pair[1] << 8);
    const uint32_t high = pair[2] | ((uint32_t)pair[3] << 8);
    return ((low << 12) + ((high - low) * (position & 0xFFFU))) >> 12;
}

uint32_t hums_curve(const hums_tables *tables, const struct hums_grid *grid, uint32_t layer, uint32_t row)
{
    return hums_blend(hums_cell(tables, grid, layer, row), row) << grid->shift;
}
