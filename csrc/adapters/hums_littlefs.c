#include "hums_littlefs.h"

/* Reads or writes a record. Returns how many bytes, or littlefs's error. */
static lfs_ssize_t transfer(const hums_littlefs *store, int flags, uint8_t *record)
{
    const struct lfs_file_config config = {store->cache, NULL, 0U};
    lfs_file_t file;
    const int opened = lfs_file_opencfg(store->lfs, &file, store->path, flags, &config);
    if (opened < 0) {
        return opened;
    }
    const lfs_ssize_t size = (flags == (int)LFS_O_RDONLY)
                                 ? lfs_file_read(store->lfs, &file, record, HUMS_RECORD_SIZE)
                                 : lfs_file_write(store->lfs, &file, record, HUMS_RECORD_SIZE);
    /* After a failed write, closing commits nothing. */
    const int closed = lfs_file_close(store->lfs, &file);
    return (closed < 0) ? closed : size;
}

hums_result hums_littlefs_restore(hums_littlefs *store, hums_state *state, hums_detector detector)
{
    uint8_t record[HUMS_RECORD_SIZE];
    /* It is not tried again: after a failed read, littlefs can answer from a cache that it never filled. */
    const lfs_ssize_t size = transfer(store, (int)LFS_O_RDONLY, record);
    hums_result result;
    if ((size == 0) || (size == (lfs_ssize_t)LFS_ERR_NOENT)) {
        result = HUMS_ERROR_UNAVAILABLE;
    } else if (size < 0) {
        result = HUMS_ERROR_FLASH;
    } else {
        result = hums_parse(state, record, (size_t)size);
        if ((result != HUMS_OK) && (result != HUMS_ERROR_VERSION)) {
            result = HUMS_ERROR_CRC;
        }
    }
    store->refusal =
        (uint8_t)(((result == HUMS_ERROR_FLASH) || (result == HUMS_ERROR_VERSION)) ? result : HUMS_OK);
    if (result != HUMS_OK) {
        hums_init(state, detector);
    }
    return result;
}

hums_result hums_littlefs_save(const hums_littlefs *store, const hums_state *state)
{
    uint8_t record[HUMS_RECORD_SIZE];
    if (store->refusal != (uint8_t)HUMS_OK) {
        return (hums_result)store->refusal;
    }
    (void)hums_serialise(state, record, sizeof(record)); /* It cannot fail with this size. */
    const lfs_ssize_t size = transfer(store, (int)LFS_O_WRONLY | (int)LFS_O_CREAT, record);
    return (size == (lfs_ssize_t)HUMS_RECORD_SIZE) ? HUMS_OK : HUMS_ERROR_FLASH;
}
