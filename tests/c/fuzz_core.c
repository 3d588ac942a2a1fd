/* Usage: fuzz_core SEED ROUNDS TABLES TABLES. Mutates tables, states and readings, and calls all of hums.h.
 * Prints how many mutated blobs were opened. */
#include "seeded.h"

/* The calls beside a power-on and a service. Each is safe to repeat, and a refusal leaves the age alone. */
static void visit(hums_state *state, const hums_tables *tables)
{
    const uint32_t minutes = one_in(3) ? edgy() : state->minutes + (one_in(2) ? 0 : below(60000));
    const uint32_t call = below(4), age = state->age;
    const int alarmed = state->status == HUMS_DEGRADED;
    hums_state once;
    hums_verdict verdict;
    for (int again = 0; again < 2; ++again) {
        const hums_result result = (call == 0)   ? hums_new_cooler(state, tables, minutes)
                                   : (call == 1) ? hums_no_fault_found(state, tables, minutes)
                                                 : hums_running(state, tables, minutes, &verdict);
        CHECK((result == HUMS_OK) || ((result == HUMS_ERROR_RANGE) && (state->age == age)));
        CHECK((result != HUMS_OK) || (call != 0) || ((state->age == 0) && (state->status == HUMS_LEARNING)));
        CHECK((result != HUMS_OK) || (call != 1) || ((state->age >= age) && (state->status < HUMS_WATCH)));
        CHECK((call < 2) || !alarmed || (verdict.status == HUMS_DEGRADED));
        CHECK(!again || (memcmp(&once, state, sizeof(once)) == 0));
        once = *state;
    }
    if (call == 0) {
        hums_running(state, tables, state->minutes + below(30000), &verdict);
    }
}

static void ask(hums_state *state, const hums_tables *tables, const hums_reading *reading)
{
    hums_verdict verdict, again;
    hums_risk risk;
    hums_life life;
    const int sound = state->status <= HUMS_DEGRADED;
    const int alarmed = state->status == HUMS_DEGRADED;
    memset(&verdict, 0, sizeof(verdict));
    memset(&again, 0, sizeof(again));
    hums_power_on(state, tables, reading, &verdict);
    CHECK(!sound || ((state->status <= HUMS_DEGRADED) && (verdict.status <= HUMS_REJECTED)));
    CHECK(!alarmed || (state->status == HUMS_DEGRADED));

    const hums_state after = *state;
    hums_power_on(state, tables, reading, &again);
    CHECK((memcmp(&after, state, sizeof(after)) == 0) && (memcmp(&verdict, &again, sizeof(again)) == 0));

    const uint32_t start = state->minutes + edgy();
    const uint32_t end = start + edgy();
    const hums_result result = hums_mission_risk(state, tables, start, end, &risk);
    CHECK((result == HUMS_OK) == ((state->minutes <= start) && (start <= end)));
    CHECK((result != HUMS_OK) || (risk.during <= risk.during_if_started));
    CHECK((hums_remaining_life(state, tables, &life) == HUMS_OK) || (life.p90 == 0));

    if (one_in(150)) {
        const uint32_t minutes = one_in(4) ? edgy() : state->minutes;
        const int taken = hums_service(state, tables, minutes) == HUMS_OK;
        CHECK(taken || (memcmp(&after, state, sizeof(after)) == 0));
        const hums_state serviced = *state;
        hums_service(state, tables, minutes);
        CHECK(memcmp(&serviced, state, sizeof(serviced)) == 0);
        hums_service(state, tables, minutes + below(2));
    }
    if (one_in(100)) {
        visit(state, tables);
    }
}

/* A life with noise, a rise that may clear, wild readings and a counter that may be replaced. */
static void live(hums_state *state, const hums_tables *tables, uint32_t uses)
{
    const uint32_t count = UINT32_C(1) << tables->signal_shift;
    const uint32_t wildness = 2 + below(100);
    const uint32_t pace = 1 + below(one_in(2) ? 100 : 3000);
    uint32_t minutes = state->minutes, wear = hums_get_u32(tables->origin), climb = 0;
    uint32_t broken = 0, part = 0;
    hums_reading stuck = {0, 0, 0};
    while (uses-- > 0) {
        minutes = one_in(100) ? edgy() : minutes + below(pace) - (one_in(100) ? pace : 0);
        climb = one_in(60) ? below(40) - 10 : climb;
        wear += climb;
        const uint32_t level = (wear + below(256) - 128) * count;
        hums_reading reading;
        reading.minutes = one_in(wildness * 4) ? edgy() : minutes;
        reading.signal = (int32_t)(one_in(wildness)  ? edgy()
                                   : tables->falling ? hums_get_u32(tables->signal_max) - level
                                                     : hums_get_u32(tables->signal_min) + level);
        reading.temperature =
            (int16_t)(one_in(wildness) ? edgy() : hums_get_u16(tables->temperature_reference) + below(50));
        /* Now and then one part of the reading sticks, at what it was or at a stand-in. */
        if (broken > 0) {
            --broken;
            reading.minutes = (part == 0) ? stuck.minutes : reading.minutes;
            reading.signal = (part == 1) ? stuck.signal : reading.signal;
            reading.temperature = (part == 2) ? stuck.temperature : reading.temperature;
        } else if (one_in(80)) {
            const hums_reading stand_ins = {UINT32_MAX, one_in(2) ? HUMS_NO_SIGNAL : HUMS_NO_COOL_DOWN,
                                            HUMS_NO_TEMPERATURE};
            broken = below(150);
            part = below(3);
            stuck = one_in(2) ? reading : stand_ins;
        }
        ask(state, tables, &reading);
        if (one_in(20)) {
            ++*(one_in(2) ? (uint8_t *)&reading.signal : (uint8_t *)&reading.temperature);
            ask(state, tables, &reading);
        }
    }
}

int main(int count, char **words)
{
    static uint8_t originals[2][UINT16_MAX];
    CHECK(count == 5);
    generator_state = strtoull(words[1], NULL, 10);
    const size_t lengths[2] = {load(words[3], originals[0]), load(words[4], originals[1])};
    unsigned long opened = 0;
    hums_state state;
    hums_init(&state, HUMS_RAMP);
    for (long round = atol(words[2]); round > 0; --round) {
        const int intact = one_in(24);
        const uint8_t *original = originals[round % 2];
        const size_t length = lengths[round % 2];
        const size_t size = (intact || !one_in(10)) ? length : 4 + below(one_in(2) ? 16 : length - 4);
        const size_t header = (size < sizeof(hums_tables)) ? size : offsetof(hums_tables, spare);
        uint8_t *blob = fence(original, size);
        if (!intact) {
            if (size == length) {
                blob[offsetof(hums_tables, life_source)] = (uint8_t)below(HUMS_LIFE_BY_THRESHOLD + 1);
                blob[offsetof(hums_tables, falling)] ^= (uint8_t)below(2);
            }
            mutate(blob, header, below(one_in(4) ? 30 : 4));
            if ((size == length) && one_in(4)) {
                mutate(blob + header, size - header, below(500));
            }
            if ((size >= 8) && one_in(2)) {
                put(blob + offsetof(hums_tables, length), (uint32_t)size, 2);
            }
            if (!one_in(20)) {
                seal(blob, size);
            }
        }
        const hums_tables *tables = NULL;
        const hums_result result = hums_tables_open(&tables, blob, size);
        CHECK(((result == HUMS_OK) == (tables != NULL)) && (!intact || (result == HUMS_OK)));
        if (result == HUMS_OK) {
            opened += (size != length) || (memcmp(blob, original, size) != 0);
            /* One time in three, the state learned under the last tables goes on. */
            if (one_in(3)) {
                hums_init(&state, (hums_detector)below(2));
            } else if (one_in(2)) {
                any_state(&state);
                state.signature = hums_get_u32(tables->signature) + (uint32_t)one_in(8);
            }
            hums_life life;
            hums_remaining_life(&state, tables, &life);
            live(&state, tables, intact ? 400 : 20);
        }
        unfence(blob);
    }
    printf("%lu\n", opened);
    return 0;
}
