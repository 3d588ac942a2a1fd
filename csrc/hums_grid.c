/* Lookup in the tables' grids: linear between knots, constant beyond the last. */
#include "hums_internal.h"

uint32_t hums_locate(const struct hums_axis *axis, uint32_t value)
{
    const uint32_t last = axis->knots - UINT32_C(1);
    const uint32_t per_octave = UINT32_C(1) << (axis->density & 7U);
    uint32_t shift = axis->shift & 31U;
    uint32_t knot = 0;
    while (((value >> shift) >= 2U * per_octave) && (knot < last)) {
        ++shift;
        knot += per_octave;
    }
    knot += value >> shift;
    if (knot >= last) {
        return last << 12;
    }
    return (knot << 12) | (((value << 1) << (31U - shift)) >> 20);
}

static uint32_t decode(const uint8_t *bytes)
{
    return (bytes[0] | ((bytes[1] & UINT32_C(15)) << 8)) << (bytes[1] >> 4);
}

/* Values stay under 2^27, so the gap is multiplied in two parts. */
static uint32_t blend(uint32_t low, uint32_t high, uint32_t position)
{
    const int32_t gap = (int32_t)(high - low);
    const uint32_t share = position & 0xFFFU;
    return low + ((uint32_t)(gap >> 12) * share) + ((((uint32_t)gap & 0xFFFU) * share) >> 12);
}

/* At the last knot, the value after it weighs nothing. It is still inside the blob: the CRC follows. */
uint32_t hums_curve(const hums_tables *tables, const struct hums_grid *grid, uint32_t curve, uint32_t row)
{
    const uint32_t index = (curve * grid->rows.knots) + (row >> 12);
    const uint8_t *values = (const uint8_t *)tables + hums_get_u16(grid->offset) + (size_t)(2U * index);
    return blend(decode(values), decode(values + 2), row);
}

uint32_t hums_surface(const hums_tables *tables, const struct hums_grid *grid, uint32_t layer, uint32_t row,
                      uint32_t column)
{
    const uint32_t curve = (layer * grid->columns.knots) + (column >> 12);
    const uint32_t low = hums_curve(tables, grid, curve, row);
    if ((column & 0xFFFU) == 0U) {
        return low;
    }
    return blend(low, hums_curve(tables, grid, curve + 1U, row), column);
}
