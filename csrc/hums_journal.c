/* Records appended to a ring of flash pages. A slot is a mark of one unit, then a record.
 *
 * Against power cuts:
 * - The mark goes first, so a slot whose record was even begun never looks blank.
 * - A page is erased on entry however blank it looks, since a cut erase can look complete. Writing
 *   resumes only in the page of the newest record, whose erase is thereby known to have ended.
 * - The sequence counts slots passed, not records. A torn record that reads well later is then still
 *   older than the one that replaced it.
 *
 * Against read faults, which on ECC flash look much like cuts:
 * - Once a record is safe, every other page is stamped, in its last unit. If the newest record that can be
 *   read is in a stamped page, a newer one exists, and no page that could hold it is erased.
 * - The sequence does not count what could not be read, and the next record is provisional: it loses a
 *   tie. So if the fault passes, the longer of the two histories wins.
 *
 * Against a change of geometry or of format:
 * - Marks and stamps hold a hash of the geometry. A page that starts otherwise is searched byte by byte,
 *   and is never written to before it is erased. */
#include "hums_medium.h"

/* A prime near 2^32 over the golden ratio, for multiplicative hashing. */
#define GOLDEN 0x9E3779B1U

static bool is_empty(const hums_journal *journal)
{
    return journal->format == 0U;
}

static uint8_t mark_byte(const hums_journal *journal, uint32_t index)
{
    return (uint8_t)((journal->mark << (8U * (index & 3U))) >> 24);
}

static bool has_mark(hums_journal *journal, uint32_t address)
{
    hums_medium *medium = &journal->medium;
    bool same = hums_medium_read(medium, address, medium->unit);
    for (uint32_t i = 0U; same && (i < medium->unit); ++i) {
        same = hums_medium_buffer(medium)[i] == mark_byte(journal, i);
    }
    return same;
}

/* Says whether `size` bytes were blank, and now start with a mark. */
static bool claim(hums_journal *journal, uint32_t address, uint32_t size)
{
    hums_medium *medium = &journal->medium;
    if (hums_medium_inspect(medium, address, size) != HUMS_CELLS_BLANK) {
        return false;
    }
    for (uint32_t i = 0U; i < medium->unit; ++i) {
        hums_medium_buffer(medium)[i] = mark_byte(journal, i);
    }
    return hums_medium_write(medium, address, medium->unit);
}

static bool has_stamp(hums_journal *journal, uint32_t page)
{
    return (journal->stamp != 0U) && has_mark(journal, page + journal->stamp);
}

/* The next save starts at the first page. */
static void start_afresh(hums_journal *journal)
{
    journal->page = journal->size - journal->medium.flash->page_size;
    journal->newest = UINT32_MAX;
    journal->next = journal->end;
    journal->format = 0U;
    journal->flags = 0U;
    journal->guarded = 0U;
}

static bool is_newest(const hums_journal *journal, const uint8_t *record, uint32_t address)
{
    const uint32_t sequence = hums_get_u32(&record[HUMS_RECORD_SEQUENCE_AT]);
    if (is_empty(journal) || hums_is_after(sequence, journal->sequence)) {
        return true;
    }
    return (sequence == journal->sequence) && ((journal->format & HUMS_RECORD_PROVISIONAL) != 0U) &&
           (((record[HUMS_RECORD_FORMAT_AT] & HUMS_RECORD_PROVISIONAL) == 0U) || (address < journal->newest));
}

/* Reads `size` bytes from any offset in a page. Returns where they are, or null. */
static const uint8_t *fetch(hums_journal *journal, uint32_t page, uint32_t offset, uint32_t size)
{
    hums_medium *medium = &journal->medium;
    const uint32_t from = hums_round_down(offset, medium->unit);
    const uint32_t to = hums_round_up(offset + size, medium->unit);
    return ((to <= medium->flash->page_size) && hums_medium_read(medium, page + from, to - from))
               ? &hums_medium_buffer(medium)[offset - from]
               : NULL;
}

/* Loads the record at this place, if it is whole and the newest so far. `state` may be null. */
static void visit(hums_journal *journal, hums_state *state, uint32_t page, uint32_t offset)
{
    const uint32_t address = page + offset;
    const uint8_t *record = fetch(journal, page, offset, HUMS_RECORD_STATE_AT);
    if (record == NULL) {
        return;
    }
    /* A first save that was cut can leave anything in the first page, but only one record's start. */
    const bool starts = hums_record_starts(record);
    const bool blank = record[0] == journal->medium.flash->erased;
    if ((starts && (address != journal->medium.unit)) || (!blank && (page != 0U))) {
        journal->used = 1U;
    }
    if (!starts || !is_newest(journal, record, address)) {
        return;
    }
    const uint32_t size = hums_record_has_tail(record) ? HUMS_RECORD_SIZE : HUMS_SHORT_RECORD_SIZE;
    record = fetch(journal, page, offset, size);
    /* Weak bits can differ from one read to the next, and the CRC vouches only for this one. */
    if ((record == NULL) || !is_newest(journal, record, address)) {
        return;
    }
    const hums_result result =
        (state != NULL) ? hums_parse(state, record, (size_t)size) : hums_record_check(record, (size_t)size);
    if ((result == HUMS_OK) || (result == HUMS_ERROR_VERSION)) {
        journal->sequence = hums_get_u32(&record[HUMS_RECORD_SEQUENCE_AT]);
        journal->format = (result == HUMS_OK) ? record[HUMS_RECORD_FORMAT_AT] : (uint8_t)HUMS_RECORD_FORMAT;
        journal->refusal = (uint8_t)result;
        journal->page = page;
        journal->newest = address;
    }
}

/* Visits every byte that could start a record. */
static void search(hums_journal *journal, hums_state *state, uint32_t page)
{
    hums_medium *medium = &journal->medium;
    uint32_t offset = hums_round_down(medium->flash->page_size, medium->unit);
    while (offset != 0U) {
        offset -= medium->unit;
        bool read = hums_medium_read(medium, page + offset, medium->unit);
        for (uint32_t i = 0U; read && (i < medium->unit); ++i) {
            if (hums_medium_buffer(medium)[i] == (HUMS_RECORD_MAGIC & 0xFFU)) {
                visit(journal, state, page, offset + i);
                read = hums_medium_read(medium, page + offset, medium->unit);
            }
        }
    }
}

/* Finds the newest record. Backwards from the page with no stamp, as a rule only one needs its CRC. */
static void scan(hums_journal *journal, hums_state *state)
{
    hums_medium *medium = &journal->medium;
    const uint32_t page_size = medium->flash->page_size;
    uint32_t page = journal->size - page_size;
    while ((page != 0U) && has_stamp(journal, page)) {
        page -= page_size;
    }
    for (uint32_t done = 0U; done < journal->size; done += page_size) {
        uint32_t offset = journal->end;
        while (offset != 0U) {
            offset -= journal->stride;
            visit(journal, state, page, offset + medium->unit);
        }
        page = ((page == 0U) ? journal->size : page) - page_size;
    }
    const bool current = journal->format > HUMS_RECORD_FORMAT_1;
    page = journal->size;
    while (page != 0U) {
        page -= page_size;
        const bool stamped = has_stamp(journal, page);
        if (stamped && (page != 0U)) {
            journal->used = 1U;
        }
        if (!(stamped && current) && !has_mark(journal, page) &&
            (hums_medium_inspect(medium, page, journal->stride) != HUMS_CELLS_BLANK)) {
            search(journal, state, page);
        }
    }
}

static uint32_t slot_size(const hums_medium *medium, uint32_t record_size)
{
    return medium->unit + hums_round_up(record_size, medium->unit);
}

/* Lays out a page, and says whether it holds a slot. */
static bool lay_out(hums_journal *journal)
{
    const hums_medium *medium = &journal->medium;
    const hums_flash *flash = medium->flash;
    const uint32_t unit = medium->unit;
    const uint32_t page_size = hums_round_down(flash->page_size, unit);
    const uint32_t hash = ((((flash->page_size * GOLDEN) + flash->pages) * GOLDEN) + unit) * GOLDEN;
    journal->mark = (hash >> 2) | UINT32_C(0x40000000); /* Its first byte is neither 0x00 nor 0xFF. */
    journal->size = flash->pages * flash->page_size;
    journal->stride = slot_size(medium, HUMS_RECORD_SIZE);
    if (page_size < journal->stride) {
        journal->stride = slot_size(medium, HUMS_SHORT_RECORD_SIZE);
    }
    journal->stamp = 0U;
    journal->end = journal->stride;
    if (page_size > journal->stride) {
        journal->stamp = page_size - unit;
        journal->end = hums_round_down(journal->stamp, journal->stride);
    }
    return page_size >= journal->stride;
}

/* Finds where writing resumes after the newest record, and whether a newer one may lie unread. */
static hums_result resume(hums_journal *journal)
{
    hums_medium *medium = &journal->medium;
    const uint32_t page = journal->page;
    const uint32_t offset = journal->newest - page;
    const bool format_1 = (HUMS_WITH_FORMAT_1 != 0) && (journal->format == HUMS_RECORD_FORMAT_1);
    const uint32_t stride = format_1 ? slot_size(medium, HUMS_SHORT_RECORD_SIZE) : journal->stride;
    const uint32_t slot = hums_round_down(offset, stride);
    const bool own = !format_1 && (has_mark(journal, page) || has_mark(journal, page + slot));
    hums_result result = ((own || format_1) && (offset == (slot + medium->unit))) ? HUMS_OK : HUMS_MOVED;
    uint32_t next = slot + stride;
    for (; (next + stride) <= (own ? journal->end : medium->flash->page_size); next += stride) {
        const hums_cells cells = hums_medium_inspect(medium, page + next, stride);
        if (cells == HUMS_CELLS_BLANK) {
            break;
        }
        if (cells == HUMS_CELLS_UNREADABLE) {
            result = HUMS_OLDER;
        }
        if (medium->unread != 0U) {
            journal->flags = HUMS_RECORD_PROVISIONAL;
        } else {
            ++journal->sequence;
        }
    }
    if (own) {
        journal->next = next;
    }
    /* A stamp counts if it is torn or cannot be read; but under another layout, data may lie there. */
    const hums_cells unstamped = own ? HUMS_CELLS_BLANK : HUMS_CELLS_USED;
    if (has_stamp(journal, page) ||
        ((journal->stamp != 0U) &&
         (hums_medium_inspect(medium, page + journal->stamp, medium->unit) > unstamped))) {
        journal->guarded = 1U;
        result = HUMS_OLDER;
    }
    return result;
}

hums_result hums_journal_open(hums_journal *journal, const hums_flash *flash,
                              const hums_flash_options *options, hums_state *state, hums_detector detector)
{
    hums_result result = HUMS_ERROR_RANGE;
    journal->refusal = (uint8_t)HUMS_ERROR_RANGE;
    if (hums_medium_open(&journal->medium, flash, options) && lay_out(journal)) {
        journal->refusal = (uint8_t)HUMS_OK;
        journal->sequence = 0U;
        journal->used = 0U;
        start_afresh(journal);
        scan(journal, state);
        if (journal->medium.unread != 0U) {
            scan(journal, state); /* The fault may have passed. */
        }
        if (journal->refusal != (uint8_t)HUMS_OK) {
            result = HUMS_ERROR_VERSION;
        } else if (!is_empty(journal)) {
            return resume(journal);
        } else if ((journal->used == 0U) && (journal->medium.unread < HUMS_UNREAD_LATER_PAGE)) {
            /* A cut in the first save explains read faults in the first page. */
            result = HUMS_ERROR_UNAVAILABLE;
        } else {
            journal->guarded = journal->medium.unread | journal->medium.blind;
            result = (journal->guarded != 0U) ? HUMS_ERROR_FLASH : HUMS_ERROR_CRC;
        }
    }
    hums_init(state, detector);
    return result;
}

hums_result hums_journal_restore(hums_journal *journal, const hums_flash *flash, hums_state *state,
                                 hums_detector detector)
{
    return hums_journal_open(journal, flash, NULL, state, detector);
}

/* While a newer record may lie unread, only a page that is known not to hold it may be erased. */
static bool may_erase(hums_journal *journal, uint32_t page)
{
    hums_medium *medium = &journal->medium;
    return (journal->guarded == 0U) || has_stamp(journal, page) ||
           ((medium->blind == 0U) && (hums_medium_inspect(medium, page, journal->stride) <= HUMS_CELLS_USED));
}

/* Says whether the slot was blank, and now holds the state. */
static bool write_slot(hums_journal *journal, const hums_state *state, uint32_t slot)
{
    hums_medium *medium = &journal->medium;
    const uint32_t padded = journal->stride - medium->unit;
    if (!claim(journal, slot, journal->stride)) {
        return false;
    }
    /* The record's own bytes are cleared as it is written. */
    hums_fill(&hums_medium_buffer(medium)[HUMS_SHORT_RECORD_SIZE], 0U,
              (size_t)padded - HUMS_SHORT_RECORD_SIZE);
    hums_record_write(state, hums_medium_buffer(medium), journal->sequence,
                      (padded < HUMS_RECORD_SIZE) ? (journal->flags | HUMS_RECORD_SHORT) : journal->flags);
    return hums_medium_write(medium, slot + medium->unit, padded);
}

/* Stamps the pages that lack it. Where a stamp that cannot be read looks blank, only the one just left. */
static void stamp_others(hums_journal *journal, uint32_t left)
{
    hums_medium *medium = &journal->medium;
    for (uint32_t page = 0U; page < journal->size; page += medium->flash->page_size) {
        if ((page != journal->page) && ((medium->blind == 0U) || (page == left))) {
            (void)claim(journal, page + journal->stamp, medium->unit);
        }
    }
}

hums_result hums_journal_save(hums_journal *journal, const hums_state *state)
{
    hums_medium *medium = &journal->medium;
    if ((journal->refusal == (uint8_t)HUMS_OK) && ((medium->unread | journal->guarded) != 0U)) {
        /* If the fault has passed and hid a record, this state is not the latest. */
        const uint32_t newest = journal->newest;
        scan(journal, NULL);
        if (journal->newest != newest) {
            journal->refusal = (uint8_t)HUMS_ERROR_FLASH;
        }
    }
    if (journal->refusal != (uint8_t)HUMS_OK) {
        return (hums_result)journal->refusal;
    }
    if (!hums_record_in_range(state->detector, state->status)) {
        return HUMS_ERROR_RANGE;
    }
    if (journal->guarded != 0U) {
        journal->flags = HUMS_RECORD_PROVISIONAL;
    }
    const uint32_t left = journal->page;
    uint32_t page = left;
    uint32_t offset = journal->next;
    bool around = false;
    for (;;) {
        if (offset < journal->end) {
            ++journal->sequence;
            if (write_slot(journal, state, page + offset)) {
                break;
            }
            offset += journal->stride;
        } else {
            page += medium->flash->page_size;
            page = (page < journal->size) ? page : 0U;
            if (around || ((page == left) && !is_empty(journal))) {
                return HUMS_ERROR_FLASH;
            }
            around = page == left;
            if (may_erase(journal, page) && hums_medium_erase(medium, page)) {
                offset = 0U;
            }
        }
    }
    journal->page = page;
    journal->newest = page + offset + medium->unit;
    journal->next = offset + journal->stride;
    journal->format = (uint8_t)HUMS_RECORD_FORMAT | journal->flags;
    journal->flags = 0U;
    if ((journal->stamp != 0U) && (journal->guarded == 0U)) {
        stamp_others(journal, left);
    }
    if (page != left) {
        journal->guarded = 0U;
    }
    return HUMS_OK;
}

hums_result hums_journal_erase(hums_journal *journal)
{
    if (journal->refusal == (uint8_t)HUMS_ERROR_RANGE) {
        return HUMS_ERROR_RANGE;
    }
    /* The sequence goes on, to stay ahead of any record that a bad page has kept. */
    start_afresh(journal);
    journal->refusal = (uint8_t)HUMS_OK;
    const hums_result result = hums_medium_erase_all(&journal->medium);
    journal->medium.unread = 0U;
    return result;
}
