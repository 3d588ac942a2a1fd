/* Little-endian values at any address. */
#include "hums_internal.h"

/* Through a volatile pointer, or the compiler would call memset, which an image may not have. */
void hums_fill(uint8_t *bytes, uint8_t value, size_t size)
{
    volatile uint8_t *cells = bytes;
    for (size_t i = 0U; i < size; ++i) {
        cells[i] = value;
    }
}

uint16_t hums_get_u16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | ((uint32_t)bytes[1] << 8));
}

uint32_t hums_get_u32(const uint8_t *bytes)
{
    return bytes[0] | ((uint32_t)bytes[1] << 8) | ((uint32_t)bytes[2] << 16) | ((uint32_t)bytes[3] << 24);
}

void hums_put(uint8_t *bytes, uint32_t value, size_t width)
{
    for (size_t i = 0U; i < width; ++i) {
        bytes[i] = (uint8_t)(value >> (8U * i));
    }
}
