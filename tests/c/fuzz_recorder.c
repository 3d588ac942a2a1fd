/* Usage: fuzz_recorder SEED ROUNDS TABLES. Mutates geometries and flash contents, on a part that may fail or
 * lie at any call. Prints how many events were found in the flash as they were given. */
#include "hostile_flash.h"
#include "hums_recorder.h"

enum { HEADER_SIZE = 24 };

static int holds(const hums_reading *reading)
{
    uint8_t bytes[8];
    put(bytes, reading->minutes, 4);
    put(bytes + 4, (uint32_t)reading->signal, 4);
    for (size_t at = 0; at + sizeof(bytes) <= flash_size(); ++at) {
        if ((cells[at] == bytes[0]) && (memcmp(cells + at, bytes, sizeof(bytes)) == 0)) {
            return 1;
        }
    }
    return 0;
}

/* Forges a header, so that the mutation gets past its CRC. */
static void spoil(void)
{
    mutate(cells, flash_size(), below(4));
    if (flash_size() >= HEADER_SIZE) {
        mutate(cells + 3, HEADER_SIZE - 3, 1);
        seal(cells, HEADER_SIZE);
    }
}

static unsigned long fuzz(const hums_tables *tables)
{
    const int hostile = !one_in(3);
    unsigned long found = 0;
    hums_recorder recorder;
    hums_state state;
    hums_init(&state, HUMS_RAMP);
    any_blank_flash(20);
    for (int use = 0; use < 40; ++use) {
        any_faults(hostile);
        if (hostile && one_in(6)) {
            spoil();
        }
        state.uses += (hostile && one_in(4)) ? below(30) : 1;
        memset(&recorder, (int)any(), sizeof(recorder));
        const hums_result opened = hums_recorder_open(&recorder, &flash, any_options(), tables);
        const hums_reading reading = {any(), (int32_t)any(), (int16_t)(edgy() + below(2))};
        const hums_result result = hums_recorder_power_on(&recorder, &state, &reading);
        CHECK((opened == HUMS_OK) ? (hostile || (result == HUMS_OK)) : (result == opened));
        if (result == HUMS_OK) {
            CHECK(holds(&reading));
            ++found;
        } else if (opened != HUMS_OK) {
            CHECK((hums_recorder_erase(&recorder) == HUMS_ERROR_RANGE) == (opened == HUMS_ERROR_RANGE));
        }
        if (one_in(8) && (opened == HUMS_OK)) {
            const uint32_t event = below(7);
            const hums_result other = hums_recorder_event(&recorder, &state, (hums_event)event, edgy());
            CHECK((other == HUMS_ERROR_RANGE) == ((event == 0) || (event > HUMS_EVENT_RUNNING)));
            CHECK((hums_recorder_failure(&recorder, &state, (uint8_t)any(), edgy()) == HUMS_OK) || hostile);
        }
    }
    return found;
}

int main(int count, char **words)
{
    static uint8_t blob[UINT16_MAX];
    const hums_tables *tables;
    unsigned long found = 0;
    CHECK((count == 4) && (hums_tables_open(&tables, blob, load(words[3], blob)) == HUMS_OK));
    generator_state = strtoull(words[1], NULL, 10);
    for (long round = atol(words[2]); round > 0; --round) {
        found += fuzz(tables);
    }
    printf("%lu\n", found);
    return 0;
}
