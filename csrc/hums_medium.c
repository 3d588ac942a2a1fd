/* The only callers of the flash callbacks. */
#include "hums_medium.h"

#define LARGEST_PAGE UINT32_C(0x1000000)
#define READ_TRIES 3U

HUMS_REQUIRE(room_for_a_record, (8U * HUMS_BUFFER_WORDS(0U)) == HUMS_RECORD_SIZE);

/* By long division, because a Cortex-M0 cannot divide. */
uint32_t hums_round_down(uint32_t size, uint32_t step)
{
    uint32_t rest = size;
    uint32_t part = step;
    while (part < rest) {
        part <<= 1;
    }
    for (; part >= step; part >>= 1) {
        if (part <= rest) {
            rest -= part;
        }
    }
    return size - rest;
}

bool hums_medium_open(hums_medium *medium, const hums_flash *flash, const hums_flash_options *options)
{
    uint32_t words = HUMS_BUFFER_WORDS(HUMS_LARGEST_UNIT);
    medium->flash = flash;
    medium->unit = flash->unit;
    medium->is_blank = NULL;
    medium->wide_buffer = NULL;
    medium->unread = 0U;
    if (options != NULL) {
        medium->is_blank = options->is_blank;
        if (options->unit != 0U) {
            medium->unit = options->unit;
        }
        if (options->buffer != NULL) {
            medium->wide_buffer = options->buffer;
            words = options->buffer_words;
        }
    }
    medium->blind = (medium->is_blank == NULL) ? flash->blank_read_fails : 0U;
    return ((medium->unit - 1U) < HUMS_LARGEST_WIDE_UNIT) && (words >= HUMS_BUFFER_WORDS(medium->unit)) &&
           (flash->pages >= 2U) && (flash->page_size <= LARGEST_PAGE);
}

uint8_t *hums_medium_buffer(hums_medium *medium)
{
    return (uint8_t *)((medium->wide_buffer != NULL) ? medium->wide_buffer : medium->buffer);
}

bool hums_medium_read(hums_medium *medium, uint32_t address, uint32_t size)
{
    const hums_flash *flash = medium->flash;
    const uint32_t step = (medium->is_blank != NULL) ? medium->unit : size;
    uint32_t failures = 0U;
    uint32_t done = 0U;
    while (done < size) {
        uint8_t *data = &hums_medium_buffer(medium)[done];
        const int blank =
            (medium->is_blank != NULL) ? medium->is_blank(flash->context, address + done, (size_t)step) : 0;
        if (blank > 0) {
            hums_fill(data, flash->erased, (size_t)step);
        } else if ((blank < 0) || (flash->read(flash->context, address + done, data, (size_t)step) != 0)) {
            ++failures;
            if (failures == READ_TRIES) {
                if (medium->blind == 0U) {
                    medium->unread |=
                        (address < flash->page_size) ? HUMS_UNREAD_FIRST_PAGE : HUMS_UNREAD_LATER_PAGE;
                }
                return false;
            }
            continue;
        } else {
            /* It was read. */
        }
        done += step;
    }
    return true;
}

static hums_cells inspect_at_once(hums_medium *medium, uint32_t address, uint32_t size)
{
    const uint8_t *bytes = hums_medium_buffer(medium);
    const uint8_t erased = medium->flash->erased;
    if (!hums_medium_read(medium, address, size)) {
        return HUMS_CELLS_TORN;
    }
    for (uint32_t i = 0U; i < size; ++i) {
        if (bytes[i] != erased) {
            return HUMS_CELLS_USED;
        }
    }
    return HUMS_CELLS_BLANK;
}

hums_cells hums_medium_inspect(hums_medium *medium, uint32_t address, uint32_t size)
{
    hums_cells cells = inspect_at_once(medium, address, size);
    if (cells == HUMS_CELLS_TORN) {
        /* Unit by unit, since one word that cannot be read hides the others. */
        cells = HUMS_CELLS_BLANK;
        for (uint32_t done = 0U; done < size; done += medium->unit) {
            const hums_cells word = inspect_at_once(medium, address + done, medium->unit);
            if ((word == HUMS_CELLS_USED) || ((word == HUMS_CELLS_TORN) && (medium->blind == 0U))) {
                cells = (cells >= HUMS_CELLS_TORN) ? HUMS_CELLS_UNREADABLE : word;
            }
        }
    }
    return cells;
}

/* FNV-1a (Fowler, Noll and Vo). A CRC would not do: it is the same for all that ends in its own CRC. */
static uint32_t digest(const uint8_t *bytes, uint32_t size)
{
    uint32_t sum = 0x811C9DC5U;
    for (uint32_t i = 0U; i < size; ++i) {
        sum = (sum ^ bytes[i]) * UINT32_C(0x01000193);
    }
    return sum;
}

bool hums_medium_write(hums_medium *medium, uint32_t address, uint32_t size)
{
    const hums_flash *flash = medium->flash;
    const uint8_t *bytes = hums_medium_buffer(medium);
    const uint32_t meant = digest(bytes, size);
    return (flash->program(flash->context, address, bytes, (size_t)size) == 0) &&
           hums_medium_read(medium, address, size) && (digest(bytes, size) == meant);
}

bool hums_medium_erase(hums_medium *medium, uint32_t address)
{
    const hums_flash *flash = medium->flash;
    if (flash->erase != NULL) {
        return flash->erase(flash->context, address) == 0;
    }
    for (uint32_t done = 0U; (done + medium->unit) <= flash->page_size; done += medium->unit) {
        hums_fill(hums_medium_buffer(medium), flash->erased, (size_t)medium->unit);
        if (!hums_medium_write(medium, address + done, medium->unit)) {
            return false;
        }
    }
    return true;
}

hums_result hums_medium_erase_all(hums_medium *medium)
{
    hums_result result = HUMS_OK;
    for (uint32_t page = 0U; page < medium->flash->pages; ++page) {
        if (!hums_medium_erase(medium, page * medium->flash->page_size)) {
            result = HUMS_ERROR_FLASH;
        }
    }
    return result;
}
