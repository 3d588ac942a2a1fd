/* Shared by the core's own files. Nothing here is part of the API. */
#ifndef HUMS_INTERNAL_H
#define HUMS_INTERNAL_H

#include <stdbool.h>

#include "hums_layout.h"

#define HUMS_REQUIRE(name, condition) typedef char hums_requires_##name[(condition) ? 1 : -1]

/* C leaves a signed value's right shift, and conversion to a signed type, to the compiler. These refuse one
 * that differs. MISRA.md records every departure from MISRA C. */
HUMS_REQUIRE(arithmetic_shift, (INT32_C(-3) >> 1) == -2);
HUMS_REQUIRE(twos_complement, (int32_t)UINT32_C(0xFFFFFFFF) == -1);

/* value / 2^bits, rounded down, for a Cortex-M0 cannot divide. No other code shifts a signed value right. */
static inline int32_t hums_shift_down(int32_t value, uint32_t bits)
{
    return value >> bits;
}

/* 2^n, at full width where int has 16 bits. */
#define HUMS_POWER(n) (INT32_C(1) << (n))

/* Logarithms are in bits, Q16. */
#define HUMS_BITS(n) (HUMS_ONE * (n))
#define HUMS_ODDS_WIDTH 21 /* Odds count as certain from 32 bits either way. */

#define HUMS_CERTAIN (HUMS_POWER(HUMS_ODDS_WIDTH) - 1)

/* hums_state.flags. The first four are those of record format 1. */
#define HUMS_FLAG_DATED 0x0001U       /* `minutes` holds a reading. */
#define HUMS_FLAG_REJECTED 0x0002U    /* The last reading was rejected. */
#define HUMS_FLAG_SERVICED 0x0004U    /* No reading was accepted since the last service. */
#define HUMS_FLAG_ACT 0x0008U         /* The evidence justifies an early service. */
#define HUMS_FLAG_SUSPECT 0x0010U     /* The detector suspects a climb. */
#define HUMS_FLAG_READY 0x0020U       /* It has learned enough to judge. */
#define HUMS_FLAG_FLAWED 0x0040U      /* Something in the last reading was implausible. */
#define HUMS_FLAG_GROSS 0x0080U       /* The last signal was a gross fault. */
#define HUMS_FLAG_BLIND 0x0100U       /* The cooler has gone unobserved for long. */
#define HUMS_FLAG_UNVOUCHED 0x0200U   /* The level was relearned under suspicion. */
#define HUMS_FLAG_SPARSE 0x0400U      /* The counter's last step was a long one. */
#define HUMS_FLAG_STRAY 0x0800U       /* Its last reading was not believed. */
#define HUMS_FLAG_THERMOMETER 0x1000U /* The baseline was learned with temperatures. */
#define HUMS_FLAG_FORMAT_1 0x2000U    /* The baseline is still as record format 1 described it. */
#define HUMS_FLAG_SPENT 0x4000U       /* The last reading was at or past the threshold of wear. */

static inline bool hums_has(const hums_state *state, uint16_t flags)
{
    return (state->flags & flags) != 0U;
}

static inline bool hums_is_classic(const hums_state *state)
{
    return (HUMS_WITH_CLASSIC != 0) && (state->detector == (uint8_t)HUMS_CLASSIC);
}

/* hums_bytes.c */
void hums_fill(uint8_t *bytes, uint8_t value, size_t size);
uint16_t hums_get_u16(const uint8_t *bytes);
uint32_t hums_get_u32(const uint8_t *bytes);
/* Writes the lowest `width` bytes of a value. */
void hums_put(uint8_t *bytes, uint32_t value, size_t width);

/* hums_math.c */
/* Clamps to [-2^bits, 2^bits - 1]. */
int32_t hums_saturate(int32_t value, int bits);
uint32_t hums_add_saturating(uint32_t a, uint32_t b);
/* Within 0.02%, rounded down. It stops at 2^17 - 1, so that it can be multiplied safely. */
int32_t hums_exp2(int32_t bits);
/* In bits, within 0.001. Zero counts as one. */
int32_t hums_log2(uint32_t value);
/* a * b / 2^16, rounded. It wraps if that does not fit. */
int32_t hums_multiply(int32_t a, int32_t b);
/* a + b t + c t^2, for t in Q12. The result has 4 bits of fraction fewer than a, b and c. */
int32_t hums_parabola(int32_t a, int32_t b, int32_t c, int32_t t);
/* log2(1 + 2^bits), for |bits| < 2^30. */
int32_t hums_softplus(int32_t bits);
/* The probability that the odds give, within 0.001. */
uint16_t hums_belief(int32_t odds);
/* Between the two values of a grid that start at `pair`, at a position in Q12; the second is still inside the
 * blob after a grid's last knot, where it weighs nothing, because the CRC follows. */
uint32_t hums_blend(const uint8_t *pair, uint32_t position);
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

/* No sum of sound estimates wraps. These are unsigned only so that a state of random bits is safe too. */
static inline int32_t hums_add(int32_t a, int32_t b)
{
    const uint32_t sum = (uint32_t)a + (uint32_t)b;
    return (int32_t)sum;
}

static inline int32_t hums_subtract(int32_t a, int32_t b)
{
    const uint32_t difference = (uint32_t)a - (uint32_t)b;
    return (int32_t)difference;
}

static inline int32_t hums_max(int32_t a, int32_t b)
{
    return (a > b) ? a : b;
}

static inline int32_t hums_min(int32_t a, int32_t b)
{
    return (a < b) ? a : b;
}

static inline void hums_count(uint16_t *count)
{
    if (*count < UINT16_MAX) {
        ++*count;
    }
}

/* hums_grid.c. A position is a knot's index, Q12. */
uint32_t hums_locate(const struct hums_axis *axis, uint32_t value);
/* A layer of one of the HUMS_GRID_*, between its knots. */
uint32_t hums_surface(const hums_tables *tables, uint32_t which, uint32_t layer, uint32_t row,
                      uint32_t column);

/* Where a value is stored. Curves are numbered by layer, then column. */
static inline const uint8_t *hums_cell(const hums_tables *tables, const struct hums_grid *grid,
                                       uint32_t curve, uint32_t row)
{
    const uint32_t index = (curve * grid->rows.knots) + (row >> 12);
    const uint32_t offset = hums_get_u16(grid->offset) + (2U * index);
    return &((const uint8_t *)tables)[offset];
}

/* hums_check.c */
/* Moves *place past `size` bytes of the tables and returns them; or NULL, if they run past the end. */
const uint8_t *hums_take(const hums_tables *tables, uint32_t *place, uint32_t size);
/* Differs between tables under which one reading stands for different things. */
uint16_t hums_meaning(const hums_tables *tables);
const struct hums_detection *hums_detection_of(const hums_tables *tables);

static inline bool hums_is_format_1(const hums_tables *tables)
{
    return (HUMS_WITH_FORMAT_1 != 0) && (tables->format[0] == 1U);
}

/* Not for format 1. */
static inline const struct hums_extension *hums_extension_of(const hums_tables *tables)
{
    return (const struct hums_extension *)&tables[1];
}

/* hums_clock.c */
uint32_t hums_longest_use(const hums_tables *tables);
/* Says whether a counter reading is neither behind the last one believed, nor a horizon ahead of it. */
bool hums_counter_follows(const hums_state *state, const hums_tables *tables, uint32_t minutes);
/* Says whether to believe a counter reading. It comes before `seen_minutes` is updated. */
bool hums_counter_screen(hums_state *state, const hums_tables *tables, uint32_t minutes);
/* Moves the clock and the age to a counter reading that is believed. */
void hums_clock_advance(hums_state *state, const hums_tables *tables, uint32_t minutes);
/* The counter reading at which the unit has a given age. */
uint32_t hums_counter_at(const hums_state *state, uint32_t age);
/* Counts a use in which the clock did not move, and says whether the age has become an estimate. */
bool hums_clock_stall(hums_state *state, const hums_tables *tables);

/* A reading whose signal is plausible. */
typedef struct {
    int32_t signal;      /* In steps. */
    int32_t temperature; /* In tenths of a degree; a guess unless it was measured. */
    int32_t counts;      /* Over the fleet's level at that temperature; within 2^21. */
    int32_t excess;      /* Over the unit's own baseline, in counts, from the ramp detector. */
    bool measured;
    bool thermometer_out; /* Neither this temperature nor the one before was measured. */
    bool outlying;        /* From the ramp detector: too far from the baseline, either way, to learn from. */
    bool spike;           /* Of those, one that is toward wear. */
    bool rising;          /* From either detector: a rise may have begun before this use. */
} hums_sample;

/* hums_screen.c */
typedef enum { HUMS_SOUND, HUMS_MISSING, HUMS_TIMEOUT, HUMS_STUCK } hums_signal_kind;
/* Fills in the sample, whatever the kind. It comes before the `seen` members are updated. */
hums_signal_kind hums_signal_screen(hums_state *state, const hums_tables *tables, const hums_reading *reading,
                                    hums_sample *sample);
/* Weighs a signal that is sound or a timeout, and returns the kind of gross fault that it is, if any. */
hums_reason hums_fault_step(hums_state *state, const hums_tables *tables, const hums_sample *sample,
                            bool timeout);
/* On hums_state.fault_evidence. A CUSUM at 20 bits gives at most one false alarm in
 * 2^20 uses, if spikes are as rare as the model says. The first is what two spikes close together give. */
#define HUMS_FAULT_WATCH (10U * 8U)
#define HUMS_FAULT_ALARM (20U * 8U)

/* What a detector makes of a sample, in rising order. */
typedef enum { HUMS_UNREADY, HUMS_CALM, HUMS_UNSURE, HUMS_SUSPECT, HUMS_ACT, HUMS_ALARM } hums_finding;

/* hums_classic.c. The CUSUM runs under both detectors, and returns the evidence in nats, Q16. */
#define HUMS_NO_EVIDENCE INT32_MIN
int32_t hums_cusum_step(struct hums_average *average, const hums_tables *tables, int32_t counts);
hums_finding hums_classic_step(hums_state *state, const hums_tables *tables, int32_t evidence);

/* A reading against the baseline's prediction. */
typedef struct {
    int32_t error;    /* The innovation; counts, Q8. */
    int32_t residual; /* The same in its own deviations, Q12; within 16 of them. */
    int32_t variance; /* The innovation's, over the noise's; bits, Q16. */
    int32_t cross[3]; /* Covariance of each coefficient with the prediction; Q20. */
} hums_innovation;

/* hums_baseline.c */
/* The fleet's noise, as hums_baseline.noise but in Q16. */
int32_t hums_fleet_noise(const hums_tables *tables);
/* The fleet's response to a difference of temperature, in counts. */
int32_t hums_response(const hums_tables *tables, int32_t tenths);
/* An error in counts, Q8, over a deviation in steps and bits, Q16. The result is Q12, within 16. */
int32_t hums_standardise(const hums_tables *tables, int32_t error, int32_t deviation);
void hums_baseline_start(struct hums_baseline *baseline, const hums_tables *tables, int32_t signal,
                         int32_t temperature);
void hums_baseline_predict(const struct hums_baseline *baseline, const hums_tables *tables,
                           const hums_sample *sample, hums_innovation *innovation);
/* Both take the probability that the reading is free of any climb or hump; bits, Q16. */
void hums_baseline_update(struct hums_baseline *baseline, const hums_tables *tables,
                          const hums_innovation *innovation, int32_t settled);
void hums_noise_update(struct hums_baseline *baseline, const hums_tables *tables, int32_t residual,
                       int32_t settled);

/* hums_update.c. Carries what was learned over to these tables. */
void hums_adopt_tables(hums_state *state, const hums_tables *tables);

/* hums_ramp.c */
#define HUMS_NO_WEIGHT (-40 * 256) /* A weight of hums_weights that adds nothing to any sum. */
/* Gives each rung this weight, and the harmless states none. */
void hums_weights_reset(struct hums_weights *weights, int16_t climb);
hums_finding hums_ramp_step(hums_state *state, const hums_tables *tables, hums_sample *sample);
/* The odds that a unit of this age is degraded, if nothing has been seen of it for long; Q16. */
int32_t hums_unobserved_odds(const hums_state *state, const hums_tables *tables);

static inline bool hums_has_threshold(const hums_tables *tables)
{
    return (HUMS_WITH_THRESHOLD != 0) && (tables->life_source == (uint8_t)HUMS_LIFE_BY_THRESHOLD);
}

/* An alarm that neither a climb nor wear explains. */
static inline bool hums_has_gross_fault(const hums_state *state)
{
    return (state->status == (uint8_t)HUMS_DEGRADED) && (state->reason != (uint8_t)HUMS_REASON_CLIMB) &&
           (state->reason != (uint8_t)HUMS_REASON_WEAR);
}

/* hums_wear.c */
/* Smooths the ramp detector's excess into the rise. */
void hums_wear_step(hums_state *state, const hums_tables *tables, const hums_sample *sample);
/* Says whether the survival curve is the one by age and wear, and not the mode graph's. */
bool hums_follows_wear(const hums_state *state, const hums_tables *tables);
/* The age that the measured wear dates from; at most the age now. */
uint32_t hums_wear_age(const hums_state *state, const hums_tables *tables);
/* A layer of a grid by age and wear, as of that age. It is zero at or past a threshold. */
uint32_t hums_by_wear(const hums_state *state, const hums_tables *tables, uint32_t grid, uint32_t layer);
/* Minutes from that age to the service. */
uint32_t hums_wear_delay(const hums_state *state, const hums_tables *tables);

/* hums_threshold.c */
/* Takes the place of both detectors where the model has a threshold. */
hums_finding hums_threshold_step(hums_state *state, const hums_tables *tables, hums_sample *sample);

/* hums_survival.c */
#define HUMS_QUANTILES 4U
/* A grid of hazards, read at one age. */
typedef struct {
    const struct hums_grid *grid;
    const uint8_t *first; /* The value in its first column, at the knot before that age. */
    uint32_t position;    /* Of the age among its rows. */
} hums_hazard_row;

/* What the survival curve of a unit, as it is now, has in common over all spans. */
typedef struct {
    bool by_wear;
    bool by_threshold;
    hums_hazard_row stable;   /* From the unit's age. */
    hums_hazard_row degraded; /* From its onset. */
    uint32_t since_onset;     /* Minutes. */
    int32_t stable_cost;      /* By belief: minus log2 of the chance of being stable; Q16. */
    int32_t onset_odds; /* The odds of being degraded, before the hazard met since the onset; bits, Q16. */
    uint32_t unread;    /* By wear: minutes since hums_wear_age(). */
    uint32_t minutes[HUMS_QUANTILES]; /* The 1%, 10%, 50% and 90% points, from that age. */
    int32_t by_now;                   /* The hazard over the unread minutes; bits, Q16. */
} hums_survival;
void hums_survival_of(const hums_state *state, const hums_tables *tables, hums_survival *curve);
/* The hazard between `start` and `end` minutes from now; bits, Q16. It is never negative. */
int32_t hums_hazard(const hums_survival *curve, uint32_t start, uint32_t end);

/* hums_state.c */
void hums_set(hums_state *state, uint16_t flag, bool value);
/* Drops all that was learned from the signal, and any alarm. */
void hums_forget(hums_state *state);
/* Takes the unit for one of its age that nobody watches. */
void hums_go_blind(hums_state *state, const hums_tables *tables);

/* hums_verdict.c */
void hums_give_verdict(const hums_state *state, const hums_tables *tables, hums_verdict *verdict);

#endif
