/* The envelope of a record, which every format keeps. Nothing here is part of the API. */
#ifndef HUMS_RECORD_H
#define HUMS_RECORD_H

#include "hums_internal.h"
#include "hums_journal.h"

#define HUMS_RECORD_MAGIC UINT32_C(0x525548) /* "HUR"; the format is the fourth byte. */
#define HUMS_RECORD_FORMAT_AT 3U
#define HUMS_RECORD_SEQUENCE_AT 4U
#define HUMS_RECORD_STATE_AT 8U
#define HUMS_RECORD_CRC_AT (HUMS_RECORD_SIZE - 4U)

static inline int hums_record_starts(const uint8_t *record)
{
    return (hums_get_u32(record) & UINT32_C(0xFFFFFF)) == HUMS_RECORD_MAGIC;
}

static inline int hums_record_in_range(uint8_t detector, uint8_t status)
{
    return (detector <= HUMS_CLASSIC) && (status <= HUMS_DEGRADED);
}

void hums_record_write(const hums_state *state, uint8_t *record, uint32_t sequence);
hums_result hums_record_check(const uint8_t *record);

#endif
