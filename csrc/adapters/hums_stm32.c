/* Registers and bits have the names that ST gives them. */
#include "hums_stm32.h"

#include <stdbool.h>

/* In words from the start of the flash interface. */
#define ACR 0U
#define KEYR 2U
#define SR 4U
#define CR 5U
#define ECCR 6U

#define ACR_DCEN (UINT32_C(1) << 10)
#define ACR_DCRST (UINT32_C(1) << 12)
#define KEY1 0x45670123U
#define KEY2 0xCDEF89ABU
#define SR_ERRORS UINT32_C(0xC3FA) /* OPERR, PROGERR to FASTERR, RDERR and OPTVERR. A 1 clears each. */
#define SR_BSY (UINT32_C(1) << 16)
#define CR_PG UINT32_C(1)
#define CR_PER UINT32_C(2)
#define CR_PAGE_SHIFT 3U
#define CR_PAGE (UINT32_C(0x1FF) << CR_PAGE_SHIFT) /* PNB, and BKER above it. */
#define CR_STRT (UINT32_C(1) << 16)
#define CR_LOCK (UINT32_C(1) << 31)
#define ECCR_ECCIE (UINT32_C(1) << 24)
#define ECCR_ECCD (UINT32_C(1) << 31) /* A 1 clears it. */

#define DOUBLE_WORD 8U

/* Ends every access so far, so that an NMI which one raised is taken before the next instruction. */
#ifndef HUMS_STM32_BARRIER
#define HUMS_STM32_BARRIER() __asm volatile("dsb\n\tisb" ::: "memory")
#endif

static bool take_fault(hums_stm32 *part)
{
    const uint32_t status = part->registers[ECCR];
    if ((status & ECCR_ECCD) == 0U) {
        return false;
    }
    part->registers[ECCR] = (status & ECCR_ECCIE) | ECCR_ECCD;
    part->fault = 1U;
    return true;
}

int hums_stm32_nmi(hums_stm32 *part)
{
    return ((part->reading != 0U) && take_fault(part)) ? 1 : 0;
}

/* In each callback, `context` is the part, and `data` is bytes. */
static int read_cells(void *context, uint32_t offset, void *data, size_t size)
{
    hums_stm32 *part = (hums_stm32 *)context;
    uint8_t *bytes = (uint8_t *)data;
    /* The data cache may hold what was there before. It can be reset only while it is off. */
    const uint32_t access = part->registers[ACR];
    part->registers[ACR] = access & ~ACR_DCEN;
    part->registers[ACR] = (access & ~ACR_DCEN) | ACR_DCRST;
    part->registers[ACR] = access & ~ACR_DCEN;
    part->fault = 0U;
    part->reading = 1U;
    for (uint32_t done = 0U; (done < size) && (part->fault == 0U); done += 4U) {
        const uint32_t word = part->cells[(offset + done) / 4U];
        HUMS_STM32_BARRIER();
        for (uint32_t i = 0U; i < 4U; ++i) {
            bytes[done + i] = (uint8_t)(word >> (8U * i));
        }
    }
    (void)take_fault(part); /* In case the NMI could not be taken. */
    part->reading = 0U;
    part->registers[ACR] = access;
    return (int)part->fault;
}

/* Waits for the operation under way, and says whether it succeeded. */
static bool finish(const hums_stm32 *part)
{
    uint32_t status;
    HUMS_STM32_BARRIER();
    do {
        status = part->registers[SR];
    } while ((status & SR_BSY) != 0U);
    part->registers[SR] = status & SR_ERRORS;
    return (status & SR_ERRORS) == 0U;
}

/* Returns the control register as it is to be put back. */
static uint32_t unlock(const hums_stm32 *part)
{
    (void)finish(part); /* An error left by other code would block every operation. */
    const uint32_t control = part->registers[CR];
    if ((control & CR_LOCK) != 0U) {
        part->registers[KEYR] = KEY1;
        part->registers[KEYR] = KEY2;
    }
    return control & ~(CR_PG | CR_PER | CR_PAGE);
}

static int program_cells(void *context, uint32_t offset, const void *data, size_t size)
{
    const hums_stm32 *part = (const hums_stm32 *)context;
    const uint8_t *bytes = (const uint8_t *)data;
    const uint32_t control = unlock(part);
    bool sound = true;
    part->registers[CR] = (control & ~CR_LOCK) | CR_PG;
    for (uint32_t done = 0U; sound && (done < size); done += 4U) {
        uint32_t word = 0U;
        for (uint32_t i = 0U; i < 4U; ++i) {
            word |= (uint32_t)bytes[done + i] << (8U * i);
        }
        part->cells[(offset + done) / 4U] = word;
        if ((done % DOUBLE_WORD) != 0U) { /* The second word starts the operation. */
            sound = finish(part);
        }
    }
    part->registers[CR] = control;
    return sound ? 0 : 1;
}

static int erase_cells(void *context, uint32_t offset)
{
    const hums_stm32 *part = (const hums_stm32 *)context;
    const uint32_t control = unlock(part);
    bool sound = true;
    for (uint32_t done = 0U; sound && (done < part->page_size); done += part->erase_size) {
        const uint32_t page = part->first_page + ((offset + done) / part->erase_size);
        const uint32_t command = (control & ~CR_LOCK) | CR_PER | (page << CR_PAGE_SHIFT);
        part->registers[CR] = command;
        part->registers[CR] = command | CR_STRT;
        sound = finish(part);
    }
    part->registers[CR] = control;
    return sound ? 0 : 1;
}

void hums_stm32_describe(hums_flash *flash, hums_stm32 *part, uint32_t page_size, uint8_t pages)
{
    part->page_size = page_size;
    flash->read = read_cells;
    flash->program = program_cells;
    flash->erase = erase_cells;
    flash->context = part;
    flash->page_size = page_size;
    flash->pages = pages;
    flash->unit = DOUBLE_WORD;
    flash->erased = 0xFFU;
    flash->blank_read_fails = 0U;
}
