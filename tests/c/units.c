/* Usage: units TABLES. What is better checked case by case than at random. */
#include <math.h>

#include "support.h"

/* A round trip would pass even if two members changed places, so each is pinned to its offset. */
static void format_1_is_frozen(void)
{
    uint8_t record[HUMS_SHORT_RECORD_SIZE] = {'H', 'U', 'R', 1, 0, 0, 0, 0, 1, 3};
    hums_state state;
    for (size_t i = 10; i < sizeof(record); ++i) {
        record[i] = (uint8_t)i;
    }
    seal(record, sizeof(record));
    CHECK(hums_parse(&state, record, sizeof(record)) == HUMS_OK);
#define AT(offset, member)                                                                                   \
    CHECK((uint32_t)state.member << (32 - (8 * sizeof(state.member))) ==                                     \
          hums_get_u32(record + (offset)) << (32 - (8 * sizeof(state.member))))
    AT(8, detector), AT(9, status), AT(11, strays);
    AT(12, minutes), AT(16, age), AT(20, uses), AT(24, service_minutes), AT(28, onset), AT(32, largest_step);
    AT(36, services), AT(38, episodes), AT(40, rejected);
    AT(42, seen_temperature), AT(44, seen_minutes), AT(48, seen_signal), AT(52, signature);
    AT(56, odds), AT(60, average.cusum), AT(94, average.cursor), AT(96, average.likely);
    AT(116, average.window[0]), AT(154, average.window[19]);
    CHECK((state.flags == (HUMS_FLAG_REJECTED | HUMS_FLAG_ACT | HUMS_FLAG_READY)) &&
          (state.reason == HUMS_REASON_CLIMB));

    /* Under the ramp detector, with and without anything learned, and with each status. */
    for (uint8_t status = 0; status <= HUMS_DEGRADED; ++status) {
        record[8] = HUMS_RAMP;
        record[9] = status;
        record[10] = (uint8_t)(status << 4);
        put(record + 96, 100U * status, 2);
        seal(record, sizeof(record));
        CHECK((hums_parse(&state, record, sizeof(record)) == HUMS_OK) && (state.status == status));
        CHECK((state.average.full == status / 2) && (state.baseline.readings == hums_min(100 * status, 255)));
        CHECK(!status || (state.baseline.anchor_signal == hums_get_i32(record + 64) >> 8));
    }
}

static void format_2_is_frozen(void)
{
    uint8_t record[HUMS_RECORD_SIZE] = {'H', 'U', 'R', 2, 0, 0, 0, 0, HUMS_RAMP, 3};
    hums_state state;
    for (size_t i = 10; i < sizeof(record); ++i) {
        record[i] = (uint8_t)i;
    }
    seal(record, HUMS_SHORT_RECORD_SIZE);
    put(record + 220, hums_crc32(hums_get_u32(record + 156), record + 160, 60), 4);
    CHECK(hums_parse(&state, record, sizeof(record)) == HUMS_OK);
    AT(8, detector), AT(9, status), AT(10, reason), AT(11, strays), AT(12, fault_evidence);
    AT(13, stuck_evidence), AT(14, flags), AT(16, unjudged), AT(18, undated), AT(20, services);
    AT(22, episodes), AT(24, rejected), AT(26, seen_temperature), AT(28, minutes), AT(32, age), AT(36, uses);
    AT(40, service_minutes), AT(44, largest_step), AT(48, seen_minutes), AT(52, seen_signal);
    AT(56, signature), AT(60, onset), AT(64, odds), AT(68, rise), AT(72, wear_age);
    AT(76, baseline.readings), AT(77, baseline.outliers), AT(78, baseline.shift), AT(79, baseline.drift);
    AT(80, baseline.meaning), AT(82, baseline.noise), AT(84, baseline.recent_temperature);
    AT(86, baseline.anchor_temperature), AT(88, baseline.anchor_signal), AT(92, baseline.coefficients[0]);
    AT(104, baseline.covariance[0]), AT(128, weights.climb[0]), AT(144, weights.hump[0]);
    AT(150, weights.step[0]), AT(160, average.cursor), AT(161, average.full), AT(162, average.likely);
    AT(164, average.cusum), AT(168, average.window[0]), AT(206, average.window[19]);
}

/* Each against a wider or a floating-point sum. */
static void arithmetic_is_as_precise_as_stated(void)
{
    for (uint64_t value = 1; value <= UINT32_MAX; value += 1 + (value >> 9)) {
        const int32_t a = (int32_t)(uint32_t)(value * 2654435761U) >> 4;
        const int32_t b = (int32_t)(value % 1000000) - 500000;
        CHECK(fabs((hums_log2((uint32_t)value) / 65536.0) - log2((double)value)) < 0.001);
        CHECK(hums_multiply(a, b) == (((int64_t)a * b) + 0x8000) >> 16);
    }
    CHECK(hums_log2(0) == 0);
}

static const uint32_t layers[HUMS_GRIDS] = {2, 1, 1, 1, 3, 3};

/* Calls the function that reads a grid, beyond its last row and at the given column, in its last layer. */
static void read_grid(hums_tables *tables, size_t grid, uint32_t column)
{
    hums_state state = {.status = HUMS_DEGRADED, .onset = 1000, .age = 1000};
    hums_risk risk;
    if (grid == HUMS_GRID_POLICY) {
        (void)hums_unobserved_odds(&state, tables);
    } else if ((grid == HUMS_GRID_RISK_STABLE) || (grid == HUMS_GRID_RISK_DEGRADED)) {
        CHECK(hums_mission_risk(&state, tables, 0, column, &risk) == HUMS_OK);
    }
    CHECK(hums_surface(tables, (uint32_t)grid, layers[grid] - 1, 1000, column) == 0);
}

/* The step that the proof leaves out. Each shape of grid is put as far back as the check allows, and
 * read in its last cell and at its last knot, where ASan would see a read past the blob. */
static void every_grid_stays_in_its_blob(void)
{
    static uint8_t zeros[UINT16_MAX];
    uint8_t *blob = fence(zeros, sizeof(zeros));
    hums_tables *tables = (hums_tables *)blob;
    const struct hums_axis point = {1, 7, 1}; /* Knots 2 apart. */
    for (size_t i = 0; i < HUMS_GRIDS; ++i) {
        tables->grids[i].rows = tables->grids[i].columns = point;
    }
    for (size_t i = 0; i < HUMS_GRIDS; ++i) {
        struct hums_grid *grid = &tables->grids[i];
        for (uint32_t rows = 1; rows <= 255; ++rows) {
            const uint32_t column_size = 2 * rows * layers[i];
            for (uint32_t columns = 1; (columns <= 255) && (columns * column_size <= UINT16_MAX - 4);
                 ++columns) {
                grid->rows.knots = (uint8_t)rows;
                grid->columns.knots = (uint8_t)columns;
                put(grid->offset, UINT16_MAX - 4 - (columns * column_size), 2);
                read_grid(tables, i, 1000);
                read_grid(tables, i, (columns > 1) ? (2 * columns) - 3 : 0);
            }
        }
    }
    unfence(blob);
}

/* And the check allows no more than that. */
static void no_grid_may_reach_the_crc(const uint8_t *original, size_t size)
{
    for (size_t i = 0; i < HUMS_GRIDS; ++i) {
        for (uint32_t over = 0; over < 2; ++over) {
            uint8_t *blob = fence(original, size);
            struct hums_grid *grid = &((hums_tables *)blob)->grids[i];
            const hums_tables *tables;
            put(grid->offset,
                (uint32_t)size - 4 + over - (2 * layers[i] * grid->rows.knots * grid->columns.knots), 2);
            seal(blob, size);
            CHECK(hums_tables_open(&tables, blob, size) == (over ? HUMS_ERROR_RANGE : HUMS_OK));
            unfence(blob);
        }
    }
}

/* Under other tables, from a last reading that lay 160 counts over the level, with a temperature or none. */
static void a_level_of_format_1_is_recovered(const hums_tables *tables)
{
    for (int measured = 0; measured <= 1; ++measured) {
        uint8_t record[HUMS_SHORT_RECORD_SIZE] = {'H', 'U', 'R', 1, 0, 0, 0, 0, HUMS_RAMP, HUMS_HEALTHY};
        hums_state state;
        put(record + 42, (uint32_t)(measured ? 250 : HUMS_NO_TEMPERATURE), 2);
        put(record + 48, 320000, 4);
        put(record + 64, 40 * 256, 4);
        record[94] = 1;
        put(record + 96, 100, 2);
        put(record + 116, 200, 2);
        seal(record, sizeof(record));
        CHECK(hums_parse(&state, record, sizeof(record)) == HUMS_OK);
        hums_adopt_tables(&state, tables);
        if (hums_is_format_1(tables)) { /* They hold no limit to check the level by. */
            CHECK(state.baseline.readings == 0);
            continue;
        }
        CHECK(state.baseline.anchor_signal == 320000 - (160 << tables->signal_shift));
        CHECK((state.baseline.anchor_temperature == (measured ? 250 : 100)) &&
              (state.baseline.readings == 100));
    }
}

int main(int count, char **words)
{
    static uint8_t blob[UINT16_MAX];
    CHECK(count == 2);
    const size_t size = load(words[1], blob);
    format_1_is_frozen();
    format_2_is_frozen();
    arithmetic_is_as_precise_as_stated();
    every_grid_stays_in_its_blob();
    no_grid_may_reach_the_crc(blob, size);
    const hums_tables *tables;
    CHECK((hums_tables_open(&tables, blob, size) == HUMS_OK) && (hums_tables_decimals(tables) == 3));
    a_level_of_format_1_is_recovered(tables);
    return 0;
}
