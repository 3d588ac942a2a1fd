/* Usage: fuzz_journal SEED ROUNDS. Mutates records, geometries and flash contents, on a part that may
 * fail or lie at any call. Prints how many saves were restored and compared. */
#include "hostile_flash.h"

static void seal_record(uint8_t *record, size_t size)
{
    seal(record, HUMS_SHORT_RECORD_SIZE);
    if (size >= HUMS_RECORD_SIZE) {
        const uint32_t head = hums_get_u32(record + HUMS_RECORD_CRC_AT);
        put(record + HUMS_RECORD_TAIL_CRC_AT, hums_crc32(head, record + HUMS_RECORD_TAIL_AT, HUMS_TAIL_ROOM),
            4);
    }
}

static int same(const hums_state *a, const hums_state *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

/* What is left of a state in a record of this size. */
static hums_state stored(const hums_state *state, size_t size)
{
    uint8_t record[HUMS_RECORD_SIZE];
    hums_state kept;
    CHECK((hums_serialise(state, record, size) == HUMS_OK) && (hums_parse(&kept, record, size) == HUMS_OK));
    return kept;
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
        CHECK(size < HUMS_SHORT_RECORD_SIZE);
    } else {
        mutate(record, one_in(2) ? 12 : size, changes);
        if (one_in(2)) {
            seal_record(record, size);
        }
    }
    if (hums_parse(&parsed, record, size) != HUMS_OK) {
        CHECK(same(&parsed, &before));
    } else {
        CHECK((changes != 0) || ((parsed.age == state.age) && (parsed.status == state.status)));
        const hums_state once = stored(&parsed, size), twice = stored(&once, size);
        CHECK(same(&once, &twice));
    }
    unfence(record);
}

static void spoil(void)
{
    const size_t size = flash_size();
    const size_t at = below(size);
    mutate(cells, size, below(20));
    /* Forge a record, so that the mutation gets past its CRC. */
    for (size_t i = at; i + HUMS_RECORD_SIZE <= size; ++i) {
        if (hums_record_starts(cells + i)) {
            mutate(cells + i + 3, 7, below(2));
            if (one_in(2)) {
                cells[i + HUMS_RECORD_FORMAT_AT] = HUMS_RECORD_FORMAT_1;
            }
            seal_record(cells + i, HUMS_RECORD_SIZE);
            if (one_in(3)) {
                memmove(cells + below(one_in(2) ? size : 4), cells + i, HUMS_RECORD_SIZE);
            }
            break;
        }
    }
}

static unsigned long fuzz_flash(void)
{
    hums_journal journal;
    hums_state state, saved, fresh;
    unsigned long compared = 0;
    any_blank_flash(100);
    hums_init(&fresh, HUMS_CLASSIC);

    const int hostile = !one_in(3);
    int known = 0;
    for (int use = 0; use < 20; ++use) {
        if (hostile && one_in(20)) {
            any_geometry(100);
        }
        any_faults(hostile);
        if (hostile && one_in(3)) {
            spoil();
        }
        memset(&journal, (int)any(), sizeof(journal));
        const hums_flash_options *given = any_options();
        const hums_result found = (given == NULL)
                                      ? hums_journal_restore(&journal, &flash, &state, HUMS_CLASSIC)
                                      : hums_journal_open(&journal, &flash, given, &state, HUMS_CLASSIC);
        const int loaded = (found == HUMS_OK) || (found == HUMS_OLDER) || (found == HUMS_MOVED);
        CHECK(loaded ? (state.status <= HUMS_DEGRADED) : same(&state, &fresh));
        if (known && !hostile) {
            CHECK((found == HUMS_OK) && same(&state, &saved));
            ++compared;
        }
        if (one_in(3)) {
            any_faults(hostile);
        }
        const int barred = (found == HUMS_ERROR_VERSION) || (found == HUMS_ERROR_RANGE);
        any_state(&state);
        const hums_result result = hums_journal_save(&journal, &state);
        CHECK(!barred || (result == found));
        CHECK(hostile || (result == HUMS_OK) || (result == HUMS_ERROR_RANGE));
        if (result == HUMS_OK) {
            saved = stored(&state, journal.stride - unit());
            known = 1;
        } else if (barred) {
            CHECK((hums_journal_erase(&journal) == HUMS_ERROR_RANGE) == (found == HUMS_ERROR_RANGE));
        }
    }
    return compared;
}

int main(int count, char **words)
{
    unsigned long compared = 0;
    CHECK(count == 3);
    generator_state = strtoull(words[1], NULL, 10);
    for (long round = atol(words[2]); round > 0; --round) {
        for (int i = 0; i < 10; ++i) {
            fuzz_record();
        }
        compared += fuzz_flash();
    }
    printf("%lu\n", compared);
    return 0;
}
