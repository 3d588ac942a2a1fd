/* The envelope of a stored state: a head that every release can check, and a tail tied to it. */
#include "hums_record.h"

/* It carries on from the head's CRC, so a tail passes with no other head. */
static uint32_t tail_crc(const uint8_t *record)
{
    return hums_crc32(hums_get_u32(&record[HUMS_RECORD_CRC_AT]), &record[HUMS_RECORD_TAIL_AT],
                      HUMS_TAIL_ROOM);
}

void hums_record_write(const hums_state *state, uint8_t *record, uint32_t sequence, uint8_t flags)
{
    const bool whole = (flags & HUMS_RECORD_SHORT) == 0U;
    hums_fill(record, 0U, whole ? HUMS_RECORD_SIZE : HUMS_SHORT_RECORD_SIZE);
    hums_put(record, HUMS_RECORD_MAGIC | (((uint32_t)HUMS_RECORD_FORMAT | flags) << 24), 4U);
    hums_put(&record[HUMS_RECORD_SEQUENCE_AT], sequence, 4U);
    hums_fields_store(state, &record[HUMS_RECORD_STATE_AT], whole ? &record[HUMS_RECORD_TAIL_AT] : NULL);
    hums_put(&record[HUMS_RECORD_CRC_AT], hums_crc32(0U, record, HUMS_RECORD_CRC_AT), 4U);
    if (whole) {
        hums_put(&record[HUMS_RECORD_TAIL_CRC_AT], tail_crc(record), 4U);
    }
}

static bool is_format_1(const uint8_t *record)
{
    return (HUMS_WITH_FORMAT_1 != 0) && (record[HUMS_RECORD_FORMAT_AT] == HUMS_RECORD_FORMAT_1);
}

hums_result hums_record_check(const uint8_t *record, size_t size)
{
    if (size < HUMS_SHORT_RECORD_SIZE) {
        return HUMS_ERROR_LENGTH;
    }
    if (!hums_record_starts(record)) {
        return HUMS_ERROR_UNAVAILABLE;
    }
    /* Before the format, so that a torn format byte passes for neither a later release nor a short record. */
    if (hums_crc32(0U, record, HUMS_RECORD_CRC_AT) != hums_get_u32(&record[HUMS_RECORD_CRC_AT])) {
        return HUMS_ERROR_CRC;
    }
    const uint8_t format = record[HUMS_RECORD_FORMAT_AT];
    const uint8_t number = format & (uint8_t)~(HUMS_RECORD_SHORT | HUMS_RECORD_PROVISIONAL);
    if (!is_format_1(record) && (number != (uint8_t)HUMS_RECORD_FORMAT)) {
        return HUMS_ERROR_VERSION;
    }
    if (hums_record_has_tail(record)) {
        if (size < HUMS_RECORD_SIZE) {
            return HUMS_ERROR_LENGTH;
        }
        if (tail_crc(record) != hums_get_u32(&record[HUMS_RECORD_TAIL_CRC_AT])) {
            return HUMS_ERROR_CRC;
        }
    }
    const uint8_t *head = &record[HUMS_RECORD_STATE_AT];
    if ((HUMS_WITH_CLASSIC == 0) && (head[0] == (uint8_t)HUMS_CLASSIC)) {
        return HUMS_ERROR_VERSION;
    }
    /* Format 2 still holds a baseline of format 1 if no power-on came between a restore and a save. */
    if ((HUMS_WITH_FORMAT_1 == 0) && ((hums_get_u16(&head[HUMS_HEAD_FLAGS_AT]) & HUMS_FLAG_FORMAT_1) != 0U)) {
        return HUMS_ERROR_VERSION;
    }
    return hums_record_in_range(head[0], head[1]) ? HUMS_OK : HUMS_ERROR_RANGE;
}

hums_result hums_serialise(const hums_state *state, void *record, size_t size)
{
    if (size < HUMS_SHORT_RECORD_SIZE) {
        return HUMS_ERROR_LENGTH;
    }
    hums_record_write(state, (uint8_t *)record, 0U, (size < HUMS_RECORD_SIZE) ? HUMS_RECORD_SHORT : 0U);
    return HUMS_OK;
}

hums_result hums_parse(hums_state *state, const void *record, size_t size)
{
    const uint8_t *bytes = (const uint8_t *)record;
    const hums_result result = hums_record_check(bytes, size);
    if (result == HUMS_OK) {
        const uint8_t *head = &bytes[HUMS_RECORD_STATE_AT];
        hums_fill((uint8_t *)state, 0U, sizeof(hums_state));
        if (is_format_1(bytes)) {
            hums_fields_load_format_1(state, head);
        } else {
            hums_fields_load(state, head, hums_record_has_tail(bytes) ? &bytes[HUMS_RECORD_TAIL_AT] : NULL);
        }
    }
    return result;
}
