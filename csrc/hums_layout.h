/* The bytes of a table blob. The exporter reads these structs from this file, so they are the only
 * statement of the layout: keep to one member a line.
 *
 * hums.h explains counts, bits and Q formats. A "cost" is minus the base-2 logarithm of a probability. */
#ifndef HUMS_LAYOUT_H
#define HUMS_LAYOUT_H

#include "hums.h"

/* Little-endian and unaligned, so every member is made of bytes. */
typedef uint8_t hums_u16[2];
typedef uint8_t hums_i16[2];
typedef uint8_t hums_u32[4];
typedef uint8_t hums_i32[4];

#define HUMS_MAGIC UINT32_C(0x544D5548) /* "HUMT" */

/* The surprise of a healthy residual is tabulated in bins, of which this one holds zero. */
#define HUMS_SURPRISE_SIZE 61
#define HUMS_SURPRISE_CENTRE 28

/* What is left of the 93 bytes that format 1 filled with a table of its own. */
#define HUMS_SPARE_SIZE 12

#define HUMS_UNIT_NAME_SIZE 16

#define HUMS_LIFE_NONE 0
#define HUMS_LIFE_BY_BELIEF 1
#define HUMS_LIFE_BY_RISE 2 /* As format 1 has it, with the service date from the mode graph. */
#define HUMS_LIFE_AND_DUE_BY_RISE 3
#define HUMS_LIFE_BY_THRESHOLD 4

#define HUMS_GRID_POLICY 0        /* Age. Layers: threshold, and rarity of an onset; bits, Q8. */
#define HUMS_GRID_DELAY 1         /* Onset. Minutes from the onset to the service. */
#define HUMS_GRID_RISK_STABLE 2   /* Age by span. Mean hazard, in bits per minute. */
#define HUMS_GRID_RISK_DEGRADED 3 /* Onset by span. Likewise. */
#define HUMS_GRID_LIFE 4          /* Age by wear, or by belief. Layers: p10, p50, p90; minutes. */
#define HUMS_GRID_DUE 5           /* Age by wear. Format 1 has another grid here, which is not read. */
#define HUMS_GRIDS 6

/* With a threshold no unit is "degraded", and that grid gives the column for each distance to the threshold.
 */
#define HUMS_WEAR_SCALE HUMS_GRID_RISK_DEGRADED
/* Nor is there an onset, and this grid gives one over the share of life that such wear takes; Q11. The row is
 * then the whole life at the unit's pace so far: (age + hums_wear.head_start) times that. */
#define HUMS_WEAR_PACE HUMS_GRID_POLICY /* Its first layer. */

/* Layers of HUMS_GRID_DUE. */
#define HUMS_DUE_DELAY 0U /* Minutes from the reading to the service. */
#define HUMS_DUE_BELIEF                                                                                      \
    1U                  /* HUMS_WEAR_ODDS_BITS less the odds of wearing out soon; bits, Q8, not shifted.     \
                         */
#define HUMS_DUE_P01 2U /* The life that 1% of units do not reach; minutes. */
#define HUMS_WEAR_ODDS_BITS 16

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

/* A harmless offset from the baseline, as a state of the ramp detector's hidden Markov model. */
struct hums_harmless {
    uint8_t offset;  /* In eighths of the fleet's deviation. */
    uint8_t entry;   /* Cost per use of entering it: from the phase before, or else from no offset; Q3. */
    uint8_t stay;    /* Cost of staying, Q8. */
    uint8_t release; /* Cost of leaving it for no offset, Q3. */
};

/* Format 2 only: read it through hums_detection_of(), which has defaults for format 1. */
struct hums_detection {
    uint8_t bins;          /* Of `surprise`, to a deviation. */
    uint8_t noise_margin;  /* The most by which a unit is taken as quieter than the fleet; bits, Q4. */
    uint8_t spike_gain;    /* Evidence of a gross fault in one spike; bits, Q3. */
    uint8_t ordinary_loss; /* Evidence against, in one ordinary reading; bits, Q3. */
    struct hums_harmless humps[HUMS_HUMP_PHASES];
    struct hums_harmless steps[HUMS_STEP_SIZES];
    hums_u16 stay_cost;           /* Of the header's `stay`, Q8. */
    hums_u16 advance_cost;        /* Of its `advance`. */
    hums_u16 least_spike;         /* Counts. Harmless change reaches no further. */
    hums_i16 ageing;              /* Mean drift per use; counts, Q12. */
    hums_u16 curvature_variance;  /* Of a new unit, as in hums_baseline but Q12. */
    hums_u32 level_variance;      /* Added to the level's in every use; Q24. */
    hums_i32 curvature;           /* The fleet's; Q12. */
    hums_i32 limit;               /* Counts over the fleet's level. */
    hums_u32 use_minutes;         /* Mean length of a use. */
    hums_u32 longest_use;         /* Minutes. A longer step of the counter must be confirmed. */
    hums_u32 unmonitored_service; /* Age at which a unit with a blind monitor is due, in minutes. */
    uint8_t season_stretch;       /* Of every offset, while the thermometer is out; bits, Q4. */
};

/* Operating conditions. Each follows as a struct hums_condition and then its pieces, in rising order. */
struct hums_conditions {
    uint8_t count;
    hums_u16 names; /* From the start of the blob to their headers and categories, which no core reads. */
    hums_u16 names_size; /* In bytes, of JSON in UTF-8. */
};

struct hums_condition {
    hums_i32 highest; /* Value that it takes; the lowest is its first piece's start. */
    uint8_t pieces;
};

/* What a condition adds to the signal, in steps, from one value to the next piece's. */
struct hums_piece {
    hums_i32 start;
    hums_i32 offset; /* At the start. */
    hums_i32 rise;   /* Over 2^(32 - shift) values; 0 for a category. */
    uint8_t shift;
};

/* How wear to a threshold is followed, and dated. Format 1 has no use for it. */
struct hums_wear {
    uint8_t settling;     /* Readings that it is smoothed over: a power of two. */
    uint8_t patience;     /* Successive jumps that are held. */
    hums_u16 jump;        /* A reading further than this over the wear is a jump; in units of 16 counts. */
    hums_u16 recovery;    /* The most that a reading counts as lying under the wear; counts. */
    hums_u32 longest_gap; /* Minutes. After a longer one, the wear starts afresh from the reading. */
    hums_u32 head_start;  /* Minutes. It gives a new unit the fleet's pace. */
    hums_u32 notice;      /* Minutes. A service that is due sooner is due now. */
};

/* Format 2 only: it follows the header. Read it through hums_extension_of(). */
struct hums_extension {
    hums_u16 correction; /* Identifies how readings are corrected before they come in; 0 if they are not. */
    hums_u16 conditions; /* From the start of the blob to a struct hums_conditions; 0 if there is none. */

    /* The core only counts "minutes". For whoever prints them, `ticks` of them make `units` of this unit. */
    hums_u32 ticks;
    hums_u32 units;
    uint8_t unit_name[HUMS_UNIT_NAME_SIZE]; /* UTF-8, padded with zeros. */
};

/* The header. The extension and the grids' values follow, then the CRC-32 of all that comes before it. */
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
    uint8_t rung;    /* From one size of rise to the next, in eighths of the fleet's deviation. */

    hums_u32 signature; /* Changes with the way that readings become counts. */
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

    hums_u16 memory;         /* Uses. Format 2 has it within detection.level_variance. */
    hums_u16 noise_mean;     /* Of the square of a healthy residual, once clipped; Q12. */
    hums_u16 slope_variance; /* Of a new unit's slope per tenth of a degree, over its noise's; Q27. */
    hums_u16 alarm_score;    /* Lowest score that raises the alarm, whatever the policy; bits, Q8. */
    hums_i32 rise_origin;    /* Rise at the first column of HUMS_GRID_LIFE, or the threshold; counts. */

    struct hums_grid grids[HUMS_GRIDS];
    struct hums_detection detection;
    struct hums_wear wear;
    uint8_t spare[HUMS_SPARE_SIZE];
    uint8_t surprise[HUMS_SURPRISE_SIZE]; /* Cost of a healthy residual, less a constant; Q4. */
};

#endif
