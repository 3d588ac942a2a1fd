/* The unit's own logbook: each power-on, service and failure, in a ring of flash pages of its own.
 * `hums dump` turns it into a logbook, and `hums fit`, `replay` and `report` read a dump directly.
 *
 * Record each call that changed the state, after the call and before the state is saved:
 *
 *     hums_power_on(&state, tables, &reading, &verdict);
 *     hums_recorder_open(&recorder, &logbook_flash, NULL, tables);
 *     hums_recorder_power_on(&recorder, &state, &reading);
 *     hums_journal_save(&journal, &state);
 *
 * An event takes 12 bytes, rounded up to whole units, and a page starts with a header of 24. When the ring
 * is full, its oldest page is erased. Whenever the power is cut, every event whose call returned HUMS_OK
 * stays until then, and a torn one is left out. If it is unknown whether an event was recorded, record
 * it again: the host counts a repeat once.
 *
 * Unlike a record of the journal, an event has no mark. If a cut leaves its first word looking blank, the
 * next event is programmed over it, and moves on to the next slot unless it reads back.
 *
 * The rules at the top of hums.h hold here too. Any content of the flash is safe.
 */
#ifndef HUMS_RECORDER_H
#define HUMS_RECORDER_H

#include "hums_flash.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The format of the pages that this core writes. */
#define HUMS_RECORDER_FORMAT 1

/* The call that an event stands for. */
typedef enum {
    HUMS_EVENT_SERVICE = 1,
    HUMS_EVENT_NEW_COOLER = 2,
    HUMS_EVENT_NO_FAULT_FOUND = 3,
    HUMS_EVENT_RUNNING = 4
} hums_event;

/* Working memory, which hums_recorder_open() fills in. Its members are private. It holds nothing that must
 * outlast a call: to use the memory for something else, open it again before the next one. */
typedef struct {
    uint8_t refusal;   /* The hums_result that bars recording, or HUMS_OK. */
    uint8_t empty;     /* No page holds an event. */
    uint8_t unread;    /* Pages whose header could not be read. */
    uint32_t layout;   /* The size of a slot and the signal's decimals, as a header holds them. */
    uint32_t sequence; /* Of the newest page. */
    uint32_t uses;     /* Of the state, at its first event. */
    uint32_t page;     /* Where it starts. */
    uint32_t stride;   /* The size of a slot. */
    uint32_t first;    /* Within a page: the first slot, */
    uint32_t next;     /* the next one to try, */
    uint32_t end;      /* and the end of the last. */
    hums_medium medium;
} hums_recorder;

/* Finds the end of the logbook. It never writes to the flash. It keeps the pointers `flash` and
 * options->buffer; `options` may be null. The tables give the signal's decimals.
 *
 * Cost: a read of each page's header, and of the blank slots of the newest page.
 * Errors, with which recording is then refused: RANGE if the geometry is impossible or a page cannot
 * hold a header and an event; VERSION, until hums_recorder_erase(), if a later release wrote a page. */
hums_result hums_recorder_open(hums_recorder *recorder, const hums_flash *flash,
                               const hums_flash_options *options, const hums_tables *tables);

/* Records a reading as it was given to hums_power_on(), even one that was rejected, missing or a timeout.
 * `state` is as that call left it.
 *
 * Cost: as a rule, one slot read twice and programmed once; on entering a page, an erase and a header.
 * Errors: FLASH if no slot could take it, or if a newer page may lie unread; or open's refusal. */
hums_result hums_recorder_power_on(hums_recorder *recorder, const hums_state *state,
                                   const hums_reading *reading);

/* Records another call that returned HUMS_OK, with the counter reading that it was given.
 *
 * Cost and errors: as above, and RANGE if `event` is not a hums_event. */
hums_result hums_recorder_event(hums_recorder *recorder, const hums_state *state, hums_event event,
                                uint32_t minutes);

/* Records that the unit failed, which is what `hums fit` learns lifetimes from. `cause` is a number of
 * your own, or 0 if it is unknown. The state is not concerned: record the repair as a service.
 *
 * Cost and errors: as for a power-on. */
hums_result hums_recorder_failure(hums_recorder *recorder, const hums_state *state, uint8_t cause,
                                  uint32_t minutes);

/* Erases every page, after an open. Call it with hums_init() when a board goes into another unit.
 *
 * Cost: one erase of each page. Errors: FLASH if a page failed, though recording is allowed all the same;
 * RANGE if the geometry is impossible. */
hums_result hums_recorder_erase(hums_recorder *recorder);

#ifdef __cplusplus
}
#endif

#endif
