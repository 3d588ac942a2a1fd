/* Usage: parts TABLES. Prints what a core answers, to compare builds with different HUMS_WITH_ switches.
 * First come its results for each thing that needs a part, then a checksum of each of many lives. */
#include "seeded.h"

static uint8_t cells[2048];

static int read_cells(void *context, uint32_t offset, void *data, size_t size)
{
    memcpy(data, (uint8_t *)context + offset, size);
    return 0;
}

static int program_cells(void *context, uint32_t offset, const void *data, size_t size)
{
    memcpy((uint8_t *)context + offset, data, size);
    return 0;
}

static const hums_flash flash = {
    .read = read_cells,
    .program = program_cells,
    .context = cells,
    .page_size = sizeof(cells) / 2,
    .pages = 2,
    .unit = 4,
    .erased = 0xFF,
};

static void open_changed(const char *name, const uint8_t *original, size_t size, size_t at, uint8_t value)
{
    const hums_tables *tables = NULL;
    uint8_t *blob = fence(original, size);
    blob[at] = value;
    seal(blob, size);
    const hums_result result = hums_tables_open(&tables, blob, size);
    CHECK((result == HUMS_OK) == (tables != NULL));
    printf("%s %d\n", name, (int)result);
    unfence(blob);
}

/* A record that is refused is refused in flash too, and is not written over. */
static void restore_changed(const char *name, size_t at, uint8_t value)
{
    static uint8_t before[sizeof(cells)];
    uint8_t *record = &cells[flash.unit];
    hums_journal journal;
    hums_state state;
    hums_init(&state, HUMS_RAMP);
    memset(cells, flash.erased, sizeof(cells));
    hums_serialise(&state, record, HUMS_SHORT_RECORD_SIZE);
    record[at] = value;
    seal(record, HUMS_SHORT_RECORD_SIZE);
    memcpy(before, cells, sizeof(cells));

    const hums_result result = hums_parse(&state, record, HUMS_SHORT_RECORD_SIZE);
    /* No mark goes before this record, so in format 2 it counts as moved. */
    const hums_result found = hums_journal_restore(&journal, &flash, &state, HUMS_RAMP);
    CHECK(result == ((found == HUMS_MOVED) ? HUMS_OK : found));
    CHECK(hums_journal_save(&journal, &state) == result);
    CHECK((result == HUMS_OK) == (memcmp(before, cells, sizeof(cells)) != 0));
    printf("%s %d\n", name, (int)result);
}

/* A life with noise, wild readings, a climb and services, through the journal at every use. */
static void live(const hums_tables *tables)
{
    const uint32_t count = UINT32_C(1) << tables->signal_shift;
    uint32_t minutes = 0, wear = 0, climb = 0, sum = 0, statuses = 0;
    memset(cells, flash.erased, sizeof(cells));
    for (int use = 0; use < 300; ++use) {
        hums_journal journal;
        hums_state state;
        hums_verdict verdict;
        hums_life life;
        hums_risk risk;
        minutes += 1 + below(600);
        climb = one_in(80) ? below(40) : climb;
        wear += climb;
        const uint32_t level = (hums_get_u32(tables->origin) + wear + below(256)) * count;
        hums_reading reading;
        reading.minutes = one_in(100) ? edgy() : minutes;
        reading.signal = (int32_t)(one_in(30) ? edgy() : hums_get_u32(tables->signal_min) + level);
        reading.temperature = (int16_t)(hums_get_u16(tables->temperature_reference) + below(20));

        CHECK(hums_journal_restore(&journal, &flash, &state, HUMS_RAMP) ==
              (use ? HUMS_OK : HUMS_ERROR_UNAVAILABLE));
        hums_power_on(&state, tables, &reading, &verdict);
        CHECK(hums_remaining_life(&state, tables, &life) == HUMS_OK);
        CHECK(hums_mission_risk(&state, tables, state.minutes, hums_add_saturating(state.minutes, 6000),
                                &risk) == HUMS_OK);
        if ((state.status == HUMS_DEGRADED) && one_in(20)) {
            hums_service(&state, tables, minutes);
            wear = climb = 0;
        }
        CHECK(hums_journal_save(&journal, &state) == HUMS_OK);

        statuses |= UINT32_C(1) << verdict.status;
        sum = hums_crc32(sum, (const uint8_t *)&verdict, sizeof(verdict));
        sum = hums_crc32(sum, (const uint8_t *)&life, sizeof(life));
        sum = hums_crc32(sum, (const uint8_t *)&risk, sizeof(risk));
        sum += hums_crc32(0, (const uint8_t *)&state, sizeof(state));
    }
    /* A record ends in its own CRC, so a CRC of the flash would not depend on what the records hold. */
    for (size_t i = 0; i < sizeof(cells); ++i) {
        sum = (31U * sum) + cells[i];
    }
    printf("life %lu %lu\n", (unsigned long)statuses, (unsigned long)sum);
}

int main(int count, char **words)
{
    static uint8_t blob[UINT16_MAX];
    const hums_tables *tables;
    hums_state state;
    CHECK(count == 2);
    const size_t size = load(words[1], blob);
    CHECK(hums_tables_open(&tables, blob, size) == HUMS_OK);

    open_changed("THRESHOLD", blob, size, offsetof(hums_tables, life_source), HUMS_LIFE_BY_THRESHOLD);
    open_changed("FORMAT_1", blob, size, offsetof(hums_tables, format), 1);
    restore_changed("FORMAT_1", HUMS_RECORD_FORMAT_AT, HUMS_RECORD_FORMAT_1);
    restore_changed("FORMAT_1", HUMS_RECORD_STATE_AT + HUMS_HEAD_FLAGS_AT + 1, HUMS_FLAG_FORMAT_1 >> 8);
    restore_changed("CLASSIC", HUMS_RECORD_STATE_AT, HUMS_CLASSIC);
    hums_init(&state, HUMS_CLASSIC);
    CHECK(state.detector == (HUMS_WITH_CLASSIC ? HUMS_CLASSIC : HUMS_RAMP));

    for (int unit = 0; unit < 20; ++unit) {
        live(tables);
    }
    return 0;
}
