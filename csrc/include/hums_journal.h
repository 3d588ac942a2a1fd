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

#include "hums_flash.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The format of the records that this core writes, and their size in bytes. A short record leaves out
 * only what the verdict does not rest on. Records of every earlier format are read too. */
#define HUMS_RECORD_FORMAT 2
#define HUMS_RECORD_SIZE 224U
#define HUMS_SHORT_RECORD_SIZE 160U

/* Writes a versioned, checksummed record of HUMS_RECORD_SIZE bytes, the same on every target. The
 * buffer needs no alignment. If `size` is less, it writes a short record of HUMS_SHORT_RECORD_SIZE.
 *
 * Cost: one CRC of the record. Errors: LENGTH, with nothing written, if even that does not fit. */
hums_result hums_serialise(const hums_state *state, void *record, size_t size);

/* Reads a record back. The buffer needs no alignment, and `size` may exceed the record's length.
 *
 * Cost: one CRC of the record. Errors, with *state unchanged: LENGTH; UNAVAILABLE if it does not
 * start as a record does; CRC; VERSION if it is whole but in an unknown format; RANGE. */
hums_result hums_parse(hums_state *state, const void *record, size_t size);

/* Working memory, which hums_journal_restore() fills in. Its members are private. It holds nothing that
 * must outlast a save: to use the memory for something else, restore again before the next one. */
typedef struct {
    uint8_t refusal;   /* The hums_result that bars saving, or HUMS_OK. */
    uint8_t format;    /* The format byte of the newest record, or 0 if there is none. */
    uint8_t flags;     /* For the format byte of the next. */
    uint8_t used;      /* The flash is not that of a new unit. */
    uint8_t guarded;   /* A page that cannot be read may hold a newer record. */
    uint32_t sequence; /* The last one used. */
    uint32_t mark;     /* The four bytes that marks and stamps repeat. */
    uint32_t page;     /* Where the newest record's page starts. */
    uint32_t newest;   /* Where that record starts. */
    uint32_t size;     /* Of all the pages. */
    uint32_t stride;   /* The size of a slot. */
    uint32_t next;     /* Within a page: the next slot to try, */
    uint32_t end;      /* the end of the last slot, */
    uint32_t stamp;    /* and the stamp, or 0 if there is no room for one. */
    hums_medium medium;
} hums_journal;

/* Opens the journal and loads its newest whole record. It never writes to the flash. It keeps the
 * pointer `flash`, which must stay valid and unchanged for as long as *journal is used.
 *
 * A page must hold a slot: one unit, then a short record rounded up to whole units. Give it room for a
 * whole record and one more unit if you can, since the guard against read faults needs that unit.
 * A stored unit keeps its own detector; `detector` is for a new one.
 *
 * These results load a stored state:
 * - OK: it is the newest.
 * - OLDER: a later record may exist, but cannot be read. Go on and save as usual.
 * - MOVED: it was written under another geometry. Go on: the next save uses the present one.
 * After the others, *state is that of hums_init(state, detector), so monitoring can go on:
 * - UNAVAILABLE: the flash is blank, or holds no more than a cut in the first save can leave. This is
 *   a new unit.
 * - CRC: the flash holds something, but no whole record. The history is lost; saving starts a new one.
 * - FLASH: reads failed and no record was found. The history may still be there: try again.
 * - VERSION: the newest record was written by a later release. Saving is refused with this result until
 *   hums_journal_erase().
 * - RANGE: the geometry is impossible. Saving is refused with this result.
 *
 * It is safe to save after any result. After OLDER or FLASH, a save erases nothing that could not be
 * read, and if that can be read again, the history with more saves in it wins; on a tie, the first.
 *
 * Cost: a read of each slot's first 8 bytes, and as a rule of one record with its CRC; one more for
 * each torn record. A page in another format or geometry is read whole, until the next save. */
hums_result hums_journal_restore(hums_journal *journal, const hums_flash *flash, hums_state *state,
                                 hums_detector detector);

/* The same, for a part that needs `options`, which may be null. It keeps the pointer options->buffer. */
hums_result hums_journal_open(hums_journal *journal, const hums_flash *flash,
                              const hums_flash_options *options, hums_state *state, hums_detector detector);

/* Writes *state to the next slot and reads it back, erasing a page as it enters one. It passes over
 * slots and pages that fail, and never erases the page that holds the newest record. It writes even
 * an unchanged state, which makes good a record that a cut left weak.
 *
 * Cost: as a rule, one slot read twice and programmed once, one CRC, a unit read in each page, and at
 * most one erase. After a failed read, a restore's cost too. On failing flash, one try of every slot.
 * Errors, with the last saved state still in flash: FLASH if no slot could take the record, or if a
 * newer one than was restored has become readable (restore again); RANGE if state->detector or
 * state->status is not one that the core gives; or restore's refusal. */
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
