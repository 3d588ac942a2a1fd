/* Events appended to a ring of flash pages, each with a header. docs/formats.md gives the bytes.
 *
 * - A page is erased on entry however blank it looks, and counts only once it holds an event. Its header
 *   is thereby known to be whole, and not just to read well this time.
 * - The device never reads an event again, so one that a cut left weak misleads nothing here. */
#include "hums_recorder.h"

#include "hums_medium.h"

#define MAGIC UINT32_C(0x4C5548) /* "HUL"; the format is the fourth byte. */
#define FORMAT_AT 3U
#define SEQUENCE_AT 4U
#define USES_AT 8U
#define PAGE_SIZE_AT 12U
#define LAYOUT_AT 16U
#define HEADER_CRC_AT 20U
#define HEADER_SIZE 24U

#define MINUTES_AT 0U
#define SIGNAL_AT 4U
#define TEMPERATURE_AT 8U
#define CHECK_AT 10U
#define EVENT_SIZE 12U

/* In place of a temperature, the 15 values above HUMS_NO_TEMPERATURE name the other events. */
#define KIND_BASE UINT32_C(0x8000)
#define KINDS 15U
#define KIND_FAILURE 5U

/* Pages of another size may lie where no header is looked for. There are fewer than this, so a sequence that
 * leaps by it gets ahead of them all. */
#define LAYOUT_LEAP UINT32_C(256)

/* The next event starts the first page. */
static void start_at_first_page(hums_recorder *recorder)
{
    const hums_flash *flash = recorder->medium.flash;
    recorder->page = ((uint32_t)flash->pages - 1U) * flash->page_size;
    recorder->next = recorder->end;
    recorder->uses = 0U;
    recorder->empty = 1U;
    recorder->unread = 0U;
    recorder->refusal = (uint8_t)HUMS_OK;
}

static bool read_header(hums_medium *medium, uint32_t page)
{
    medium->unread = 0U;
    return hums_medium_read(medium, page, hums_round_up(HEADER_SIZE, medium->unit));
}

/* Takes a page as the newest so far if its header is whole and later, and it holds an event. */
static void visit_page(hums_recorder *recorder, uint32_t page)
{
    hums_medium *medium = &recorder->medium;
    const uint8_t *header = hums_medium_buffer(medium);
    if (!read_header(medium, page)) {
        if (medium->unread != 0U) {
            ++recorder->unread;
        }
        return;
    }
    if (((hums_get_u32(header) & UINT32_C(0xFFFFFF)) != MAGIC) ||
        (hums_crc32(0U, header, HEADER_CRC_AT) != hums_get_u32(&header[HEADER_CRC_AT]))) {
        return;
    }
    if (header[FORMAT_AT] != (uint8_t)HUMS_RECORDER_FORMAT) {
        recorder->refusal = (uint8_t)HUMS_ERROR_VERSION;
    }
    const uint32_t uses = hums_get_u32(&header[USES_AT]);
    const bool same_layout = (hums_get_u32(&header[PAGE_SIZE_AT]) == medium->flash->page_size) &&
                             (hums_get_u32(&header[LAYOUT_AT]) == recorder->layout);
    const uint32_t sequence = hums_get_u32(&header[SEQUENCE_AT]) + (same_layout ? 0U : LAYOUT_LEAP);
    /* Two slots where there are, since a torn first one may look blank at times. */
    const uint32_t second = ((recorder->first + recorder->stride) < recorder->end) ? recorder->stride : 0U;
    if (((recorder->empty != 0U) || hums_is_after(sequence, recorder->sequence)) &&
        (hums_medium_inspect(medium, page + recorder->first, recorder->stride + second) !=
         HUMS_CELLS_BLANK)) {
        recorder->empty = 0U;
        recorder->sequence = sequence;
        recorder->uses = uses;
        recorder->page = page;
        recorder->next = same_layout ? recorder->first : recorder->end;
    }
}

hums_result hums_recorder_open(hums_recorder *recorder, const hums_flash *flash,
                               const hums_flash_options *options, const hums_tables *tables)
{
    hums_medium *medium = &recorder->medium;
    recorder->refusal = (uint8_t)HUMS_ERROR_RANGE;
    if (!hums_medium_open(medium, flash, options)) {
        return HUMS_ERROR_RANGE;
    }
    recorder->stride = hums_round_up(EVENT_SIZE, medium->unit);
    recorder->first = hums_round_up(HEADER_SIZE, recorder->stride);
    recorder->end = hums_round_down(flash->page_size, recorder->stride);
    if (recorder->end <= recorder->first) {
        return HUMS_ERROR_RANGE;
    }
    recorder->layout =
        recorder->stride | ((uint32_t)flash->erased << 16) | ((uint32_t)hums_tables_decimals(tables) << 24);
    recorder->sequence = 0U;
    start_at_first_page(recorder);
    for (uint32_t page = 0U; page < flash->pages; ++page) {
        visit_page(recorder, page * flash->page_size);
    }
    /* From the end, so that a slot which failed and stayed blank is never filled out of order. */
    uint32_t next = recorder->end;
    while ((next > recorder->next) && (hums_medium_inspect(medium, recorder->page + next - recorder->stride,
                                                           recorder->stride) == HUMS_CELLS_BLANK)) {
        next -= recorder->stride;
    }
    recorder->next = next;
    return (hums_result)recorder->refusal;
}

/* Says whether the page was erased, and took its header.
 *
 * While reads fail, no header would seem to take, and page after page would be erased. So the newest page
 * must still read; and if none was found, an unread one may hold the whole logbook, and is passed over. */
static bool enter(hums_recorder *recorder, uint32_t page, uint32_t uses)
{
    hums_medium *medium = &recorder->medium;
    uint8_t *header = hums_medium_buffer(medium);
    const bool may_erase = (recorder->empty == 0U) ? read_header(medium, recorder->page)
                                                   : ((recorder->unread == 0U) || read_header(medium, page));
    ++recorder->sequence;
    if (!may_erase || !hums_medium_erase(medium, page)) {
        return false;
    }
    hums_fill(header, 0U, (size_t)recorder->first);
    hums_put(header, MAGIC | ((uint32_t)HUMS_RECORDER_FORMAT << 24), 4U);
    hums_put(&header[SEQUENCE_AT], recorder->sequence, 4U);
    hums_put(&header[USES_AT], uses, 4U);
    hums_put(&header[PAGE_SIZE_AT], medium->flash->page_size, 4U);
    hums_put(&header[LAYOUT_AT], recorder->layout, 4U);
    hums_put(&header[HEADER_CRC_AT], hums_crc32(0U, header, HEADER_CRC_AT), 4U);
    return hums_medium_write(medium, page, recorder->first);
}

/* Ends an event with 16 bits: a tally of 2, by which the host sees that a state was never saved; 7 of a
 * CRC; and the number of zeros in all before. A cut moves bits one way only, so that count (Berger 1961)
 * catches every such tear. */
static void seal(uint8_t *event, uint32_t tally)
{
    uint32_t zeros = 0U;
    hums_put(&event[CHECK_AT], tally & 3U, 2U);
    const uint32_t check = (tally & 3U) | ((hums_crc32(0U, event, EVENT_SIZE) & 0x7FU) << 2);
    hums_put(&event[CHECK_AT], check | UINT32_C(0xFE00), 2U);
    for (uint32_t bit = 0U; bit < (8U * EVENT_SIZE); ++bit) {
        zeros += (~(uint32_t)event[bit >> 3] >> (bit & 7U)) & 1U;
    }
    hums_put(&event[CHECK_AT], check | (zeros << 9), 2U);
    /* It is written only where the slot has room. */
    hums_put(&event[EVENT_SIZE], hums_crc32(0U, event, EVENT_SIZE), 4U);
}

/* A page takes no more power-ons than it has slots. If the state has seen more, a page that could not be
 * read is the newest. Each is spared for as many power-ons again, and then given up. A state at its first
 * use beside a logbook was not restored, and vouches for nothing. */
static bool newer_page_unread(const hums_recorder *recorder, uint32_t uses)
{
    uint32_t slots = 0U;
    for (uint32_t offset = recorder->first; offset < recorder->end; offset += recorder->stride) {
        ++slots;
    }
    const uint32_t full_at = (recorder->empty != 0U) ? 1U : (recorder->uses + slots);
    const bool unrestored = (uses == 1U) && (recorder->empty == 0U);
    return unrestored || ((uses - full_at - 1U) < (slots * recorder->unread));
}

static hums_result append(hums_recorder *recorder, const hums_state *state, const hums_reading *values,
                          uint32_t temperature)
{
    hums_medium *medium = &recorder->medium;
    uint8_t *event = hums_medium_buffer(medium);
    if (recorder->refusal != (uint8_t)HUMS_OK) {
        return (hums_result)recorder->refusal;
    }
    if ((recorder->unread != 0U) && newer_page_unread(recorder, state->uses)) {
        return HUMS_ERROR_FLASH;
    }
    uint32_t spare_pages = (uint32_t)medium->flash->pages - 1U + recorder->empty;
    uint32_t page = recorder->page;
    uint32_t offset = recorder->next;
    for (;;) {
        if (offset < recorder->end) {
            const bool blank =
                hums_medium_inspect(medium, page + offset, recorder->stride) == HUMS_CELLS_BLANK;
            hums_fill(event, 0U, (size_t)recorder->stride);
            hums_put(&event[MINUTES_AT], values->minutes, 4U);
            hums_put(&event[SIGNAL_AT], (uint32_t)values->signal, 4U);
            hums_put(&event[TEMPERATURE_AT], temperature, 2U);
            seal(event, state->uses + state->services);
            if (blank && hums_medium_write(medium, page + offset, recorder->stride)) {
                break;
            }
            /* A page is known by its first slot. */
            offset = (offset == recorder->first) ? recorder->end : (offset + recorder->stride);
            if (page == recorder->page) {
                recorder->next = offset;
            }
        } else if (spare_pages == 0U) {
            return HUMS_ERROR_FLASH;
        } else {
            --spare_pages;
            page += medium->flash->page_size;
            page = (page < (medium->flash->pages * medium->flash->page_size)) ? page : 0U;
            if (enter(recorder, page, state->uses)) {
                offset = recorder->first;
            }
        }
    }
    recorder->page = page;
    recorder->next = offset + recorder->stride;
    recorder->empty = 0U;
    recorder->unread = 0U;
    return HUMS_OK;
}

hums_result hums_recorder_power_on(hums_recorder *recorder, const hums_state *state,
                                   const hums_reading *reading)
{
    const uint32_t temperature = (uint16_t)reading->temperature;
    const bool reserved = (temperature - KIND_BASE - 1U) < KINDS;
    return append(recorder, state, reading, reserved ? (KIND_BASE + KINDS + 1U) : temperature);
}

hums_result hums_recorder_event(hums_recorder *recorder, const hums_state *state, hums_event event,
                                uint32_t minutes)
{
    const hums_reading values = {minutes, 0, 0};
    if (((uint32_t)event - 1U) >= (uint32_t)HUMS_EVENT_RUNNING) {
        return HUMS_ERROR_RANGE;
    }
    return append(recorder, state, &values, KIND_BASE + (uint32_t)event);
}

hums_result hums_recorder_failure(hums_recorder *recorder, const hums_state *state, uint8_t cause,
                                  uint32_t minutes)
{
    const hums_reading values = {minutes, (int32_t)cause, 0};
    return append(recorder, state, &values, KIND_BASE + KIND_FAILURE);
}

hums_result hums_recorder_erase(hums_recorder *recorder)
{
    if (recorder->refusal == (uint8_t)HUMS_ERROR_RANGE) {
        return HUMS_ERROR_RANGE;
    }
    /* The sequence goes on, to stay ahead of any header that a bad page has kept. */
    start_at_first_page(recorder);
    return hums_medium_erase_all(&recorder->medium);
}
