/* The gate between an untrusted blob and the rest of the core. It checks every value that is used as
 * an index or a shift; arithmetic on the others is safe whatever they hold. */
#include "hums_internal.h"

#define CRC_SIZE 4U

/* No padding, and no alignment that a blob could miss. */
struct alignment_probe {
    uint8_t byte;
    struct hums_tables tables;
};
HUMS_REQUIRE(packed_tables,
             (offsetof(struct alignment_probe, tables) == 1) && (sizeof(struct hums_grid) == 9));

static int in_range(const hums_tables *tables, uint32_t end)
{
    static const uint8_t layers[HUMS_GRIDS] = {2, 1, 1, 1, 3, 3};
    for (size_t i = 0; i < HUMS_GRIDS; ++i) {
        const struct hums_grid *grid = &tables->grids[i];
        const uint32_t values = (uint32_t)grid->rows.knots * grid->columns.knots * layers[i];
        if ((values == 0U) || ((grid->shift | grid->rows.shift | grid->columns.shift) > 31) ||
            ((grid->rows.density | grid->columns.density) > 7) ||
            (hums_get_u16(grid->offset) + (2U * values) > end)) {
            return 0;
        }
    }
    return ((tables->signal_shift | tables->evidence_shift) < 32) && (tables->rung <= HUMS_WIDEST_RUNG) &&
           (tables->window >= 1U) && (tables->window <= HUMS_WINDOW) &&
           (tables->life_source <= HUMS_LIFE_BY_RISE);
}

hums_result hums_tables_open(const hums_tables **tables, const void *blob, size_t size)
{
    /* Departure from MISRA C 11.5: the struct is made of bytes, so any address can hold one. */
    const hums_tables *candidate = (const hums_tables *)blob;
    const uint8_t *bytes = (const uint8_t *)blob;
    if (size < offsetof(struct hums_tables, falling)) {
        return HUMS_ERROR_LENGTH;
    }
    if (hums_get_u32(bytes + offsetof(struct hums_tables, magic)) != HUMS_MAGIC) {
        return HUMS_ERROR_NOT_TABLES;
    }
    if (hums_get_u16(bytes + offsetof(struct hums_tables, format)) != HUMS_TABLES_FORMAT) {
        return HUMS_ERROR_VERSION;
    }
    size_t length = hums_get_u16(bytes + offsetof(struct hums_tables, length));
    if ((length > size) || (length < sizeof(struct hums_tables) + CRC_SIZE)) {
        return HUMS_ERROR_LENGTH;
    }
    length -= CRC_SIZE;
    if (hums_crc32(0, bytes, length) != hums_get_u32(bytes + length)) {
        return HUMS_ERROR_CRC;
    }
    if (!in_range(candidate, (uint32_t)length)) {
        return HUMS_ERROR_RANGE;
    }
    *tables = candidate;
    return HUMS_OK;
}

int hums_tables_decimals(const hums_tables *tables)
{
    return (int)tables->decimals - 128;
}
