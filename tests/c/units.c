/* Usage: units TABLES. What is better checked case by case than at random. */
#include "support.h"

/* A round trip would pass even if two members changed places, so each is pinned to its offset. */
static void format_1_is_frozen(void)
{
    uint8_t record[HUMS_RECORD_SIZE] = {'H', 'U', 'R', 1, 0, 0, 0, 0, 1, 3};
    hums_state state;
    for (size_t i = 10; i < sizeof(record); ++i) {
        record[i] = (uint8_t)i;
    }
    seal(record, sizeof(record));
    CHECK(hums_parse(&state, record, sizeof(record)) == HUMS_OK);
#define AT(offset, member)                                                                                   \
    CHECK((uint32_t)state.member << (32 - (8 * sizeof(state.member))) ==                                     \
          hums_get_u32(record + (offset)) << (32 - (8 * sizeof(state.member))))
    AT(8, detector), AT(9, status), AT(10, flags), AT(11, strays);
    AT(12, minutes), AT(16, age), AT(20, uses), AT(24, service_minutes), AT(28, onset), AT(32, largest_step);
    AT(36, services), AT(38, episodes), AT(40, rejected);
    AT(42, seen_temperature), AT(44, seen_minutes), AT(48, seen_signal), AT(52, signature);
    AT(56, odds), AT(60, cusum), AT(64, level), AT(68, mean_temperature), AT(72, slope_doubt);
    AT(76, slope), AT(80, noise), AT(84, rise), AT(88, ladder_scale);
    AT(92, weight), AT(94, cursor), AT(95, dissent), AT(96, learned), AT(98, drift);
    AT(100, ladder[0]), AT(114, ladder[7]), AT(116, window[0]), AT(154, window[19]);
}

static const uint32_t layers[HUMS_GRIDS] = {2, 1, 1, 1, 3, 3};

/* Calls the function that reads a grid, beyond its last row and at the given column. */
static void read_grid(hums_tables *tables, size_t grid, uint32_t column)
{
    const hums_reading reading = {0, 0, 0};
    hums_state state = {.status = HUMS_DEGRADED, .learned = 1, .onset = 1000, .age = 1000};
    hums_verdict verdict;
    hums_risk risk;
    hums_life life;
    if (grid <= HUMS_GRID_DELAY) {
        hums_power_on(&state, tables, &reading, &verdict);
        CHECK(verdict.status == HUMS_DEGRADED);
    } else if (grid <= HUMS_GRID_RISK_DEGRADED) {
        CHECK(hums_mission_risk(&state, tables, 0, column, &risk) == HUMS_OK);
    } else {
        tables->life_source = (grid == HUMS_GRID_LIFE) ? HUMS_LIFE_BY_RISE : HUMS_LIFE_BY_BELIEF;
        state.rise = (int32_t)column * 16;
        state.age += column;
        state.odds = HUMS_BITS(30);
        CHECK(hums_remaining_life(&state, tables, &life) == HUMS_OK);
    }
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

int main(int count, char **words)
{
    static uint8_t blob[UINT16_MAX];
    CHECK(count == 2);
    const size_t size = load(words[1], blob);
    format_1_is_frozen();
    every_grid_stays_in_its_blob();
    no_grid_may_reach_the_crc(blob, size);
    const hums_tables *tables;
    CHECK((hums_tables_open(&tables, blob, size) == HUMS_OK) && (hums_tables_decimals(tables) == 3));
    return 0;
}
