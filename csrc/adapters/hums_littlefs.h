/* Keeps a hums_state in a file of littlefs 2, in place of the journal. It uses no heap.
 *
 *     hums_littlefs_restore(&store, &state, HUMS_RAMP);
 *     hums_power_on(&state, tables, &reading, &verdict);
 *     hums_littlefs_save(&store, &state);
 *
 * littlefs commits a file when it is closed, so after a cut the state is the last one whose save returned
 * HUMS_OK, or one that was being saved since.
 *
 * Two things could still lose it. Do not format the file system just because one mount failed. And let the
 * block device report a failed read as LFS_ERR_IO: littlefs takes LFS_ERR_CORRUPT for the end of its log,
 * and goes back to an older state without a word. */
#ifndef HUMS_LITTLEFS_H
#define HUMS_LITTLEFS_H

#include "hums_journal.h"
#include "lfs.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Fill in the first three members. All must outlast the calls. */
typedef struct {
    lfs_t *lfs;       /* Mounted. */
    const char *path; /* In a folder that exists. */
    void *cache;      /* lfs_config.cache_size bytes, which are used only during a call. */
    uint8_t refusal;  /* Private: the hums_result that bars saving. hums_littlefs_restore() sets it. */
} hums_littlefs;

/* Loads the state. On any result but HUMS_OK, *state is that of hums_init(state, detector):
 * - UNAVAILABLE: there is no file, or an empty one. This is a new unit.
 * - CRC: the file holds no whole record. The history is lost; saving starts a new one.
 * - FLASH: littlefs failed. The history may still be there: unmount, mount and try again. Without the new
 *   mount, littlefs may go back to an older state.
 * - VERSION: a later release wrote the file.
 * After the last two, hums_littlefs_save() refuses with the same result. To give the history up, remove
 * the file and restore again.
 *
 * Cost: one open, read and close; an lfs_file_t and a record on the stack. */
hums_result hums_littlefs_restore(hums_littlefs *store, hums_state *state, hums_detector detector);

/* Replaces the stored state, after a restore.
 *
 * Cost: one open, write and close; the same stack. Errors, with the last saved state still in the file:
 * FLASH if littlefs failed or is full; or restore's refusal. */
hums_result hums_littlefs_save(const hums_littlefs *store, const hums_state *state);

#ifdef __cplusplus
}
#endif

#endif
