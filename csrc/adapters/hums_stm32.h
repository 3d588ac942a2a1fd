/* A hums_flash for the STM32L4, whose flash is programmed in double words with an ECC. The STM32G4 has the
 * same registers, except with 128-bit words (DBANK = 0). It needs neither ST's HAL nor CMSIS.
 *
 * Reading a double word that a power cut tore raises an NMI. With a plain read and the default handler,
 * every later boot then hangs at that word. Here the read fails instead, and the journal passes over it:
 *
 *     static hums_stm32 part = {.registers = HUMS_STM32_REGISTERS,
 *                               .cells = (volatile uint32_t *)0x0803F000U,
 *                               .erase_size = 2048U,
 *                               .first_page = 126U};
 *     static hums_flash flash;
 *
 *     void NMI_Handler(void)
 *     {
 *         if (hums_stm32_nmi(&part) == 0) {
 *             for (;;) {} // Or whatever the application does about any other NMI.
 *         }
 *     }
 *
 *     hums_stm32_describe(&flash, &part, 2048U, 2U);
 *
 * Nothing else may program or erase the flash, or read these pages, during a call: keep them out of any
 * checksum of the image. For a journal and a recorder, use two parts, and ask both in the handler. */
#ifndef HUMS_STM32_H
#define HUMS_STM32_H

#include "hums_flash.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Where the flash interface lies. */
#define HUMS_STM32_REGISTERS ((volatile uint32_t *)0x40022000U)

typedef struct {
    volatile uint32_t *registers;
    volatile uint32_t *cells; /* Where the first page is mapped. */
    uint32_t erase_size;      /* Of one of the part's own pages: 2048 or 4096. */
    /* That page's number within its bank, plus 256 in the second bank. All must lie in one bank. */
    uint32_t first_page;

    /* Private; start them at zero. */
    uint32_t page_size;
    volatile uint8_t reading;
    volatile uint8_t fault;
} hums_stm32;

/* Fills in *flash, which keeps the pointer `part`. `page_size` is a multiple of part->erase_size. */
void hums_stm32_describe(hums_flash *flash, hums_stm32 *part, uint32_t page_size, uint8_t pages);

/* Call it first in the NMI handler. It returns 1, having cleared the fault, if the NMI is a double ECC error
 * met while this part was being read; the handler must then return. Otherwise it changes nothing. */
int hums_stm32_nmi(hums_stm32 *part);

#ifdef __cplusplus
}
#endif

#endif
