/* Saturation, products, and the logarithms that stand in for division and floating point. */
#include "hums_internal.h"

int32_t hums_saturate(int32_t value, int bits)
{
    const int32_t sign = hums_shift_down(value, 31U); /* All bits alike. */
    if (hums_shift_down(value, (uint32_t)bits) == sign) {
        return value;
    }
    const uint32_t limit = (uint32_t)sign ^ ((UINT32_C(1) << (uint32_t)bits) - 1U);
    return (int32_t)limit;
}

/* Each function below is a chord over [0, 1), corrected by a polynomial in Q16. The coefficients are
 * minimax fits, which tests/c/test_constants.py derives again. */
#define EXP2_C0 19961U
#define EXP2_C1 5129U
#define LOG2_C0 28752U
#define LOG2_C1 15667U
#define LOG2_C2 5383U
#define SHARE_C0 61509U
#define SHARE_C1 42055U
#define SHARE_C2 13314U

/* f (1 - f). Here and below, f is a fraction, Q16. */
static uint32_t parabola(uint32_t f)
{
    return (f * (f ^ 0xFFFFU)) >> 16;
}

/* log2(1 + f) = f + f (1 - f) (C0 - C1 f + C2 f^2). */
static int32_t log2_fraction(uint32_t f)
{
    const uint32_t factor = LOG2_C0 - ((f * (LOG2_C1 - ((f * LOG2_C2) >> 16))) >> 16);
    const uint32_t bits = f + ((parabola(f) * factor) >> 16);
    return (int32_t)bits;
}

int32_t hums_exp2(int32_t bits)
{
    const uint32_t shift = 16U - (uint32_t)hums_shift_down(bits, 16U);
    if (shift > 16U) {
        return (bits < 0) ? 0 : HUMS_POWER(17) - 1;
    }
    /* 2^f = 1 + f - f (1 - f) (C0 + C1 f). */
    const uint32_t f = (uint32_t)bits & 0xFFFFU;
    const uint32_t correction = (parabola(f) * (EXP2_C0 + ((f * EXP2_C1) >> 16))) >> 16;
    return (int32_t)((((uint32_t)HUMS_ONE + f - correction) & UINT32_C(0x1FFFF)) >> shift);
}

int32_t hums_log2(uint32_t value)
{
    /* A binary search for the top bit, which a Cortex-M0 has no instruction to find. As a loop it
     * takes twice as long, and the search for the life left calls it over a hundred times. */
    uint32_t mantissa = value;
    uint32_t exponent = 31U;
    if ((mantissa >> 16) == 0U) {
        mantissa <<= 16;
        exponent -= 16U;
    }
    if ((mantissa >> 24) == 0U) {
        mantissa <<= 8;
        exponent -= 8U;
    }
    if ((mantissa >> 28) == 0U) {
        mantissa <<= 4;
        exponent -= 4U;
    }
    if ((mantissa >> 30) == 0U) {
        mantissa <<= 2;
        exponent -= 2U;
    }
    if ((mantissa >> 31) == 0U) {
        mantissa <<= 1;
        exponent -= 1U;
    }
    return HUMS_BITS((int32_t)exponent) + log2_fraction((mantissa >> 15) & 0xFFFFU);
}

int32_t hums_multiply(int32_t a, int32_t b)
{
    /* By halves, since a Cortex-M0 multiplies to 32 bits only. */
    const int32_t a_high = hums_shift_down(a, 16U);
    const int32_t b_high = hums_shift_down(b, 16U);
    const uint32_t a_low = (uint32_t)a & 0xFFFFU;
    const uint32_t b_low = (uint32_t)b & 0xFFFFU;
    const uint32_t product =
        ((uint32_t)a_high * (uint32_t)b) + (a_low * (uint32_t)b_high) + (((a_low * b_low) + 0x8000U) >> 16);
    return (int32_t)product;
}

int32_t hums_softplus(int32_t bits)
{
    const int32_t larger = (bits > 0) ? bits : 0;
    const uint32_t f = (uint32_t)hums_exp2(HUMS_BITS(16) - 1 + (bits - larger) - larger) & 0xFFFFU;
    return larger + log2_fraction(f);
}

uint16_t hums_belief(int32_t odds)
{
    /* The less likely side has odds f and probability f / (1 + f). Its complement is a flip of all bits. */
    const int32_t side = hums_shift_down(odds, 31U);
    const uint32_t f = (uint32_t)hums_exp2(HUMS_BITS(16) - 1 - (odds ^ side)) & 0xFFFFU;
    /* f / (1 + f) = f - f^2 (C0 - C1 f + C2 f^2). */
    const uint32_t factor = SHARE_C0 - ((f * (SHARE_C1 - ((f * SHARE_C2) >> 16))) >> 16);
    const uint32_t unlikely = f - ((((f * f) >> 16) * factor) >> 16);
    return (uint16_t)(unlikely ^ ~(uint32_t)side);
}

int32_t hums_parabola(int32_t a, int32_t b, int32_t c, int32_t t)
{
    return hums_add(hums_add(hums_shift_down(a, 4U), hums_multiply(b, t)),
                    hums_multiply(c, hums_shift_down(t * t, 12U)));
}

uint32_t hums_blend(const uint8_t *pair, uint32_t position)
{
    const uint32_t low = pair[0] | ((uint32_t)pair[1] << 8);
    const uint32_t high = pair[2] | ((uint32_t)pair[3] << 8);
    return ((low << 12) + ((high - low) * (position & 0xFFFU))) >> 12;
}

uint32_t hums_add_saturating(uint32_t a, uint32_t b)
{
    return (a > (UINT32_MAX - b)) ? UINT32_MAX : (a + b);
}
