/* A port with its flash in RAM, which takes a whole stream of requests at once. It runs anywhere. */
#include "bench.h"
#include "port.h"

static uint8_t cells[2048];
static uint8_t *output;

void port_send(uint8_t byte)
{
    *output++ = byte;
}

void port_reset(void)
{
}

static int copy(volatile uint8_t *to, const uint8_t *from, size_t size)
{
    for (size_t i = 0; i < size; ++i) {
        to[i] = (from != NULL) ? from[i] : 0U;
    }
    return 0;
}

static int flash_read(void *context, uint32_t offset, void *data, size_t size)
{
    return copy((uint8_t *)data, (uint8_t *)context + offset, size);
}

static int flash_program(void *context, uint32_t offset, const void *data, size_t size)
{
    return copy((uint8_t *)context + offset, (const uint8_t *)data, size);
}

static int flash_erase(void *context, uint32_t offset)
{
    return copy((uint8_t *)context + offset, NULL, 1024);
}

const hums_flash port_flash = {flash_read, flash_program, flash_erase, cells, 1024, 2, 4, 0x00, 0};

/* Returns the end of the answers. */
uint8_t *stream(const uint8_t *requests, uint32_t size, uint8_t *answers)
{
    output = answers;
    bench_start();
    for (uint32_t left = size; left != 0U; --left) {
        bench_receive(*requests++);
    }
    return output;
}

#ifdef FILTER
#include <stdio.h>

int main(void)
{
    static uint8_t requests[1 << 21], answers[1 << 25];
    const size_t size = fread(requests, 1, sizeof(requests), stdin);
    fwrite(answers, 1, (size_t)(stream(requests, (uint32_t)size, answers) - answers), stdout);
    return 0;
}
#endif
