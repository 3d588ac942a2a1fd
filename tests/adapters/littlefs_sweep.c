/* Usage: littlefs_sweep CACHE_SIZE. The adapter on the real littlefs, over flash whose power is cut at each
 * write in turn, and whose reads fail from each call on. A cache under a record's size keeps the file in a
 * block of its own; a larger one, in the directory. Prints the number of cuts and of read faults. */
#include <setjmp.h>

#include "hums_littlefs.h"
#include "support.h"

enum { BLOCK = 2048, BLOCKS = 8, UNIT = 16, SAVES = 40, NEVER = -1 };

static uint8_t cells[BLOCK * BLOCKS];
static long writes_left = NEVER, reads_left = NEVER, failures_left;
static jmp_buf power_cut;

static int read_block(const struct lfs_config *config, lfs_block_t block, lfs_off_t offset, void *data,
                      lfs_size_t size)
{
    (void)config;
    if ((reads_left == 0) && (failures_left-- > 0)) {
        return LFS_ERR_IO;
    }
    reads_left -= reads_left > 0;
    memcpy(data, cells + (block * BLOCK) + offset, size);
    return 0;
}

/* One unit of a program, or an eighth of an erase. A cut moves only some of its bits. */
static void change(uint8_t *bytes, const uint8_t *data, size_t size)
{
    const int cut = (writes_left != NEVER) && (writes_left-- == 0);
    for (size_t i = 0; i < size; ++i) {
        const uint8_t spared = cut ? (uint8_t)rand() : 0;
        bytes[i] = (data != NULL) ? bytes[i] & (data[i] | spared) : bytes[i] | (uint8_t)~spared;
    }
    if (cut) {
        longjmp(power_cut, 1);
    }
}

static int program_block(const struct lfs_config *config, lfs_block_t block, lfs_off_t offset,
                         const void *data, lfs_size_t size)
{
    (void)config;
    for (size_t done = 0; done < size; done += UNIT) {
        change(cells + (block * BLOCK) + offset + done, (const uint8_t *)data + done, UNIT);
    }
    return 0;
}

static int erase_block(const struct lfs_config *config, lfs_block_t block)
{
    (void)config;
    for (size_t done = 0; done < BLOCK; done += BLOCK / 8) {
        change(cells + (block * BLOCK) + done, NULL, BLOCK / 8);
    }
    return 0;
}

static int sync_blocks(const struct lfs_config *config)
{
    (void)config;
    return 0;
}

static uint8_t caches[4][256];
static struct lfs_config config = {
    .read = read_block,
    .prog = program_block,
    .erase = erase_block,
    .sync = sync_blocks,
    .read_size = UNIT,
    .prog_size = UNIT,
    .block_size = BLOCK,
    .block_count = BLOCKS,
    .block_cycles = 3,
    .lookahead_size = 16,
    .read_buffer = caches[0],
    .prog_buffer = caches[1],
    .lookahead_buffer = caches[2],
};
static lfs_t lfs;
static hums_littlefs store = {.lfs = &lfs, .path = "hums.state", .cache = caches[3]};
static hums_state state;

/* One power-on, which counts a use. Returns the result of its save. */
static hums_result boot(long good_reads, long failures)
{
    reads_left = NEVER;
    CHECK(lfs_mount(&lfs, &config) == 0);
    reads_left = good_reads;
    failures_left = failures;
    const hums_result restored = hums_littlefs_restore(&store, &state, HUMS_RAMP);
    CHECK((restored != HUMS_ERROR_CRC) && ((restored != HUMS_ERROR_FLASH) || (failures > 0)));
    ++state.uses;
    state.age = 1000 * state.uses;
    return hums_littlefs_save(&store, &state);
}

static uint32_t stored_uses(void)
{
    writes_left = NEVER;
    CHECK(boot(NEVER, 0) == HUMS_OK);
    const uint32_t uses = state.uses;
    CHECK((hums_littlefs_restore(&store, &state, HUMS_RAMP) == HUMS_OK) && (state.age == 1000 * uses));
    return uses - 1;
}

static void replace_file(const uint8_t *bytes, lfs_size_t size)
{
    const struct lfs_file_config file_config = {.buffer = caches[3]};
    lfs_file_t file;
    CHECK(lfs_file_opencfg(&lfs, &file, store.path, LFS_O_WRONLY | LFS_O_TRUNC, &file_config) == 0);
    CHECK((lfs_file_write(&lfs, &file, bytes, size) == (lfs_ssize_t)size) &&
          (lfs_file_close(&lfs, &file) == 0));
}

static void other_files(void)
{
    uint8_t record[HUMS_SHORT_RECORD_SIZE];
    CHECK(hums_serialise(&state, record, sizeof(record)) == HUMS_OK);
    replace_file(record, sizeof(record));
    CHECK((hums_littlefs_restore(&store, &state, HUMS_RAMP) == HUMS_OK) && (state.uses == SAVES));
    record[HUMS_RECORD_FORMAT_AT] = 9;
    replace_file(record, sizeof(record));
    CHECK((hums_littlefs_restore(&store, &state, HUMS_RAMP) == HUMS_ERROR_CRC) && (state.uses == 0));
    seal(record, sizeof(record));
    replace_file(record, sizeof(record));
    CHECK(hums_littlefs_restore(&store, &state, HUMS_RAMP) == HUMS_ERROR_VERSION);
    CHECK(hums_littlefs_save(&store, &state) == HUMS_ERROR_VERSION);
}

int main(int count, char **words)
{
    static uint8_t before[sizeof(cells)];
    static unsigned long cuts, faults;
    static uint32_t saved;
    static long point;
    CHECK(count == 2);
    config.cache_size = (lfs_size_t)atoi(words[1]);
    CHECK(lfs_format(&lfs, &config) == 0);
    for (saved = 0; saved < SAVES; ++saved) {
        memcpy(before, cells, sizeof(cells));
        for (int lasts = 0; lasts < 2; ++lasts) {
            for (point = 0; (point == 0) || (reads_left == 0); ++point) {
                const hums_result result = boot(point, lasts ? 1000000 : 1);
                const long left = reads_left;
                const uint32_t uses = stored_uses();
                CHECK((uses == saved + 1) || ((uses == saved) && (result != HUMS_OK)));
                memcpy(cells, before, sizeof(cells));
                reads_left = left;
                ++faults;
            }
        }
        for (point = 0;; ++point) {
            writes_left = point;
            if (setjmp(power_cut) == 0) {
                CHECK(boot(NEVER, 0) == HUMS_OK);
                break;
            }
            CHECK(stored_uses() - saved <= 1);
            memcpy(cells, before, sizeof(cells));
            ++cuts;
        }
        writes_left = NEVER;
    }
    other_files();
    printf("%lu %lu\n", cuts, faults);
    return 0;
}
