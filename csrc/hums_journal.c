/* Records appended to a ring of flash pages. A slot is a mark of one unit, then a record.
 *
 * - The mark goes first, so a slot whose record was even begun never looks blank.
 * - A page is erased on entry however blank it looks, since a cut erase can look complete. Writing
 *   resumes only in the page of the newest record, whose erase is thereby known to have ended.
 * - The sequence counts slots passed, not records. A torn record that reads well later is then still
 *   older than the one that replaced it. */
#include "hums_record.h"

#define LARGEST_PAGE UINT32_C(0x1000000)

static uint8_t *buffer_of(hums_journal *journal)
{
    return (uint8_t *)journal->buffer;
}

/* By addition, because a Cortex-M0 cannot divide. */
static uint32_t round_up(uint32_t size, uint32_t step)
{
    uint32_t total = 0;
    while (total < size) {
        total += step;
    }
    return total;
}

/* Numbers may wrap: flash wears out long before two of its records can be 2^31 apart. */
static int is_after(uint32_t sequence, uint32_t other)
{
    return (int32_t)(sequence - other) > 0;
}

static int fetch(hums_journal *journal, uint32_t address, size_t size)
{
    return journal->flash->read(journal->flash->context, address, journal->buffer, size) == 0;
}

static int store(hums_journal *journal, uint32_t address, size_t size)
{
    const hums_flash *flash = journal->flash;
    return (flash->program(flash->context, address, journal->buffer, size) == 0) &&
           fetch(journal, address, size);
}

static int holds_only(hums_journal *journal, uint8_t value, size_t size)
{
    for (size_t i = 0; i < size; ++i) {
        if (buffer_of(journal)[i] != value) {
            return 0;
        }
    }
    return 1;
}

/* Through a volatile pointer, or the compiler would call memset, which an image may not have. */
static void fill(hums_journal *journal, uint8_t value)
{
    volatile uint8_t *bytes = buffer_of(journal);
    for (size_t i = 0; i < sizeof(journal->buffer); ++i) {
        bytes[i] = value;
    }
}

/* The next save starts at the first page. */
static void start_afresh(hums_journal *journal)
{
    journal->page = (uint8_t)(journal->flash->pages - 1U);
    journal->offset = journal->flash->page_size;
    journal->empty = 1;
}

/* Loads the record of a slot if it is whole and the newest so far, and returns HUMS_OK or VERSION.
 * Otherwise it returns what the slot would mean if no record were found. */
static hums_result visit(hums_journal *journal, hums_state *state, uint32_t slot)
{
    const hums_flash *flash = journal->flash;
    const uint8_t *record = buffer_of(journal);
    const uint32_t address = slot + flash->unit;
    /* A first save that was cut can leave anything in the first page, but only one record's start. */
    const int first_page = slot < flash->page_size;
    if (!fetch(journal, address, (size_t)round_up(HUMS_RECORD_STATE_AT, flash->unit))) {
        return (first_page || (flash->blank_read_fails != 0U)) ? HUMS_ERROR_UNAVAILABLE : HUMS_ERROR_FLASH;
    }
    if (!hums_record_starts(record)) {
        return (first_page || holds_only(journal, flash->erased, HUMS_RECORD_STATE_AT))
                   ? HUMS_ERROR_UNAVAILABLE
                   : HUMS_ERROR_CRC;
    }
    hums_result result = HUMS_ERROR_FLASH;
    const uint32_t sequence = hums_get_u32(record + HUMS_RECORD_SEQUENCE_AT);
    if (((journal->empty != 0U) || is_after(sequence, journal->sequence)) &&
        fetch(journal, address, journal->padded)) {
        /* Weak bits can differ from one read to the next, and the CRC vouches only for this one. */
        result = (hums_get_u32(record + HUMS_RECORD_SEQUENCE_AT) == sequence)
                     ? hums_parse(state, record, HUMS_RECORD_SIZE)
                     : HUMS_ERROR_CRC;
        if ((result == HUMS_OK) || (result == HUMS_ERROR_VERSION)) {
            journal->sequence = sequence;
            return result;
        }
        result = HUMS_ERROR_CRC;
    }
    return (slot == 0U) ? HUMS_ERROR_UNAVAILABLE : result;
}

static hums_result scan(hums_journal *journal, hums_state *state)
{
    const hums_flash *flash = journal->flash;
    if ((flash->unit == 0U) || (flash->unit > HUMS_LARGEST_UNIT)) {
        return HUMS_ERROR_RANGE;
    }
    journal->padded = (uint8_t)round_up(HUMS_RECORD_SIZE, flash->unit);
    const uint32_t stride = (uint32_t)journal->padded + flash->unit;
    if ((flash->pages < 2U) || (flash->page_size < stride) || (flash->page_size > LARGEST_PAGE)) {
        return HUMS_ERROR_RANGE;
    }
    const uint32_t end = round_up(flash->page_size - stride + 1U, stride);
    hums_result result = HUMS_ERROR_UNAVAILABLE;
    /* Backwards, the sequence rises only once, so few records need their CRC. */
    for (uint32_t page = flash->pages; page-- != 0U;) {
        for (uint32_t offset = end; offset != 0U;) {
            offset -= stride;
            const hums_result found = visit(journal, state, (page * flash->page_size) + offset);
            if ((found == HUMS_OK) || (found == HUMS_ERROR_VERSION)) {
                journal->page = (uint8_t)page;
                journal->offset = offset;
                journal->empty = 0;
                result = found;
            } else if ((journal->empty != 0U) && (found != HUMS_ERROR_UNAVAILABLE) &&
                       (result != HUMS_ERROR_FLASH)) {
                result = found;
            }
        }
    }
    return result;
}

hums_result hums_journal_restore(hums_journal *journal, const hums_flash *flash, hums_state *state,
                                 hums_detector detector)
{
    journal->flash = flash;
    journal->sequence = 0;
    start_afresh(journal);
    const hums_result result = scan(journal, state);
    journal->refusal =
        (uint8_t)(((result == HUMS_ERROR_UNAVAILABLE) || (result == HUMS_ERROR_CRC)) ? HUMS_OK : result);
    if (result != HUMS_OK) {
        hums_init(state, detector);
    }
    return result;
}

/* Says whether the slot was blank, and now holds the state. */
static int write_slot(hums_journal *journal, const hums_state *state, uint32_t slot)
{
    const hums_flash *flash = journal->flash;
    uint8_t *record = buffer_of(journal);
    /* Unit by unit: where blank words cannot be read, one would hide the others. */
    for (uint32_t at = 0; at <= journal->padded; at += flash->unit) {
        if (fetch(journal, slot + at, flash->unit) ? !holds_only(journal, flash->erased, flash->unit)
                                                   : (flash->blank_read_fails == 0U)) {
            return 0;
        }
    }
    const uint8_t mark = (uint8_t)~flash->erased;
    fill(journal, mark);
    if (!store(journal, slot, flash->unit) || !holds_only(journal, mark, flash->unit)) {
        return 0;
    }
    hums_record_write(state, record, journal->sequence);
    const uint32_t crc = hums_get_u32(record + HUMS_RECORD_CRC_AT);
    return store(journal, slot + flash->unit, journal->padded) && (hums_record_check(record) == HUMS_OK) &&
           (hums_get_u32(record + HUMS_RECORD_CRC_AT) == crc);
}

hums_result hums_journal_save(hums_journal *journal, const hums_state *state)
{
    const hums_flash *flash = journal->flash;
    if (journal->refusal != HUMS_OK) {
        return (hums_result)journal->refusal;
    }
    if (!hums_record_in_range(state->detector, state->status)) {
        return HUMS_ERROR_RANGE;
    }
    const uint32_t stride = (uint32_t)journal->padded + flash->unit;
    uint32_t spare_pages = (uint32_t)flash->pages - 1U + journal->empty;
    uint32_t page = journal->page;
    uint32_t offset = journal->offset;
    int usable = 1;
    do {
        offset += stride;
        if (offset + stride > flash->page_size) {
            if (spare_pages == 0U) {
                return HUMS_ERROR_FLASH;
            }
            --spare_pages;
            page = (page + 1U < flash->pages) ? page + 1U : 0U;
            offset = 0;
            usable = flash->erase(flash->context, page * flash->page_size) == 0;
        }
        ++journal->sequence;
    } while (!usable || !write_slot(journal, state, (page * flash->page_size) + offset));
    journal->page = (uint8_t)page;
    journal->offset = offset;
    journal->empty = 0;
    return HUMS_OK;
}

hums_result hums_journal_erase(hums_journal *journal)
{
    const hums_flash *flash = journal->flash;
    hums_result result = HUMS_OK;
    if (journal->refusal == HUMS_ERROR_RANGE) {
        return HUMS_ERROR_RANGE;
    }
    for (uint32_t page = 0; page < flash->pages; ++page) {
        if (flash->erase(flash->context, page * flash->page_size) != 0) {
            result = HUMS_ERROR_FLASH;
        }
    }
    /* The sequence goes on, to stay ahead of any record that a bad page has kept. */
    start_afresh(journal);
    journal->refusal = HUMS_OK;
    return result;
}
