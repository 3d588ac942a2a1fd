/* Any part, seen as plain flash through one buffer. Nothing here is part of the API.
 *
 * Addresses and sizes are whole units, and a size fits the buffer. */
#ifndef HUMS_MEDIUM_H
#define HUMS_MEDIUM_H

#include "hums_flash.h"
#include "hums_record.h"

/* hums_medium.unread */
#define HUMS_UNREAD_FIRST_PAGE 1U
#define HUMS_UNREAD_LATER_PAGE 2U

/* What a stretch of flash holds, from best to worst. */
typedef enum {
    HUMS_CELLS_BLANK,
    HUMS_CELLS_USED,
    HUMS_CELLS_TORN,      /* One word cannot be read and the rest is blank, as a cut leaves ECC flash. */
    HUMS_CELLS_UNREADABLE /* In a way that no cut write explains. */
} hums_cells;

/* The largest multiple of `step` that is at most `size`, and the smallest that is at least `size`. */
uint32_t hums_round_down(uint32_t size, uint32_t step);

static inline uint32_t hums_round_up(uint32_t size, uint32_t step)
{
    return hums_round_down(size + step - 1U, step);
}

/* Numbers may wrap: flash wears out long before two that it holds can be 2^31 apart. */
static inline bool hums_is_after(uint32_t sequence, uint32_t other)
{
    return (sequence - other - 1U) < UINT32_C(0x7FFFFFFF);
}

/* Says whether the geometry is possible. `options` may be null. */
bool hums_medium_open(hums_medium *medium, const hums_flash *flash, const hums_flash_options *options);
uint8_t *hums_medium_buffer(hums_medium *medium);
/* Into the buffer. */
bool hums_medium_read(hums_medium *medium, uint32_t address, uint32_t size);
/* It overwrites the buffer. */
hums_cells hums_medium_inspect(hums_medium *medium, uint32_t address, uint32_t size);
/* From the buffer. Says whether it reads back. */
bool hums_medium_write(hums_medium *medium, uint32_t address, uint32_t size);
/* The page that starts at `address`. */
bool hums_medium_erase(hums_medium *medium, uint32_t address);
hums_result hums_medium_erase_all(hums_medium *medium);

#endif
