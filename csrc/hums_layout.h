/* The bytes of a table blob. The exporter reads these structs from this file, so they are the only
 * statement of the layout: keep to one member a line.
 *
 * Units: a "count" is the signal scaled so that its noise spans 64 to 128 counts. A "bit" is a
 * base-2 logarithm. Qn means that the value is multiplied by 2^n. */
#ifndef HUMS_LAYOUT_H
#define HUMS_LAYOUT_H

#include "hums.h"

/* Little-endian and unaligned, so every member is made of bytes. */
typedef uint8_t hums_u16[2];
typedef uint8_t hums_i16[2];
typedef uint8_t hums_u32[4];
typedef uint8_t hums_i32[4];

#define HUMS_MAGIC UINT32_C(0x544D5548) /* "HUMT" */

/* Tabulated in eighths of a deviation, up to 4 deviations above the level: the likelihood from 7.5 below
 * it, and the surprise from 3.5 below. */
#define HUMS_LIKELIHOOD_SIZE 93
#define HUMS_SURPRISE_SIZE 61
#define HUMS_WIDEST_RUNG 4

#define HUMS_LIFE_NONE 0
#define HUMS_LIFE_BY_BELIEF 1
#define HUMS_LIFE_BY_RISE 2

/* By belief, the column is three times the odds, plus this; bits, Q16. */
#define HUMS_LIFE_EVEN_ODDS UINT32_C(0x140000)

#define HUMS_GRID_POLICY 0        /* Age. Layers: threshold, and rarity of an onset; bits, Q8. */
#define HUMS_GRID_DELAY 1         /* Onset. Minutes from the onset to the service. */
#define HUMS_GRID_RISK_STABLE 2   /* Age by span. Mean hazard, in bits per minute. */
#define HUMS_GRID_RISK_DEGRADED 3 /* Onset by span. Likewise. */
#define HUMS_GRID_LIFE 4          /* Age by odds or rise. Layers: p10, p50, p90; minutes. */
#define HUMS_GRID_LIFE_DEGRADED 5 /* Onset by time since. Likewise. */
#define HUMS_GRIDS 6

/* Knots start at 0, 2^shift apart. The step doubles after 2^(density + 1) cells, and again after
 * every further 2^density, so finding a cell takes shifts alone. */
struct hums_axis {
    uint8_t shift;
    uint8_t density;
    uint8_t knots;
};

/* Values are hums_u16, and run along `rows` first, then `columns`, then layers. Each is to be shifted
 * left by `shift`. Hazards need more range: their low 12 bits are shifted left by their high 4, and the
 * result is Q(16 + shift). */
struct hums_grid {
    hums_u16 offset; /* From the start of the blob. */
    struct hums_axis rows;
    struct hums_axis columns;
    uint8_t shift;
};

/* Grid values follow, then the CRC-32 of all that comes before it. */
struct hums_tables {
    hums_u32 magic;
    hums_u16 format;
    hums_u16 length; /* Of the whole blob. */

    /* Bytes come first, within reach of a Cortex-M0's short loads. */
    uint8_t falling;      /* 1 if wear lowers the signal. */
    uint8_t signal_shift; /* From a reading's steps to counts. */
    uint8_t decimals;     /* Of a reading, plus 128. */
    uint8_t window;       /* Uses in the classic moving average. */
    uint8_t consecutive;
    uint8_t evidence_shift;
    uint8_t learning_uses;
    uint8_t noise;       /* The fleet's, in counts; bits, Q4. */
    uint8_t blind_noise; /* What a missing temperature adds to it; bits, Q4. */
    uint8_t rise_gain;   /* Weight of one reading in the rise, Q8, less 1. */
    uint8_t watch_score; /* Bits, Q4. */
    uint8_t life_source;
    uint8_t stay;    /* Chance per use that a rise stays on its rung, Q8. */
    uint8_t advance; /* Chance that it goes up one, Q8. */
    uint8_t rung;    /* From one size of rise to the next, in eighths of a deviation. */

    hums_u32 signature; /* Changes when a learned state would lose its meaning. */
    hums_i32 signal_min;
    hums_i32 signal_max;
    hums_u32 origin; /* Counts from the healthy end of that range to the fleet's level. */
    hums_u32 longest_step;
    hums_i16 temperature_min; /* Tenths of a degree. */
    hums_i16 temperature_max;
    hums_i16 temperature_reference;
    hums_u16 age_kept;        /* By a service: 1 less its efficiency, Q15. */
    hums_i32 slope;           /* Counts per tenth of a degree, Q24. */
    hums_u32 ramp_service;    /* Age at which a healthy unit is due, in minutes. */
    hums_u32 classic_service; /* Likewise under the classic detector. */

    hums_u16 evidence_gain;   /* From a change across the window to nats, Q(19 + evidence_shift). */
    hums_i32 evidence_offset; /* Nats, Q20. */
    hums_u32 cusum_limit;     /* Nats, Q16. */
    hums_i32 enter_odds;      /* log2 of P(stable to degraded) / P(stable to stable), Q24. */
    hums_i32 remain_ratio;    /* log2 of P(degraded to degraded) / P(stable to degraded), Q24. */
    hums_i32 return_ratio;    /* log2 of P(degraded to stable) / P(stable to stable), Q24. */
    hums_i32 odds_limit;      /* Bits, Q16. */

    hums_u16 memory;      /* Uses. */
    hums_u16 noise_mean;  /* Of the square of a healthy residual, once clipped; Q12. */
    hums_u16 slope_doubt; /* Variance of a new unit's slope over that of its noise, Q27. */
    hums_u16 alarm_score; /* Lowest score that raises the alarm, whatever the policy; bits, Q8. */
    hums_i32 rise_origin; /* Rise at the first column of HUMS_GRID_LIFE, in counts. */

    struct hums_grid grids[HUMS_GRIDS];
    uint8_t likelihood[HUMS_LIKELIHOOD_SIZE]; /* Of a healthy residual: its square root, at most 255. */
    uint8_t surprise[HUMS_SURPRISE_SIZE];     /* 16 less the log2 of that likelihood; bits, Q4. */
};

#endif
