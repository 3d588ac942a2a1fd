/* Shared by the core's own files. Nothing here is part of the API. */
#ifndef HUMS_INTERNAL_H
#define HUMS_INTERNAL_H

#include "hums_layout.h"

#define HUMS_REQUIRE(name, condition) typedef char hums_requires_##name[(condition) ? 1 : -1]

/* Departure from MISRA C 10.1: signed values are shifted right, because a Cortex-M0 cannot divide.
 * C leaves the result, and conversion to a signed type, to the compiler; these refuse one that differs. */
HUMS_REQUIRE(arithmetic_shift, (INT32_C(-3) >> 1) == -2);
HUMS_REQUIRE(twos_complement, (int32_t)UINT32_C(0xFFFFFFFF) == -1);

/* 2^n, at full width where int has 16 bits. */
#define HUMS_POWER(n) (INT32_C(1) << (n))

/* Logarithms are in bits, Q16. */
#define HUMS_BITS(n) (HUMS_ONE * (n))
#define HUMS_ODDS_WIDTH 21 /* Odds count as certain from 32 bits either way. */

/* hums_state.flags */
#define HUMS_FLAG_DATED 0x01U    /* `minutes` holds a reading. */
#define HUMS_FLAG_REJECTED 0x02U /* The last reading was rejected. */
#define HUMS_FLAG_SERVICED 0x04U /* No reading was accepted since the last service. */
#define HUMS_FLAG_ACT 0x08U      /* The evidence justifies an early service. */
#define HUMS_FLAG_HIGH 0x10U     /* The last residual was high, so another is no lone spike. */
#define HUMS_FLAG_FULL 0x20U     /* `window` is full. */

/* hums_math.c */
uint16_t hums_get_u16(const uint8_t *bytes);
uint32_t hums_get_u32(const uint8_t *bytes);
/* Clamps to [-2^bits, 2^bits - 1]. */
int32_t hums_saturate(int32_t value, int bits);
/* Within 0.02%, rounded down. It stops at 2^17 - 1, so that it can be multiplied safely. */
int32_t hums_exp2(int32_t bits);
/* log2(1 + 2^bits), for |bits| < 2^30. */
int32_t hums_softplus(int32_t bits);
/* The probability that the odds give, within 0.001. */
uint16_t hums_belief(int32_t odds);
/* CRC-32 as in zlib; start with 0, and pass the result on to continue. */
uint32_t hums_crc32(uint32_t crc, const uint8_t *bytes, size_t size);

static inline int32_t hums_get_i16(const uint8_t *bytes)
{
    return (int16_t)hums_get_u16(bytes);
}

static inline int32_t hums_get_i32(const uint8_t *bytes)
{
    return (int32_t)hums_get_u32(bytes);
}

static inline uint32_t hums_add_saturating(uint32_t a, uint32_t b)
{
    return (a > UINT32_MAX - b) ? UINT32_MAX : a + b;
}

static inline uint32_t hums_since_onset(const hums_state *state)
{
    return (state->age > state->onset) ? state->age - state->onset : 0U;
}

static inline void hums_count(uint16_t *count)
{
    if (*count < UINT16_MAX) {
        ++*count;
    }
}

/* hums_grid.c. A position is a knot's index, Q12. */
uint32_t hums_locate(const struct hums_axis *axis, uint32_t value);
/* Between the two values that start at `pair`; the second is still inside the blob after a grid's last
 * knot, where it weighs nothing, because the CRC follows. */
uint32_t hums_blend(const uint8_t *pair, uint32_t position);
/* A layer of a grid that has one column. */
uint32_t hums_curve(const hums_tables *tables, const struct hums_grid *grid, uint32_t layer, uint32_t row);

/* Where a value is stored. Curves are numbered by layer, then column. */
static inline const uint8_t *hums_cell(const hums_tables *tables, const struct hums_grid *grid,
                                       uint32_t curve, uint32_t row)
{
    const uint32_t index = (curve * grid->rows.knots) + (row >> 12);
    return (const uint8_t *)tables + hums_get_u16(grid->offset) + (size_t)(2U * index);
}

/* hums_monitor.c */
int hums_counter_follows(const hums_state *state, const hums_tables *tables, uint32_t minutes);
/* Drops all that was learned from the signal. */
void hums_forget(hums_state *state);

/* A plausible reading, corrected with the fleet's temperature slope. */
typedef struct {
    int32_t counts;      /* Above the fleet's level, in the direction of wear; within 2^20. */
    int32_t temperature; /* Above the reference, in tenths of a degree; within 2^11. */
    int has_temperature;
} hums_sample;

/* What a detector makes of a sample, in rising order. */
typedef enum { HUMS_UNREADY, HUMS_CALM, HUMS_UNSURE, HUMS_SUSPECT, HUMS_ACT, HUMS_ALARM } hums_finding;

/* hums_classic.c. The CUSUM runs under both detectors, and returns the evidence in nats, Q16. */
#define HUMS_NO_EVIDENCE INT32_MIN
int32_t hums_cusum_step(hums_state *state, const hums_tables *tables, int32_t counts);
hums_finding hums_classic_step(hums_state *state, const hums_tables *tables, int32_t evidence);

/* hums_ramp.c */
hums_finding hums_ramp_step(hums_state *state, const hums_tables *tables, const hums_sample *sample);

#endif
