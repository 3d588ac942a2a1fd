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
    const int32_t limit = HUMS_POWER(bits) - 1;
    if (value > limit) {
        return limit;
    }
    return (value < ~limit) ? ~limit : value;
}

/* log2(1 + f) for f in [0, 1): the chord, plus a minimax bulge that vanishes at both ends. */
static uint32_t log2_fraction(uint32_t f)
{
    const uint32_t bulge = 28752U - ((f * (15667U - ((f * 5383U) >> 16))) >> 16);
    return f + ((((f * (f ^ 0xFFFFU)) >> 16) * bulge) >> 16);
}

int32_t hums_log2(uint32_t value)
{
    uint32_t rest = value;
    uint32_t whole = 31;
    /* A binary search for the top bit, which a Cortex-M0 has no instruction to find. */
    for (uint32_t step = 16; step != 0U; step >>= 1) {
        if ((rest >> (32U - step)) == 0U) {
            rest <<= step;
            whole -= step;
        }
    }
    return (int32_t)((whole << 16) + log2_fraction((rest >> 15) & 0xFFFFU));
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
    return larger + (int32_t)log2_fraction((uint32_t)hums_exp2(HUMS_BITS(16) - 1 + (bits - larger) - larger) &
                                           0xFFFFU);
}

uint16_t hums_belief(int32_t odds)
{
    return (uint16_t)hums_exp2(HUMS_BITS(16) - 1 - hums_softplus(-hums_saturate(odds, HUMS_ODDS_WIDTH)));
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
