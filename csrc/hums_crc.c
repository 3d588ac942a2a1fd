/* The CRC-32 of zlib, which guards tables, records and events. */
#include "hums_internal.h"

/* Four bits at a time: a third of the instructions of a bitwise loop, for a table of 64 bytes. */
uint32_t hums_crc32(uint32_t crc, const uint8_t *bytes, size_t size)
{
    /* The remainder of each nibble under the reflected polynomial 0xEDB88320. */
    static const uint32_t remainders[16] = {0x00000000U, 0x1DB71064U, 0x3B6E20C8U, 0x26D930ACU,
                                            0x76DC4190U, 0x6B6B51F4U, 0x4DB26158U, 0x5005713CU,
                                            0xEDB88320U, 0xF00F9344U, 0xD6D6A3E8U, 0xCB61B38CU,
                                            0x9B64C2B0U, 0x86D3D2D4U, 0xA00AE278U, 0xBDBDF21CU};
    uint32_t sum = ~crc;
    for (size_t i = 0U; i < size; ++i) {
        sum ^= bytes[i];
        sum = (sum >> 4) ^ remainders[sum & 0xFU];
        sum = (sum >> 4) ^ remainders[sum & 0xFU];
    }
    return ~sum;
}
