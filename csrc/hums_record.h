/* The envelope of a record, which every format keeps. Nothing here is part of the API. */
#ifndef HUMS_RECORD_H
#define HUMS_RECORD_H

#include <stdbool.h>

#include "hums_internal.h"
#include "hums_journal.h"

#define HUMS_RECORD_MAGIC UINT32_C(0x525548) /* "HUR"; the format is the fourth byte. */
#define HUMS_RECORD_FORMAT_AT 3U
#define HUMS_RECORD_SEQUENCE_AT 4U
#define HUMS_RECORD_STATE_AT 8U
#define HUMS_RECORD_CRC_AT (HUMS_SHORT_RECORD_SIZE - 4U)
#define HUMS_RECORD_TAIL_AT HUMS_SHORT_RECORD_SIZE
#define HUMS_RECORD_TAIL_CRC_AT (HUMS_RECORD_SIZE - 4U)

/* The room for members of the state. */
#define HUMS_HEAD_ROOM (HUMS_RECORD_CRC_AT - HUMS_RECORD_STATE_AT)
#define HUMS_TAIL_ROOM (HUMS_RECORD_TAIL_CRC_AT - HUMS_RECORD_TAIL_AT)

#define HUMS_HEAD_FLAGS_AT 6U /* Of hums_state.flags in that room, in format 2. */

#define HUMS_RECORD_FORMAT_1 1U

/* Flags in the format byte, from format 2 on. */
#define HUMS_RECORD_SHORT 0x80U       /* There is no tail. */
#define HUMS_RECORD_PROVISIONAL 0x40U /* It yields to another record with its sequence number. */

static inline bool hums_record_starts(const uint8_t *record)
{
    return (hums_get_u32(record) & UINT32_C(0xFFFFFF)) == HUMS_RECORD_MAGIC;
}

static inline bool hums_record_has_tail(const uint8_t *record)
{
    return (record[HUMS_RECORD_FORMAT_AT] & (uint8_t)~HUMS_RECORD_PROVISIONAL) == (uint8_t)HUMS_RECORD_FORMAT;
}

static inline bool hums_record_in_range(uint8_t detector, uint8_t status)
{
    return (detector <= (uint8_t)HUMS_CLASSIC) && (status <= (uint8_t)HUMS_DEGRADED);
}

/* hums_record.c */
/* Writes HUMS_RECORD_SIZE bytes, or HUMS_SHORT_RECORD_SIZE if `flags` says so. */
void hums_record_write(const hums_state *state, uint8_t *record, uint32_t sequence, uint8_t flags);
/* The result that hums_parse() would give. */
hums_result hums_record_check(const uint8_t *record, size_t size);

/* hums_fields.c. `head` and `tail` point at the room for members, and `tail` is null in a short record.
 * What is written to starts as zeros. Every head starts with `detector` and `status`, a byte each. */
void hums_fields_store(const hums_state *state, uint8_t *head, uint8_t *tail);
void hums_fields_load(hums_state *state, const uint8_t *head, const uint8_t *tail);
void hums_fields_load_format_1(hums_state *state, const uint8_t *head);

#endif
