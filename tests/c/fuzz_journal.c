/* Usage: fuzz_journal SEED ROUNDS. Mutates records, geometries and flash contents, on a part that may
 * fail or lie at any call. Prints how many saves were restored and compared. */
#include "luck.h"

static hums_flash flash;
static uint8_t *cells;
static uint32_t calls_per_fault; /* 0 for a sound part. */

static int faulty(void)
{
    return (calls_per_fault != 0) && one_in(calls_per_fault);
}

static void check_access(void *context, uint32_t offset, const void *data, size_t size)
{
    const uint32_t within = offset % flash.page_size;
    CHECK((context == &flash) && (offset / flash.page_size < flash.pages));
    CHECK((size > 0) && (within + size <= flash.page_size));
    CHECK((within % flash.unit == 0) && (size % flash.unit == 0) && ((uintptr_t)data % 8 == 0));
}

static int read_cells(void *context, uint32_t offset, void *data, size_t size)
{
    check_access(context, offset, data, size);
    memcpy(data, cells + offset, size);
    if (faulty()) {
        ((uint8_t *)data)[below((size > 8) ? 8 : size)] ^= 1;
    }
    return faulty();
}

static int program_cells(void *context, uint32_t offset, const void *data, size_t size)
{
    check_access(context, offset, data, size);
    memcpy(cells + offset, data, size);
    if ((size >= HUMS_RECORD_SIZE) && faulty()) { /* A whole record, but not the one asked for. */
        cells[offset + 20] ^= 1;
        seal(cells + offset, HUMS_RECORD_SIZE);
    }
    return faulty();
}

static int erase_cells(void *context, uint32_t offset)
{
    CHECK((context == &flash) && (offset % flash.page_size == 0) && (offset / flash.page_size < flash.pages));
    if (!faulty()) {
        memset(cells + offset, flash.erased, flash.page_size);
    }
    return faulty();
}

static int same(const hums_state *a, const hums_state *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

static void fuzz_record(void)
{
    uint8_t bytes[HUMS_RECORD_SIZE + 8] = {0};
    hums_state state, parsed;
    any_state(&state);
    any_state(&parsed);
    const hums_state before = parsed;
    const size_t size = one_in(4) ? below(sizeof(bytes)) : HUMS_RECORD_SIZE;
    uint8_t *record = fence(bytes, size);
    const uint32_t changes = below(4);
    if (hums_serialise(&state, record, size) != HUMS_OK) {
        CHECK(size < HUMS_RECORD_SIZE);
    } else {
        mutate(record, one_in(2) ? 12 : size, changes);
        if (one_in(2)) {
            seal(record, HUMS_RECORD_SIZE);
        }
    }
    if (hums_parse(&parsed, record, size) != HUMS_OK) {
        CHECK(same(&parsed, &before));
    } else {
        CHECK((changes != 0) || same(&parsed, &state));
        hums_serialise(&parsed, bytes, sizeof(bytes));
        CHECK(memcmp(bytes + 8, record + 8, sizeof(state)) == 0);
    }
    unfence(record);
}

static void spoil(size_t size)
{
    const size_t at = below(size);
    mutate(cells, size, below(20));
    /* Forge a record, so that the mutation gets past its CRC. */
    for (size_t i = at; i + HUMS_RECORD_SIZE <= size; ++i) {
        if (hums_record_starts(cells + i)) {
            mutate(cells + i + 3, 7, 1);
            seal(cells + i, HUMS_RECORD_SIZE);
            break;
        }
    }
}

static unsigned long fuzz_flash(void)
{
    const hums_flash callbacks = {read_cells, program_cells, erase_cells, &flash, 0, 0, 0, 0, 0};
    hums_journal journal;
    hums_state state, saved, fresh;
    unsigned long compared = 0;
    flash = callbacks;
    flash.page_size = one_in(30) ? 0x1000001 + below(100) : 100 + below(700);
    flash.pages = (uint8_t)(1 + below(4));
    flash.unit = (uint8_t)below(HUMS_LARGEST_UNIT + 3);
    flash.erased = one_in(2) ? 0xFF : 0;
    flash.blank_read_fails = (uint8_t)below(2);
    const size_t size = (flash.page_size < 1000) ? flash.page_size * flash.pages : 4;
    cells = malloc(size);
    memset(cells, flash.erased, size);
    hums_init(&fresh, HUMS_CLASSIC);

    const int hostile = !one_in(3);
    int known = 0;
    for (int use = 0; use < 20; ++use) {
        calls_per_fault = (hostile && one_in(2)) ? 1 + below(one_in(2) ? 8 : 300) : 0;
        if (hostile && one_in(3)) {
            spoil(size);
        }
        memset(&journal, (int)any(), sizeof(journal));
        const hums_result found = hums_journal_restore(&journal, &flash, &state, HUMS_CLASSIC);
        CHECK((found == HUMS_OK) ? (state.status <= HUMS_DEGRADED) : same(&state, &fresh));
        if (known && !hostile) {
            CHECK((found == HUMS_OK) && same(&state, &saved));
            ++compared;
        }
        const int barred =
            (found == HUMS_ERROR_FLASH) || (found == HUMS_ERROR_VERSION) || (found == HUMS_ERROR_RANGE);
        any_state(&state);
        const hums_result result = hums_journal_save(&journal, &state);
        CHECK(!barred || (result == found));
        CHECK(hostile || (result == HUMS_OK) || (result == HUMS_ERROR_RANGE));
        if (result == HUMS_OK) {
            saved = state;
            known = 1;
        } else if (barred) {
            CHECK((hums_journal_erase(&journal) == HUMS_ERROR_RANGE) == (found == HUMS_ERROR_RANGE));
        }
    }
    free(cells);
    return compared;
}

int main(int count, char **words)
{
    unsigned long compared = 0;
    CHECK(count == 3);
    luck = strtoull(words[1], NULL, 10);
    for (long round = atol(words[2]); round > 0; --round) {
        for (int i = 0; i < 10; ++i) {
            fuzz_record();
        }
        compared += fuzz_flash();
    }
    printf("%lu\n", compared);
    return 0;
}
