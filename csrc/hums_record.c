/* A hums_state as bytes that depend on neither the compiler nor the processor. */
#include "hums_record.h"

struct field {
    uint8_t offset; /* In hums_state. */
    uint8_t width;
    uint8_t count;
};

#define FIELD(member, width, count) {(uint8_t)offsetof(hums_state, member), (width), (count)}

/* Format 1, in stored order. This list is frozen, however hums_state is rearranged: a release that
 * stores something else adds a list and a format, and keeps this one to read old records. */
static const struct field fields[] = {
    FIELD(detector, 1, 1),
    FIELD(status, 1, 1),
    FIELD(flags, 1, 1),
    FIELD(strays, 1, 1),
    FIELD(minutes, 4, 1),
    FIELD(age, 4, 1),
    FIELD(uses, 4, 1),
    FIELD(service_minutes, 4, 1),
    FIELD(onset, 4, 1),
    FIELD(largest_step, 4, 1),
    FIELD(services, 2, 1),
    FIELD(episodes, 2, 1),
    FIELD(rejected, 2, 1),
    FIELD(seen_temperature, 2, 1),
    FIELD(seen_minutes, 4, 1),
    FIELD(seen_signal, 4, 1),
    FIELD(signature, 4, 1),
    FIELD(odds, 4, 1),
    FIELD(cusum, 4, 1),
    FIELD(level, 4, 1),
    FIELD(mean_temperature, 4, 1),
    FIELD(slope_doubt, 4, 1),
    FIELD(slope, 4, 1),
    FIELD(noise, 4, 1),
    FIELD(rise, 4, 1),
    FIELD(ladder_scale, 4, 1),
    FIELD(weight, 2, 1),
    FIELD(cursor, 1, 1),
    FIELD(dissent, 1, 1),
    FIELD(learned, 2, 1),
    FIELD(drift, 2, 1),
    FIELD(ladder, 2, 8),
    FIELD(window, 2, 20),
};

#define FIELDS (sizeof(fields) / sizeof(fields[0]))

HUMS_REQUIRE(every_member_stored, (sizeof(hums_state) == HUMS_RECORD_CRC_AT - HUMS_RECORD_STATE_AT) &&
                                      (HUMS_RUNGS == 8) && (HUMS_WINDOW == 20));

static void put(uint8_t *bytes, uint32_t value, size_t width)
{
    for (size_t i = 0; i < width; ++i) {
        bytes[i] = (uint8_t)(value >> (8U * i));
    }
}

/* Departure from MISRA C 11.5, here and in hums_parse(): a member is reached by its offset, through the
 * unsigned type of its own width. */
void hums_record_write(const hums_state *state, uint8_t *record, uint32_t sequence)
{
    uint8_t *next = record + HUMS_RECORD_STATE_AT;
    put(record, HUMS_RECORD_MAGIC | ((uint32_t)HUMS_RECORD_FORMAT << 24), 4);
    put(record + HUMS_RECORD_SEQUENCE_AT, sequence, 4);
    for (const struct field *field = fields; field != fields + FIELDS; ++field) {
        for (size_t i = 0; i < field->count; ++i) {
            const void *member = (const uint8_t *)state + field->offset + (i * field->width);
            const uint32_t value = (field->width == 4U)   ? *(const uint32_t *)member
                                   : (field->width == 2U) ? *(const uint16_t *)member
                                                          : *(const uint8_t *)member;
            put(next, value, field->width);
            next += field->width;
        }
    }
    put(next, hums_crc32(0, record, HUMS_RECORD_CRC_AT), 4);
}

hums_result hums_record_check(const uint8_t *record)
{
    if (!hums_record_starts(record)) {
        return HUMS_ERROR_UNAVAILABLE;
    }
    /* Before the format, so that a torn format byte does not pass for a later release. */
    if (hums_crc32(0, record, HUMS_RECORD_CRC_AT) != hums_get_u32(record + HUMS_RECORD_CRC_AT)) {
        return HUMS_ERROR_CRC;
    }
    if (record[HUMS_RECORD_FORMAT_AT] != HUMS_RECORD_FORMAT) {
        return HUMS_ERROR_VERSION;
    }
    return hums_record_in_range(record[HUMS_RECORD_STATE_AT], record[HUMS_RECORD_STATE_AT + 1U])
               ? HUMS_OK
               : HUMS_ERROR_RANGE;
}

hums_result hums_serialise(const hums_state *state, void *record, size_t size)
{
    if (size < HUMS_RECORD_SIZE) {
        return HUMS_ERROR_LENGTH;
    }
    hums_record_write(state, (uint8_t *)record, 0);
    return HUMS_OK;
}

hums_result hums_parse(hums_state *state, const void *record, size_t size)
{
    const uint8_t *next = (const uint8_t *)record;
    const hums_result result = (size < HUMS_RECORD_SIZE) ? HUMS_ERROR_LENGTH : hums_record_check(next);
    if (result != HUMS_OK) {
        return result;
    }
    next += HUMS_RECORD_STATE_AT;
    for (const struct field *field = fields; field != fields + FIELDS; ++field) {
        for (size_t i = 0; i < field->count; ++i) {
            void *member = (uint8_t *)state + field->offset + (i * field->width);
            if (field->width == 4U) {
                *(uint32_t *)member = hums_get_u32(next);
            } else if (field->width == 2U) {
                *(uint16_t *)member = hums_get_u16(next);
            } else {
                *(uint8_t *)member = *next;
            }
            next += field->width;
        }
    }
    return HUMS_OK;
}
