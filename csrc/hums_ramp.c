/* The ramp detector. Recursive least squares predicts each reading from the unit's own past. The
 * residuals, in deviations, drive a hidden Markov ladder whose rungs are growing sizes of rise. The
 * ladder's total weight is the score: the evidence for an onset at any earlier use. */
#include "hums_internal.h"

/* Residuals are in deviations, Q8, and are clipped at 4. */
#define DEVIATIONS(tenths) ((INT32_C(256) * (tenths)) / 10)
#define RESIDUAL_WIDTH 10
#define HIGHEST (HUMS_POWER(RESIDUAL_WIDTH) - 1)
#define LOWEST DEVIATIONS(-35) /* With the highest rung, this reaches the start of the likelihood table. */
#define WARM_RESTART DEVIATIONS(-30)
#define RAISED DEVIATIONS(15)
#define DRIFT_ALLOWANCE DEVIATIONS(5)

#define LONGEST_WARM_RUN 32U
#define WATCH_HYSTERESIS 48                /* Bits, Q4. */
#define NOISE_PRIOR_WEIGHT (HUMS_ONE / 24) /* The fleet's noise is worth 24 readings. */

typedef struct {
    int32_t excess;   /* Expected of this reading over the mean level, in counts. */
    int32_t error;    /* Of the reading over that. */
    int32_t residual; /* The error in deviations. */
    int32_t warmth;   /* Over the mean temperature. */
    int32_t pull;     /* Of an error on the slope, were the slope all that is uncertain; Q20. */
    int32_t leverage; /* The variance that this adds to the prediction, relative to the noise's; Q16. */
} innovation;

/* The estimates are running means of bounded samples, so these sums do not wrap. They are unsigned only so
 * that a state of random bits is safe too. */
static int32_t sum(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a + (uint32_t)b);
}

static void predict(const hums_state *state, const hums_tables *tables, const hums_sample *sample,
                    innovation *next)
{
    const int32_t warmth = hums_saturate(sample->temperature - (state->mean_temperature >> 8), 11);
    next->warmth = warmth;
    next->pull = hums_saturate(((state->slope_doubt >> 12) * warmth) >> 10, 14);
    next->leverage = (next->pull * warmth) >> 4;
    next->excess = ((state->slope >> 12) * warmth) >> 12;
    next->error = sample->counts - (state->level >> 8) - next->excess;

    /* A short history, an unusual temperature or a missing one makes the prediction itself uncertain. */
    const int32_t usual = sample->has_temperature ? tables->noise : (tables->noise + tables->blind_noise);
    const int32_t noise = (usual * 4096) + (state->noise >> 8) + (next->leverage >> 1) + state->weight;
    const int32_t scaled = hums_saturate(next->error, 14) * hums_exp2(HUMS_BITS(19) - noise);
    next->residual = hums_saturate(scaled >> 11, RESIDUAL_WIDTH);
}

static void learn(hums_state *state, const hums_tables *tables, const innovation *next)
{
    const int32_t weight = state->weight;
    /* A warm restart pulls a little all the same, so that a level set a little too high comes down. */
    int32_t error = -40;
    if (next->residual > WARM_RESTART) {
        /* Squares, so that heavy tails count as more noise. */
        const int32_t gain = (weight < NOISE_PRIOR_WEIGHT) ? weight : NOISE_PRIOR_WEIGHT;
        const int32_t surprise =
            ((next->residual * next->residual) >> 8) - (hums_get_u16(tables->noise_mean) >> 4);
        state->noise = hums_saturate((state->noise >> 8) + ((3 * surprise * gain) >> 10), 17) * 256;
        error = hums_saturate(next->error, 8);
    }
    state->level =
        sum(state->level, (int32_t)((uint32_t)(next->excess + error) * (uint32_t)weight + 128U) >> 8);
    state->mean_temperature = sum(state->mean_temperature, (next->warmth * weight) >> 8);

    /* The Kalman gain divides by 1 + leverage. 2^-leverage is close to that, and errs toward caution. */
    const int32_t gain = (next->pull * hums_exp2(HUMS_BITS(14) - next->leverage)) >> 14;
    state->slope = sum(state->slope, (int32_t)((uint32_t)gain * (uint32_t)error * 16U));
    uint32_t doubt = (uint32_t)state->slope_doubt - ((uint32_t)gain * (uint32_t)next->pull * 4U);
    if (state->learned < hums_get_u16(tables->memory)) {
        /* One Newton step toward 1 / (readings + 1). */
        const uint32_t readings = ++state->learned + UINT32_C(1);
        state->weight = (uint16_t)((2U * (uint32_t)weight) -
                                   ((((readings * (uint32_t)weight) >> 1) * (uint32_t)weight) >> 15));
    } else if (doubt < ((uint32_t)hums_get_u16(tables->slope_doubt) << 15)) {
        doubt += (doubt >> 16) * (uint32_t)weight;
    }
    state->slope_doubt = (int32_t)doubt;
}

/* One step of the ladder. Its weights share one exponent, so that the score can be huge or tiny. The low four
 * bits of ladder_scale are the shift, applied here, that brings their total back up to 15 bits. */
static int32_t climb(hums_state *state, const hums_tables *tables, int32_t residual)
{
    const size_t eighths = (size_t)((residual - LOWEST + 16) >> 5);
    const uint32_t pending = (uint32_t)state->ladder_scale & 15U;
    const uint32_t stay = (uint32_t)tables->stay << pending;
    const uint32_t advance = (uint32_t)tables->advance << pending;
    const uint8_t *likelihood = &tables->likelihood[eighths + (HUMS_RUNGS * HUMS_WIDEST_RUNG)];
    const size_t step = tables->rung;
    int32_t scale = hums_saturate(state->ladder_scale, HUMS_ODDS_WIDTH);
    uint32_t entering = (uint32_t)hums_exp2(HUMS_BITS(14) - scale) << 8; /* A new onset weighs 1. */
    uint32_t total = 0;
    for (uint16_t *rung = state->ladder; rung != state->ladder + HUMS_RUNGS; ++rung) {
        const uint32_t held = *rung;
        likelihood -= step;
        const uint32_t weight = (((entering + (held * stay)) >> 8) * *likelihood * *likelihood) >> 17;
        *rung = (uint16_t)weight;
        total += weight;
        entering = held * advance;
    }
    scale = ((scale >> 12) + 16 + tables->surprise[eighths]) * 4096;

    /* A binary search for the top bit, which a Cortex-M0 has no instruction to find. */
    int32_t shift = 0;
    if ((total >> 7) == 0U) {
        total <<= 8;
        shift = 8;
    }
    if ((total >> 11) == 0U) {
        total <<= 4;
        shift += 4;
    }
    if ((total >> 13) == 0U) {
        total <<= 2;
        shift += 2;
    }
    if ((total >> 14) == 0U) {
        total <<= 1;
        shift += 1;
    }
    /* log2(1 + f) is f + f (1 - f) / 3, within 0.01. */
    const uint32_t f = total & 0x3FFFU;
    const int32_t score =
        scale - HUMS_BITS(shift) + (int32_t)((4U * f) + ((((f * (f ^ 0x3FFFU)) >> 14) * 11U) >> 3));
    if (shift > (scale >> 16)) {
        shift = (scale >> 16) & 15; /* Or the next onset would not fit beside the total. */
    }
    state->ladder_scale = scale - HUMS_BITS(shift) + shift;
    return score;
}

/* Returns the residual that the ladder should see. */
static int32_t track(hums_state *state, const hums_tables *tables, const innovation *next)
{
    const int32_t residual = next->residual;
    const int spike = (residual == HIGHEST) && ((state->flags & HUMS_FLAG_HIGH) == 0U);
    state->flags = (uint8_t)((state->flags & ~HUMS_FLAG_HIGH) | ((residual >= RAISED) ? HUMS_FLAG_HIGH : 0U));
    if (spike || (residual < LOWEST)) {
        return LOWEST; /* There the likelihood is flat: neither says anything about wear. */
    }
    state->rise =
        sum(state->rise,
            (int32_t)((uint32_t)(next->error - (state->rise >> 4)) * (tables->rise_gain + UINT32_C(1))) >> 4);
    const int32_t drift = state->drift + residual - DRIFT_ALLOWANCE;
    if (drift <= (int32_t)UINT16_MAX) {
        state->drift = (uint16_t)((drift > 0) ? drift : 0);
    }
    return residual;
}

static hums_finding weigh(hums_state *state, const hums_tables *tables, int32_t score)
{
    const struct hums_grid *policy = &tables->grids[HUMS_GRID_POLICY];
    const uint32_t age = hums_locate(&policy->rows, state->age);
    const uint8_t *threshold = hums_cell(tables, policy, 0, age);
    state->odds = score - (256 * (int32_t)(uint16_t)hums_blend(threshold + (2U * policy->rows.knots), age));
    const int32_t margin = (score >> 12) - tables->watch_score;
    if (margin < 0) {
        return (margin < -WATCH_HYSTERESIS) ? HUMS_CALM : HUMS_UNSURE;
    }
    if ((score >> 8) < (int32_t)hums_blend(threshold, age)) {
        return HUMS_SUSPECT;
    }
    return ((score >> 8) < (int32_t)hums_get_u16(tables->alarm_score)) ? HUMS_ACT : HUMS_ALARM;
}

/* Says whether the level itself is what is wrong: a first reading that the second contradicts, or a level
 * that the unit has stayed far below for longer than a run of warm restarts lasts. */
static int refuted(hums_state *state, const hums_tables *tables, int32_t residual)
{
    const int first = state->learned == 1U;
    if ((residual > WARM_RESTART) && !(first && (residual >= -WARM_RESTART))) {
        state->dissent = 0;
        return 0;
    }
    ++state->dissent;
    return first ? (4 * state->dissent < tables->learning_uses) : ((state->dissent % LONGEST_WARM_RUN) == 0U);
}

hums_finding hums_ramp_step(hums_state *state, const hums_tables *tables, const hums_sample *sample)
{
    innovation next;
    hums_finding finding = HUMS_UNREADY;
    predict(state, tables, sample, &next);
    if ((state->learned == 0U) || refuted(state, tables, next.residual)) {
        /* After an alarm, the worn level must not become the healthy one. */
        if (state->status != HUMS_DEGRADED) {
            state->learned = 1;
            state->weight = HUMS_ONE / 2;
            state->level = sample->counts * 256;
            state->mean_temperature = sample->temperature * 256;
            state->slope_doubt = (int32_t)hums_get_u16(tables->slope_doubt) * 32768;
            state->dissent %= LONGEST_WARM_RUN;
        }
        return finding;
    }
    if (state->learned >= tables->learning_uses) {
        finding = weigh(state, tables, climb(state, tables, track(state, tables, &next)));
    }
    /* Learning pauses under suspicion, so that a climb does not become the new level. */
    if ((finding == HUMS_UNREADY) || ((finding < HUMS_SUSPECT) && (state->status < HUMS_WATCH))) {
        learn(state, tables, &next);
    }
    return finding;
}
