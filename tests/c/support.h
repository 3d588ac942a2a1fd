/* Shared by the C test programs. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hums_record.h"

#define CHECK(condition)                                                                                     \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))

static inline void put(uint8_t *bytes, uint32_t value, size_t width)
{
    for (size_t i = 0; i < width; ++i) {
        bytes[i] = (uint8_t)(value >> (8 * i));
    }
}

/* Makes good the CRC that ends a blob or a record. */
static inline void seal(uint8_t *bytes, size_t size)
{
    put(bytes + size - 4, hums_crc32(0, bytes, size - 4), 4);
}

/* A copy at an odd address, which ends where ASan's red zone starts. */
static inline uint8_t *fence(const void *bytes, size_t size)
{
    uint8_t *block = malloc(size + 1);
    CHECK(block != NULL);
    return memcpy(block + 1, bytes, size);
}

static inline void unfence(uint8_t *bytes)
{
    free(bytes - 1);
}

static inline size_t load(const char *path, uint8_t blob[UINT16_MAX])
{
    FILE *file = fopen(path, "rb");
    CHECK(file != NULL);
    const size_t size = fread(blob, 1, UINT16_MAX, file);
    fclose(file);
    return size;
}

#endif
