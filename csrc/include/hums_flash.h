/* Describes the non-volatile memory that the journal and the recorder write to: NOR flash, flash with an
 * ECC, EEPROM or FRAM. The rules at the top of hums.h hold here too. */
#ifndef HUMS_FLASH_H
#define HUMS_FLASH_H

#include "hums.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The largest program unit, in bytes: of a hums_flash alone, and with hums_flash_options. */
#define HUMS_LARGEST_UNIT 32U
#define HUMS_LARGEST_WIDE_UNIT 512U

/* The length of the array of uint64_t that a unit needs: a record, and a unit on either side of it. */
#define HUMS_BUFFER_WORDS(unit) (28U + (((unit) + 3U) / 4U))

/* `pages` pages, with offsets counted from the start of the first.
 *
 * Each callback returns 0 on success, and only once the operation is over. Every offset within a page,
 * and every size, is a multiple of `unit`. No call crosses a page, and `data` is aligned as a uint64_t.
 * A read that fails is tried three times.
 *
 * No word is programmed twice between erases, with one exception that cannot be avoided: a cut may
 * leave the word that it hit looking blank. `program` may then refuse it or garble it. In the journal,
 * that word holds no data. */
typedef struct {
    /* Must read the cells, not a cache. Return an ECC fault as a failure. */
    int (*read)(void *context, uint32_t offset, void *data, size_t size);
    int (*program)(void *context, uint32_t offset, const void *data, size_t size);
    /* Erases the page that starts at `offset`. Null for EEPROM and FRAM, where `program` overwrites:
     * a page is then cleared by programming it with `erased`. */
    int (*erase)(void *context, uint32_t offset);
    void *context; /* Passed to the callbacks; it may be null. */

    /* Up to 16 MiB. Where the part erases less at a time, make a page of several of its blocks. */
    uint32_t page_size;
    uint8_t pages;            /* At least 2. With 3 or more, a bad page does not stop the writing. */
    uint8_t unit;             /* Bytes programmed at a time: 1 to HUMS_LARGEST_UNIT. */
    uint8_t erased;           /* What an erased byte reads as: 0xFF or 0x00. */
    uint8_t blank_read_fails; /* 1 if reading an erased word fails. `is_blank`, below, is safer. */
} hums_flash;

/* For parts that a hums_flash cannot describe alone. Leave at zero what is not needed. */
typedef struct {
    /* For cells that read as anything when erased, or must not be read then. Returns 1 if the unit at
     * `offset` is erased, 0 if not, and a negative number on failure. `read` is then given one unit at a
     * time and never an erased one, its `data` is aligned as that unit is within a uint64_t, and
     * `blank_read_fails` is ignored. */
    int (*is_blank)(void *context, uint32_t offset, size_t size);
    /* Replaces hums_flash.unit: 1 to HUMS_LARGEST_WIDE_UNIT. */
    uint16_t unit;
    /* Working memory for a unit over HUMS_LARGEST_UNIT, of at least HUMS_BUFFER_WORDS(unit) words. It holds
     * nothing between calls, so a journal and a recorder may share it. */
    uint16_t buffer_words;
    uint64_t *buffer;
} hums_flash_options;

/* A part of hums_journal and hums_recorder. Its members are private. */
typedef struct {
    uint8_t blind;  /* A blank word cannot be told from one that cannot be read. */
    uint8_t unread; /* Where reads have failed. */
    uint32_t unit;
    const hums_flash *flash;
    int (*is_blank)(void *context, uint32_t offset, size_t size);
    uint64_t *wide_buffer;
    uint64_t buffer[HUMS_BUFFER_WORDS(HUMS_LARGEST_UNIT)];
} hums_medium;

#ifdef __cplusplus
}
#endif

#endif
