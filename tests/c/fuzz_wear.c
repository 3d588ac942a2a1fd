/* Usage: fuzz_wear SEED ROUNDS TABLES. Turns tables into ones that go by measured wear, with any settings,
 * and runs units that wear, jump, recover and fall silent. Prints how many reached their threshold. */
#include "seeded.h"

#define NOISE_COUNTS 100U

static void set_wear(hums_tables *tables, uint8_t source, uint32_t threshold)
{
    struct hums_wear *wear = &tables->wear;
    tables->life_source = source;
    put(tables->rise_origin, (source == HUMS_LIFE_BY_THRESHOLD) ? threshold : 0U, 4);
    wear->settling = (uint8_t)(1U << below(4));
    wear->patience = (uint8_t)below(3);
    put(wear->jump, 20 + below(100), 2);
    put(wear->recovery, below(4 * NOISE_COUNTS), 2);
    put(wear->longest_gap, below(5000), 4);
    put(wear->head_start, below(5000), 4);
    put(wear->notice, one_in(2) ? 0U : below(100000), 4);
}

/* One value throughout a layer, so that its beliefs, delays and lives are the ones wanted. */
static void fill(uint8_t *blob, uint32_t which, uint32_t layer, uint32_t value)
{
    const struct hums_grid *grid = &((const hums_tables *)blob)->grids[which];
    const uint32_t cells = (uint32_t)grid->rows.knots * grid->columns.knots;
    for (uint32_t i = 0; i < cells; ++i) {
        put(blob + hums_get_u16(grid->offset) + (2U * ((layer * cells) + i)), value, 2);
    }
}

static void check_answers(const hums_state *state, const hums_tables *tables)
{
    hums_life life;
    hums_risk risk;
    const uint32_t start = state->minutes + (one_in(2) ? 0U : edgy());
    const uint32_t end = start + (one_in(2) ? below(100000) : edgy());
    if (hums_mission_risk(state, tables, start, end, &risk) == HUMS_OK) {
        CHECK((risk.during <= risk.during_if_started) && (risk.during <= risk.by_end));
    }
    CHECK((hums_remaining_life(state, tables, &life) == HUMS_OK) || (life.p90 == 0U));
}

static unsigned long live(hums_state *state, const hums_tables *tables, uint32_t threshold, int sound)
{
    const uint32_t count = UINT32_C(1) << tables->signal_shift;
    uint32_t minutes = one_in(8) ? edgy() : 0U, wear = 0, offset = 0, silence = 0;
    unsigned long spent = 0;
    for (uint32_t use = 0; use < 80U; ++use) {
        hums_reading reading;
        hums_verdict verdict;
        minutes += 1U + below(one_in(30) ? 6000 : 400);
        wear += below(threshold / 30U);
        offset = one_in(15) ? (one_in(2) ? 0U : below(2U * threshold) - threshold) : offset;
        silence = one_in(40) ? below(6) : silence - (silence != 0U);
        const uint32_t counts = hums_get_u32(tables->origin) + wear + offset + below(NOISE_COUNTS);
        reading.minutes = minutes;
        reading.signal = (int32_t)(hums_get_u32(tables->signal_min) + (counts * count));
        reading.temperature = (int16_t)hums_get_u16(tables->temperature_reference);
        if (silence != 0U) {
            reading.signal = ((use & 32U) != 0U) ? HUMS_NO_COOL_DOWN : HUMS_NO_SIGNAL;
        }
        hums_power_on(state, tables, &reading, &verdict);
        if (sound && hums_has_threshold(tables) && hums_has(state, HUMS_FLAG_SPENT)) {
            hums_life life;
            CHECK((hums_remaining_life(state, tables, &life) == HUMS_OK) && (life.p90 == 0U));
            CHECK((state->status >= HUMS_WATCH) && (verdict.due_minutes <= state->minutes));
            spent = 1;
        }
        if (one_in(4)) {
            check_answers(state, tables);
        }
    }
    return spent;
}

int main(int count, char **words)
{
    static uint8_t original[UINT16_MAX];
    CHECK(count == 4);
    generator_state = strtoull(words[1], NULL, 10);
    const size_t size = load(words[3], original);
    unsigned long spent = 0;
    for (long round = atol(words[2]); round > 0; --round) {
        const int sound = !one_in(4);
        const uint32_t threshold = 1000U + below(4000);
        uint8_t *blob = fence(original, size);
        set_wear((hums_tables *)blob, (uint8_t)(one_in(2) ? HUMS_LIFE_BY_THRESHOLD : below(5)), threshold);
        fill(blob, HUMS_GRID_DUE, HUMS_DUE_BELIEF, 256U * below(2U * HUMS_WEAR_ODDS_BITS));
        fill(blob, HUMS_GRID_DUE, HUMS_DUE_P01, one_in(2) ? 0U : below(100));
        if (!sound) {
            mutate(blob + offsetof(hums_tables, wear), sizeof(struct hums_wear), below(20));
            mutate(blob + sizeof(hums_tables), size - sizeof(hums_tables), below(500));
        }
        seal(blob, size);
        const hums_tables *tables = NULL;
        CHECK(hums_tables_open(&tables, blob, size) == HUMS_OK);
        hums_state state;
        hums_init(&state, (hums_detector)below(2));
        if (!sound) {
            any_state(&state);
        }
        check_answers(&state, tables);
        spent += live(&state, tables, threshold, sound);
        unfence(blob);
    }
    printf("%lu\n", spent);
    return 0;
}
