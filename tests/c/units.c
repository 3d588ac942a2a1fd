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
    AT(12, minutes), AT(16, age), AT(20, uses), AT(24, service_minutes), AT(28, onset), AT(32, last_step);
    AT(36, services), AT(38, episodes), AT(40, rejected);
    AT(42, seen_temperature), AT(44, seen_minutes), AT(48, seen_signal), AT(52, signature);
    AT(56, odds), AT(60, cusum), AT(64, level), AT(68, mean_temperature), AT(72, temperature_squares);
    AT(76, slope), AT(80, noise), AT(84, rise), AT(88, ladder_scale);
    AT(92, run), AT(94, cursor), AT(96, learned), AT(98, drift);
    AT(100, ladder[0]), AT(114, ladder[7]), AT(116, window[0]), AT(154, window[19]);
}

/* The step that the proof leaves out. Each shape of grid is put as far back as the check allows, and
 * read at its highest indices, where ASan would see a read past the blob. */
static void every_grid_stays_in_its_blob(void)
{
    static uint8_t zeros[UINT16_MAX];
    uint8_t *blob = fence(zeros, sizeof(zeros));
    for (uint32_t layers = 1; layers <= 3; ++layers) {
        for (uint32_t rows = 1; rows <= 255; ++rows) {
            for (uint32_t columns = 1; (columns <= 255) && (2 * rows * columns * layers <= UINT16_MAX - 4);
                 ++columns) {
                struct hums_grid grid = {{0, 0}, {0, 0, (uint8_t)rows}, {0, 0, (uint8_t)columns}};
                const uint32_t row = (rows - 1) << 12, column = (columns - 1) << 12;
                put(grid.offset, UINT16_MAX - 4 - (2 * rows * columns * layers), 2);
                CHECK(hums_surface((const hums_tables *)blob, &grid, layers - 1, row, column) == 0);
                CHECK(hums_surface((const hums_tables *)blob, &grid, layers - 1, row,
                                   column - (column > 0)) == 0);
            }
        }
    }
    unfence(blob);
}

/* And the check allows no more than that. */
static void no_grid_may_reach_the_crc(const uint8_t *original, size_t size)
{
    static const uint32_t layers[HUMS_GRIDS] = {2, 1, 1, 1, 3, 3};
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
    return 0;
}
