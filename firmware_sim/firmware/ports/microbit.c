/* The BBC micro:bit v1 (nRF51822), as `qemu-system-arm -M microbit` emulates it. 115200 baud. */
#include "port.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CLOCK_START_CRYSTAL REGISTER(0x40000000U)
#define GPIO_OUTSET REGISTER(0x50000508U)
#define GPIO_DIRSET REGISTER(0x50000518U)
#define UART(offset) REGISTER(0x40002000U + (offset))
#define NVMC(offset) REGISTER(0x4001E000U + (offset))
#define AIRCR REGISTER(0xE000ED0CU)

enum { STARTRX = 0x000, STARTTX = 0x008, RXDRDY = 0x108, TXDRDY = 0x11C, ENABLE = 0x500 };
enum { PSELTXD = 0x50C, PSELRXD = 0x514, RXD = 0x518, TXD = 0x51C, BAUDRATE = 0x524 };
enum { READY = 0x400, CONFIG = 0x504, ERASEPAGE = 0x508 };
enum { READ_ONLY = 0, WRITE = 1, ERASE = 2 };
enum { TX_PIN = 24, RX_PIN = 25 };

#define JOURNAL 0x3F000U /* The last four pages. */

void port_start(void)
{
    CLOCK_START_CRYSTAL = 1;
    GPIO_OUTSET = 1U << TX_PIN;
    GPIO_DIRSET = 1U << TX_PIN;
    UART(PSELTXD) = TX_PIN;
    UART(PSELRXD) = RX_PIN;
    UART(BAUDRATE) = 0x01D7E000U;
    UART(ENABLE) = 4;
    UART(STARTRX) = 1;
    UART(STARTTX) = 1;
}

uint8_t port_receive(void)
{
    while (UART(RXDRDY) == 0U) {
    }
    UART(RXDRDY) = 0;
    return (uint8_t)UART(RXD);
}

void port_send(uint8_t byte)
{
    UART(TXD) = byte;
    while (UART(TXDRDY) == 0U) {
    }
    UART(TXDRDY) = 0;
}

void port_reset(void)
{
    AIRCR = 0x05FA0004U;
    for (;;) {
    }
}

static void write_word(uint32_t mode, volatile uint32_t *word, uint32_t value)
{
    NVMC(CONFIG) = mode;
    *word = value;
    while (NVMC(READY) == 0U) {
    }
    NVMC(CONFIG) = READ_ONLY;
}

static int flash_read(void *context, uint32_t offset, void *data, size_t size)
{
    (void)context;
    for (size_t i = 0; i < size; ++i) {
        ((uint8_t *)data)[i] = *(const volatile uint8_t *)(JOURNAL + offset + i);
    }
    return 0;
}

static int flash_program(void *context, uint32_t offset, const void *data, size_t size)
{
    (void)context;
    for (size_t i = 0; i < size / 4U; ++i) {
        write_word(WRITE, &REGISTER(JOURNAL + offset + (4U * i)), ((const uint32_t *)data)[i]);
    }
    return 0;
}

static int flash_erase(void *context, uint32_t offset)
{
    (void)context;
    write_word(ERASE, &NVMC(ERASEPAGE), JOURNAL + offset);
    return 0;
}

const hums_flash port_flash = {
    .read = flash_read,
    .program = flash_program,
    .erase = flash_erase,
    .page_size = 1024,
    .pages = 4,
    .unit = 4,
    .erased = 0xFF,
};
