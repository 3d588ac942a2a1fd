/* A part of random geometry, which checks each call and may fail or lie at any. */
#ifndef HOSTILE_FLASH_H
#define HOSTILE_FLASH_H

#include "hums_flash.h"
#include "seeded.h"

#define CELLS 16384U

static hums_flash flash;
static hums_flash_options options;
static uint8_t cells[CELLS];
static uint32_t calls_per_fault; /* 0 for a sound part. */

static int faulty(void)
{
    return (calls_per_fault != 0) && one_in(calls_per_fault);
}

static uint32_t unit(void)
{
    return (options.unit != 0) ? options.unit : flash.unit;
}

static void check_access(void *context, uint32_t offset, size_t size)
{
    const uint32_t within = offset % flash.page_size;
    CHECK((context == &flash) && (offset / flash.page_size < flash.pages));
    CHECK((size > 0) && (within + size <= flash.page_size) && (within % unit() == 0) && (size % unit() == 0));
}

static int holds_nothing(uint32_t offset, size_t size)
{
    while ((size > 0) && (cells[offset + size - 1] == flash.erased)) {
        --size;
    }
    return size == 0;
}

/* Reads here fail every time, as they do in a decayed stretch. */
static uint32_t bad_from, bad_to;

static int read_cells(void *context, uint32_t offset, void *data, size_t size)
{
    check_access(context, offset, size);
    CHECK((options.is_blank != NULL) ? !holds_nothing(offset, size) : ((uintptr_t)data % 8 == 0));
    memcpy(data, cells + offset, size);
    if (faulty()) {
        ((uint8_t *)data)[below((size > 8) ? 8 : size)] ^= 1;
    }
    return faulty() || ((offset < bad_to) && (offset + size > bad_from));
}

static int check_cells(void *context, uint32_t offset, size_t size)
{
    check_access(context, offset, size);
    return faulty() ? -1 : holds_nothing(offset, size);
}

static int program_cells(void *context, uint32_t offset, const void *data, size_t size)
{
    check_access(context, offset, size);
    CHECK((uintptr_t)data % 8 == 0);
    memcpy(cells + offset, data, size);
    return faulty();
}

static int erase_cells(void *context, uint32_t offset)
{
    CHECK((context == &flash) && (offset % flash.page_size == 0) && (offset / flash.page_size < flash.pages));
    if (!faulty()) {
        memset(cells + offset, flash.erased, flash.page_size);
    }
    return faulty();
}

/* It may be impossible. The buffer is on the heap, where ASan guards its end. */
static void any_geometry(uint32_t least_page)
{
    const int wide = one_in(5);
    free(options.buffer);
    memset(&options, 0, sizeof(options));
    flash.read = read_cells;
    flash.program = program_cells;
    flash.erase = one_in(6) ? NULL : erase_cells;
    flash.context = &flash;
    flash.page_size = one_in(30) ? 0x1000001 + below(100) : least_page + below(wide ? 2000 : 900);
    flash.pages = (uint8_t)(1 + below(4));
    flash.unit = (uint8_t)below(HUMS_LARGEST_UNIT + 3);
    flash.blank_read_fails = one_in(4);
    options.is_blank = one_in(5) ? check_cells : NULL;
    if (wide) {
        options.unit = (uint16_t)below(HUMS_LARGEST_WIDE_UNIT + 20);
        options.buffer_words = (uint16_t)(HUMS_BUFFER_WORDS(unit()) - one_in(10));
        options.buffer = malloc(8U * options.buffer_words);
    }
}

static void any_blank_flash(uint32_t least_page)
{
    any_geometry(least_page);
    flash.erased = one_in(2) ? 0xFF : 0;
    memset(cells, flash.erased, CELLS);
}

static size_t flash_size(void)
{
    return (flash.page_size < CELLS / 4) ? flash.page_size * flash.pages : 4;
}

static void any_faults(int hostile)
{
    calls_per_fault = (hostile && one_in(2)) ? 1 + below(one_in(2) ? 8 : 300) : 0;
    bad_from = below(flash_size());
    bad_to = (hostile && one_in(3)) ? bad_from + below(one_in(2) ? 4 : 1000) : 0;
}

/* Null where none is needed, at times. */
static const hums_flash_options *any_options(void)
{
    return ((options.is_blank == NULL) && (options.buffer == NULL) && one_in(2)) ? NULL : &options;
}

#endif
