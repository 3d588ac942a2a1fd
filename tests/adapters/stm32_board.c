/* The firmware that test_stm32.py runs: the journal on the STM32 adapter, with its memory at a known place.
 */
#include "hums_journal.h"
#include "hums_stm32.h"

#define BOARD ((struct board *)0x20000000U)

struct board {
    hums_state state;
    hums_stm32 part;
    hums_flash flash;
    hums_journal journal;
};

int board_restore(uint32_t erase_size, uint32_t page_size, uint32_t pages, uint32_t first_page)
{
    BOARD->part.registers = HUMS_STM32_REGISTERS;
    BOARD->part.cells = (volatile uint32_t *)0x08080000U;
    BOARD->part.erase_size = erase_size;
    BOARD->part.first_page = first_page;
    hums_stm32_describe(&BOARD->flash, &BOARD->part, page_size, (uint8_t)pages);
    return hums_journal_restore(&BOARD->journal, &BOARD->flash, &BOARD->state, HUMS_RAMP);
}

int board_save(void)
{
    return hums_journal_save(&BOARD->journal, &BOARD->state);
}

int board_nmi(void)
{
    return hums_stm32_nmi(&BOARD->part);
}
