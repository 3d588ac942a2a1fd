/* The ramp detector. Recursive least squares predicts each reading from the unit's own past. The
 * residuals, in deviations, drive a hidden Markov ladder whose rungs are growing sizes of rise. The
 * ladder's total weight is the score: the evidence for an onset at any earlier use. */
#include "hums_internal.h"

/* Residuals are in deviations, Q8, and are clipped at 4. */
#define DEVIATIONS(tenths) ((INT32_C(256) * (tenths)) / 10)
#define RESIDUAL_WIDTH 10
#define HIGHEST (HUMS_POWER(RESIDUAL_WIDTH) - 1)
#define LOWEST DEVIATIONS(-35) /* With the highest rung, this reaches the start of the likelihood table. */
#define OUTLIER DEVIATIONS(30)
#define RAISED DEVIATIONS(15)
#define DRIFT_ALLOWANCE DEVIATIONS(5)

#define WATCH_HYSTERESIS HUMS_BITS(3)

typedef struct {
    int32_t excess;   /* Expected of this reading over the mean level, in counts. */
    int32_t error;    /* Of the reading over that. */
    int32_t noise;    /* The error's deviation in counts, as bits. */
    int32_t residual; /* The error in deviations. */
    int32_t warmth;   /* Over the mean temperature. */
    int32_t leverage; /* Gain of the slope, Q20. */
    int32_t weight;   /* Of this reading in the means, Q14. */
} innovation;

static int32_t get(const uint8_t *bytes)
{
    return (int32_t)hums_get_u16(bytes);
}

static void predict(const hums_state *state, const hums_tables *tables, const hums_sample *sample,
                    innovation *next)
{
    const int32_t warmth = hums_saturate(sample->temperature - (state->mean_temperature >> 8), 11);
    const uint32_t squares = (uint32_t)state->temperature_squares + (uint32_t)(warmth * warmth) +
                             hums_get_u32(tables->slope_prior);
    next->warmth = warmth;
    next->leverage = hums_saturate((warmth * hums_exp2(HUMS_BITS(28) - hums_log2(squares))) >> 8, 14);
    next->weight = hums_exp2(HUMS_BITS(14) - hums_log2(state->learned + UINT32_C(1)));
    next->excess = ((state->slope >> 12) * warmth) >> 12;
    next->error = sample->counts - (state->level >> 8) - next->excess;

    /* A short history, an unusual temperature or a missing one makes the prediction itself uncertain. */
    int32_t noise =
        (state->noise >> 12) + get(tables->noise) + ((next->leverage * warmth) >> 8) + (next->weight >> 2);
    if (!sample->has_temperature) {
        noise += get(tables->blind_noise);
    }
    next->noise = 16 * noise;
    const int32_t scaled = hums_saturate(next->error, 14) * hums_exp2(HUMS_BITS(19) - next->noise);
    next->residual = hums_saturate(scaled >> 11, RESIDUAL_WIDTH);
}

static void learn(hums_state *state, const hums_tables *tables, const innovation *next)
{
    const int32_t weight = next->weight;
    int32_t residual = next->residual;
    if (residual > -OUTLIER) {
        /* Squares, so that heavy tails count as more noise. */
        const int32_t gain = (weight < get(tables->noise_gain)) ? weight : get(tables->noise_gain);
        const int32_t surprise = ((residual * residual) >> 8) - (get(tables->noise_mean) >> 4);
        state->noise = hums_saturate((state->noise >> 8) + ((3 * surprise * gain) >> 8), 17) * 256;
    } else {
        /* A warm restart. It pulls a little all the same, or a level that has really fallen would be lost. */
        residual = DEVIATIONS(-5);
    }
    const int32_t error = hums_saturate((residual * hums_exp2(next->noise) + 128) >> 8, 12);
    state->level =
        hums_saturate(state->level, 29) + (((hums_saturate(next->excess + error, 13) * weight) + 32) >> 6);
    state->mean_temperature = hums_saturate(state->mean_temperature, 19) + ((next->warmth * weight) >> 6);
    state->slope = hums_saturate(state->slope, 29) + (next->leverage * error * 16);

    int32_t squares = hums_saturate(state->temperature_squares, 27);
    if (state->learned < hums_get_u16(tables->memory)) {
        ++state->learned;
    } else {
        squares -= (squares >> 14) * weight;
    }
    state->temperature_squares = squares + (next->warmth * next->warmth);
}

static uint32_t likelihood(const uint8_t *entry)
{
    return entry[0] | ((uint32_t)entry[1] << 8);
}

/* One step of the ladder. A weight of 1, that of a new onset, is 2^(14 - ladder_scale) of its units. */
static int32_t climb(hums_state *state, const hums_tables *tables, int32_t residual)
{
    uint32_t weights[HUMS_RUNGS];
    const uint8_t *healthy = (const uint8_t *)tables + offsetof(hums_tables, likelihood) +
                             (2 * (((residual + 16) >> 5) + HUMS_LIKELIHOOD_ZERO));
    int32_t scale = hums_saturate(state->ladder_scale, HUMS_ODDS_WIDTH);
    uint32_t entering = (uint32_t)hums_exp2(HUMS_BITS(14) - scale) << 8;
    uint32_t total = 0;
    for (size_t rung = 0; rung < HUMS_RUNGS; ++rung) {
        const uint32_t held = state->ladder[rung];
        const uint32_t staying =
            (rung < HUMS_RUNGS - 1) ? tables->stay : tables->stay + (uint32_t)tables->advance;
        weights[rung] =
            ((entering + (held * staying)) >> 8) * likelihood(healthy - (2 * tables->rungs[rung]));
        total += weights[rung];
        entering = held * tables->advance;
    }
    scale -= hums_log2(hums_get_u16(healthy));
    /* Shift the total down to 15 bits, or further if the next onset would not fit beside it. */
    const int32_t size = hums_log2(total);
    const int32_t needed =
        (size - HUMS_BITS(14) > HUMS_ONE - 1 - scale) ? size - HUMS_BITS(14) : HUMS_ONE - 1 - scale;
    const int32_t shift = (needed > 0) ? (needed >> 16) & 31 : 0;
    for (size_t rung = 0; rung < HUMS_RUNGS; ++rung) {
        state->ladder[rung] = (uint16_t)(weights[rung] >> shift);
    }
    state->ladder_scale = scale + HUMS_BITS(shift);
    return scale + size - HUMS_BITS(14);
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
    const int32_t rise = hums_saturate(state->rise, 24);
    state->rise = rise + ((hums_saturate(next->error - (rise >> 4), 21) * (tables->rise_gain + 1)) >> 4);
    const int32_t drift = state->drift + residual - DRIFT_ALLOWANCE;
    state->drift = (uint16_t)((drift > 0) ? hums_saturate(drift, 15) : 0);
    return residual;
}

static hums_finding weigh(hums_state *state, const hums_tables *tables, int32_t score)
{
    const struct hums_grid *policy = &tables->grids[HUMS_GRID_POLICY];
    const uint32_t age = hums_locate(&policy->rows, state->age);
    const int32_t coarse = score >> 8;
    state->odds = score - (256 * (int32_t)(uint16_t)hums_curve(tables, policy, 1, age));
    const int32_t margin = coarse - get(tables->watch_score);
    if (margin < 0) {
        return (margin < -(WATCH_HYSTERESIS >> 8)) ? HUMS_CALM : HUMS_UNSURE;
    }
    if (coarse < (int32_t)hums_curve(tables, policy, 0, age)) {
        return HUMS_SUSPECT;
    }
    return (coarse < get(tables->alarm_score)) ? HUMS_ACT : HUMS_ALARM;
}

hums_finding hums_ramp_step(hums_state *state, const hums_tables *tables, const hums_sample *sample)
{
    innovation next;
    hums_finding finding = HUMS_UNREADY;
    if (state->learned == 0U) {
        state->level = sample->counts * 256;
        state->mean_temperature = sample->temperature * 256;
    }
    predict(state, tables, sample, &next);
    if (state->learned >= tables->learning_uses) {
        finding = weigh(state, tables, climb(state, tables, track(state, tables, &next)));
    }
    /* Learning pauses under suspicion, so that a climb does not become the new level. */
    if ((finding == HUMS_UNREADY) || ((finding < HUMS_SUSPECT) && (state->status < HUMS_WATCH))) {
        learn(state, tables, &next);
    }
    return finding;
}
