/* Byte access, CRC, and the logarithms that stand in for division and floating point. */
#include "hums_internal.h"

uint16_t hums_get_u16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | ((uint32_t)bytes[1] << 8));
}

uint32_t hums_get_u32(const uint8_t *bytes)
{
    return bytes[0] | ((uint32_t)bytes[1] << 8) | ((uint32_t)bytes[2] << 16) | ((uint32_t)bytes[3] << 24);
}

int32_t hums_saturate(int32_t value, int bits)
{
    if ((value >> bits) == (value >> 31)) {
        return value;
    }
    return (value >> 31) ^ (HUMS_POWER(bits) - 1);
}

int32_t hums_exp2(int32_t bits)
{
    const uint32_t shift = (uint32_t)(16 - (bits >> 16));
    if (shift > 16U) {
        return (bits < 0) ? 0 : HUMS_POWER(17) - 1;
    }
    /* The chord, less a minimax sag. */
    const uint32_t f = (uint32_t)bits & 0xFFFFU;
    const uint32_t sag = (((f * (f ^ 0xFFFFU)) >> 16) * (19961U + ((f * 5129U) >> 16))) >> 16;
    return (int32_t)((((uint32_t)HUMS_ONE + f - sag) & UINT32_C(0x1FFFF)) >> shift);
}

int32_t hums_softplus(int32_t bits)
{
    const int32_t larger = (bits > 0) ? bits : 0;
    const uint32_t f = (uint32_t)hums_exp2(HUMS_BITS(16) - 1 + (bits - larger) - larger) & 0xFFFFU;
    /* log2(1 + f): the chord, plus a minimax bulge. */
    const uint32_t bulge = 28752U - ((f * (15667U - ((f * 5383U) >> 16))) >> 16);
    return larger + (int32_t)(f + ((((f * (f ^ 0xFFFFU)) >> 16) * bulge) >> 16));
}

uint16_t hums_belief(int32_t odds)
{
    /* The less likely side has odds f and probability f / (1 + f). Its complement is a flip of all bits. */
    const int32_t side = odds >> 31;
    const uint32_t f = (uint32_t)hums_exp2(HUMS_BITS(16) - 1 - (odds ^ side)) & 0xFFFFU;
    const uint32_t slope = 61509U - ((f * (42055U - ((f * 13314U) >> 16))) >> 16);
    const uint32_t doubt = f - ((((f * f) >> 16) * slope) >> 16);
    return (uint16_t)(doubt ^ ~(uint32_t)side);
}

/* Bit by bit: a table would be faster, but larger than the rest of the check. */
uint32_t hums_crc32(uint32_t crc, const uint8_t *bytes, size_t size)
{
    uint32_t sum = ~crc;
    for (size_t i = 0; i < size; ++i) {
        sum ^= bytes[i];
        for (int bit = 0; bit < 8; ++bit) {
            sum = (sum >> 1) ^ (UINT32_C(0xEDB88320) & (0U - (sum & 1U)));
        }
    }
    return ~sum;
}
