/* The gate between an untrusted blob and the rest of the core. It checks every value that is used as
 * an index or a shift; arithmetic on the others is safe whatever they hold. The readers of what differs
 * between formats, or is checked as it is read, are here too. */
#include "hums_internal.h"

#define CRC_SIZE 4U
#define OLDEST_FORMAT ((HUMS_WITH_FORMAT_1 != 0) ? HUMS_TABLES_FORMAT : 2)

/* A harmless state that is never entered. */
#define NEVER {0U, 255U, 255U, 0U}

/* No padding, and no alignment that a blob could miss. */
struct alignment_probe {
    uint8_t byte;
    struct hums_tables tables;
};
HUMS_REQUIRE(packed_tables,
             (offsetof(struct alignment_probe, tables) == 1) && (sizeof(struct hums_grid) == 9));

/* Format 2 keeps every member of format 1 in its place. */
HUMS_REQUIRE(header_of_format_1, sizeof(struct hums_tables) == 309);

static bool in_range(const hums_tables *tables, uint32_t end)
{
    static const uint8_t layers[HUMS_GRIDS] = {2, 1, 1, 1, 3, 3};
    for (size_t i = 0U; i < (size_t)HUMS_GRIDS; ++i) {
        const struct hums_grid *grid = &tables->grids[i];
        const uint32_t values = (uint32_t)grid->rows.knots * grid->columns.knots * layers[i];
        if ((values == 0U) || ((grid->shift | grid->rows.shift | grid->columns.shift) > 31U) ||
            ((grid->rows.density | grid->columns.density) > 7U) ||
            ((hums_get_u16(grid->offset) + (2U * values)) > end)) {
            return false;
        }
    }
    return ((tables->signal_shift | tables->evidence_shift) < 32U) && (tables->window >= 1U) &&
           (tables->window <= (uint8_t)HUMS_WINDOW) &&
           (tables->life_source <= (uint8_t)HUMS_LIFE_BY_THRESHOLD);
}

hums_result hums_tables_open(const hums_tables **tables, const void *blob, size_t size)
{
    /* The struct is made of bytes, so any address can hold one. */
    const hums_tables *candidate = (const hums_tables *)blob;
    const uint8_t *bytes = (const uint8_t *)blob;
    if (size < (size_t)offsetof(struct hums_tables, falling)) {
        return HUMS_ERROR_LENGTH;
    }
    if (hums_get_u32(&bytes[offsetof(struct hums_tables, magic)]) != HUMS_MAGIC) {
        return HUMS_ERROR_NOT_TABLES;
    }
    const uint16_t format = hums_get_u16(&bytes[offsetof(struct hums_tables, format)]);
    if ((format < (uint16_t)OLDEST_FORMAT) || (format > (uint16_t)HUMS_TABLES_LATEST)) {
        return HUMS_ERROR_VERSION;
    }
    size_t length = hums_get_u16(&bytes[offsetof(struct hums_tables, length)]);
    const size_t fixed = sizeof(struct hums_tables) + ((format == 1U) ? 0U : sizeof(struct hums_extension));
    if ((length > size) || (length < (fixed + CRC_SIZE))) {
        return HUMS_ERROR_LENGTH;
    }
    length -= CRC_SIZE;
    if (hums_crc32(0, bytes, length) != hums_get_u32(&bytes[length])) {
        return HUMS_ERROR_CRC;
    }
    if (!in_range(candidate, (uint32_t)length)) {
        return HUMS_ERROR_RANGE;
    }
    if ((HUMS_WITH_THRESHOLD == 0) && (candidate->life_source == (uint8_t)HUMS_LIFE_BY_THRESHOLD)) {
        return HUMS_ERROR_VERSION;
    }
    *tables = candidate;
    return HUMS_OK;
}

int hums_tables_decimals(const hums_tables *tables)
{
    return (int)tables->decimals - 128;
}

const struct hums_detection *hums_detection_of(const hums_tables *tables)
{
    /* What the exporter writes for a model with no harmless change, in the bins of format 1. Members that
     * depend on the model are zero, and their readers derive them from the header. */
    /* clang-format off */
    static const struct hums_detection of_format_1 = {
        8U, 32U, 48U, 2U,                         /* bins, noise_margin, spike_gain, ordinary_loss */
        {NEVER, NEVER, NEVER},                    /* humps */
        {NEVER, NEVER, NEVER},                    /* steps */
        {0U}, {0U}, {0U}, {0U},                   /* stay_cost to ageing */
        {0U}, {0U}, {0U}, {0U},                   /* curvature_variance to limit */
        {0U}, {0U}, {255U, 255U, 255U, 255U},     /* use_minutes, longest_use, unmonitored_service */
        0U,                                       /* season_stretch */
    };
    /* clang-format on */
    return hums_is_format_1(tables) ? &of_format_1 : &tables->detection;
}

uint16_t hums_meaning(const hums_tables *tables)
{
    const uint16_t own = (uint16_t)(tables->decimals | ((uint32_t)tables->falling << 8));
    return hums_is_format_1(tables) ? own
                                    : (uint16_t)(own ^ hums_get_u16(hums_extension_of(tables)->correction));
}

const uint8_t *hums_take(const hums_tables *tables, uint32_t *place, uint32_t size)
{
    const uint32_t start = *place;
    *place = start + size;
    return (*place <= hums_get_u16(tables->length)) ? &((const uint8_t *)tables)[start] : NULL;
}
