/* Keeps a hums_state across power cuts.
 *
 * Firmware with storage of its own needs only hums_serialise() and hums_parse(). Otherwise, give the
 * journal two or more pages of flash, and at each power-on:
 *
 *     hums_journal_restore(&journal, &flash, &state, HUMS_RAMP);
 *     hums_power_on(&state, tables, &reading, &verdict);
 *     hums_journal_save(&journal, &state);
 *
 * Whenever the power is cut, the next restore gives the last state whose save returned HUMS_OK, or
 * one that was being saved since; never a mixture. If it is unknown whether a power-on was saved,
 * send it again and save again: hums_power_on() counts a repeat once.
 *
 * One case is beyond any checksum: a cut in a record's last word can leave it reading well at one
 * power-on and badly at the next. The record before it is safe until a whole lap of saves in a row,
 * (pages - 1) * (slots in a page) + 1 of them, have all been cut.
 *
 * The rules at the top of hums.h hold here too. Any content of a record or of the flash is safe.
 */
#ifndef HUMS_JOURNAL_H
#define HUMS_JOURNAL_H

#include "hums.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The format of the records that this core writes, and their size in bytes. */
#define HUMS_RECORD_FORMAT 1
#define HUMS_RECORD_SIZE 160U

#define HUMS_LARGEST_UNIT 32U

/* Writes a versioned, checksummed record of HUMS_RECORD_SIZE bytes, the same on every target. The
 * buffer needs no alignment.
 *
 * Cost: one CRC of the record. Errors: LENGTH, with nothing written, if `size` is too small. */
hums_result hums_serialise(const hums_state *state, void *record, size_t size);

/* Reads a record back. The buffer needs no alignment, and `size` may exceed the record's length.
 *
 * Cost: one CRC of the record. Errors, with *state unchanged: LENGTH; UNAVAILABLE if it does not
 * start as a record does; CRC; VERSION if it is whole but in an unknown format; RANGE. */
hums_result hums_parse(hums_state *state, const void *record, size_t size);

/* The flash that the journal owns: `pages` pages, with offsets counted from the start of the first.
 *
 * Each callback returns 0 on success, and only once the operation is over. Every offset within a page,
 * and every size, is a multiple of `unit`. No call crosses a page, and `data` is aligned as a uint64_t.
 *
 * No word is programmed twice between erases, with one exception that cannot be avoided: a cut may
 * leave the word that it hit looking blank. That word is then a slot's mark, which holds no data.
 * `program` may refuse it or garble it. */
typedef struct {
    /* Must read the cells, not a cache. Return an ECC fault as a failure. */
    int (*read)(void *context, uint32_t offset, void *data, size_t size);
    int (*program)(void *context, uint32_t offset, const void *data, size_t size);
    /* Erases the page that starts at `offset`. */
    int (*erase)(void *context, uint32_t offset);
    void *context; /* Passed to the callbacks; it may be null. */

    /* A slot is one unit, then a record rounded up to whole units: 161 to 192 bytes if `unit` is a
     * power of two. Where the part erases less at a time, make a page of several of its blocks. */
    uint32_t page_size;       /* From one slot to 16 MiB. */
    uint8_t pages;            /* At least 2. With 3 or more, the journal outlives a bad page. */
    uint8_t unit;             /* Bytes programmed at a time: 1 to HUMS_LARGEST_UNIT. */
    uint8_t erased;           /* What an erased byte reads as: 0xFF or 0x00. */
    uint8_t blank_read_fails; /* 1 if reading an erased word fails, as with some ECC flash. */
} hums_flash;

/* Working memory, which hums_journal_restore() fills in. Its members are private. It holds nothing that
 * must outlast a save: to use the memory for something else, restore again before the next one. */
typedef struct {
    const hums_flash *flash;
    uint32_t sequence; /* The last one used. */
    uint32_t offset;   /* Of the newest record's slot, in its page. */
    uint8_t page;
    uint8_t empty;   /* There is no record to protect. */
    uint8_t refusal; /* The hums_result that bars saving, or HUMS_OK. */
    uint8_t padded;  /* The record's size in whole units. */
    uint64_t buffer[(HUMS_RECORD_SIZE + HUMS_LARGEST_UNIT) / 8U];
} hums_journal;

/* Opens the journal and loads its newest whole record. It never writes to the flash. It keeps the
 * pointer `flash`, which must stay valid and unchanged for as long as *journal is used.
 *
 * A stored unit keeps its own detector; `detector` is for a new one.
 *
 * On any result but HUMS_OK, *state is that of hums_init(state, detector), so monitoring can go on:
 * - UNAVAILABLE: the flash is blank, or holds no more than a cut in the first save can leave. This is
 *   a new unit.
 * - CRC: the flash holds something, but no whole record. The history is lost; saving starts a new one.
 * - FLASH: reads failed and no record was found. The history may still be there: try again.
 * - VERSION: the newest record was written by a later release.
 * - RANGE: the geometry is impossible.
 * After the last three, hums_journal_save() refuses with the same result, so that nothing is
 * overwritten by accident. After FLASH or VERSION, hums_journal_erase() lifts the refusal.
 *
 * Cost: a read of each slot's first 8 bytes, and of two whole records with their CRC; one more for
 * each torn record. */
hums_result hums_journal_restore(hums_journal *journal, const hums_flash *flash, hums_state *state,
                                 hums_detector detector);

/* Writes *state to the next slot and reads it back, erasing a page as it enters one. It passes over
 * slots and pages that fail, and never erases the page that holds the newest record. It writes even
 * an unchanged state, which makes good a record that a cut left weak.
 *
 * Cost: as a rule, one slot read twice and programmed once, two CRCs, and at most one erase. On
 * failing flash, at worst one try of every slot.
 * Errors, with the last saved state still in flash: FLASH if no slot took the record; RANGE if
 * state->detector or state->status is not one that the core gives; or restore's refusal. */
hums_result hums_journal_save(hums_journal *journal, const hums_state *state);

/* Erases every page, after a restore, and allows saving again. A cut meanwhile may leave an old
 * record as the newest. To give a working journal a new history, just save a new state.
 *
 * Cost: one erase of each page. Errors: FLASH if a page failed, though saving is allowed all the
 * same; RANGE if the geometry is impossible. */
hums_result hums_journal_erase(hums_journal *journal);

#ifdef __cplusplus
}
#endif

#endif
