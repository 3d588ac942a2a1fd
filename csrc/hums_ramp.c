/* The ramp detector. A hidden Markov model explains each reading's offset from the baseline as none, a
 * harmless hump or step, or a rung of a climb. The score is the weight of the climb over that of all the
 * rest: the evidence for an onset at any earlier use. docs/methods/detection.md gives the equations.
 *
 * Weights, costs and the score are in bits, Q8, unless they say otherwise. */
#include "hums_internal.h"

#define BITS(n) (256 * (n))
#define DEVIATIONS(tenths) ((INT32_C(4096) * (tenths)) / 10) /* Q12. */

/* A healthy residual is lower than this once in 700 readings, and a warm restart nearly always. */
#define OUTLYING DEVIATIONS(30)
/* Even Student noise with 6 degrees of freedom is higher than this only once in 2,300 readings. */
#define SPIKE DEVIATIONS(50)
/* The drift is the CUSUM for a shift of one deviation, whose allowance is half of that. */
#define DRIFT_ALLOWANCE DEVIATIONS(5)

/* More low readings in a row than a day of warm restarts would give. */
#define LONGEST_WARM_RUN 32

/* How likely a climb is, for the purpose of learning: one onset in 2,048 uses, a typical cycle. It is not
 * the unit's own rate, so that the score depends on the readings alone and can be calibrated. */
#define TYPICAL_RARITY BITS(11)

/* The mean temperature follows the last 8 uses, which is short beside a season. */
#define RECENT_SHIFT 3U

#define SUM_TABLE_SIZE 72U

/* log2(2^a + 2^b), within 0.04. */
static int32_t log_sum(int32_t a, int32_t b)
{
    /* log2(1 + 2^-d) at the middle of each eighth of a bit. tests/c/test_constants.py derives it again. */
    static const uint8_t correction[SUM_TABLE_SIZE] = {
        248U, 233U, 218U, 204U, 191U, 178U, 166U, 155U, 144U, 134U, 125U, 116U, 108U, 100U, 93U,
        86U,  79U,  73U,  68U,  63U,  58U,  53U,  49U,  45U,  42U,  38U,  35U,  33U,  30U,  28U,
        25U,  23U,  21U,  20U,  18U,  17U,  15U,  14U,  13U,  12U,  11U,  10U,  9U,   8U,   8U,
        7U,   7U,   6U,   5U,   5U,   5U,   4U,   4U,   4U,   3U,   3U,   3U,   3U,   2U,   2U,
        2U,   2U,   2U,   2U,   1U,   1U,   1U,   1U,   1U,   1U,   1U,   1U,
    };
    const int32_t larger = hums_max(a, b);
    const int32_t gap = (larger - a) + (larger - b);
    const uint32_t entry = (uint32_t)gap >> 5;
    return (entry < SUM_TABLE_SIZE) ? (larger + (int32_t)correction[entry]) : larger;
}

/* What one reading says of each offset. */
typedef struct {
    const uint8_t *surprise;
    int32_t position;  /* Of the residual in that table; bins, Q12. */
    int32_t pitch;     /* Bins in one unit of offset, Q12. */
    int32_t reference; /* What every new weight is divided by, so that "no offset" keeps a weight of 1. */
} observation;

static int32_t surprise_at(const observation *seen, int32_t offset)
{
    const int32_t bin = hums_shift_down(seen->position - (offset * seen->pitch), 12U);
    return 16 * (int32_t)seen->surprise[hums_max(hums_min(bin, HUMS_SURPRISE_SIZE - 1), 0)];
}

/* The forward step of one state: what stays in it and what arrives, times the reading's likelihood. */
static int16_t forward(const observation *seen, int32_t staying, int32_t arriving, int32_t offset)
{
    const int32_t next = log_sum(staying, arriving) - surprise_at(seen, offset) - seen->reference;
    return (int16_t)hums_max(hums_min(next, -HUMS_NO_WEIGHT), HUMS_NO_WEIGHT);
}

static int32_t cost_of(uint32_t chance_q8)
{
    return BITS(8) - hums_shift_down(hums_log2(chance_q8), 8U);
}

/* An onset enters the first rung with a weight of 1, and the last rung holds every larger rise. */
static int32_t forward_climb(const observation *seen, const hums_tables *tables, int16_t *weights)
{
    const bool format_1 = hums_is_format_1(tables);
    const int32_t advance =
        format_1 ? cost_of(tables->advance) : (int32_t)hums_get_u16(tables->detection.advance_cost);
    int32_t stay = format_1 ? cost_of(tables->stay) : (int32_t)hums_get_u16(tables->detection.stay_cost);
    int32_t arriving = 0;
    int32_t total = HUMS_NO_WEIGHT;
    for (int32_t rung = 0; rung < HUMS_RUNGS; ++rung) {
        const int32_t leaving = weights[rung] - advance;
        if (rung == (HUMS_RUNGS - 1)) {
            stay = -log_sum(-stay, -advance);
        }
        weights[rung] = forward(seen, weights[rung] - stay, arriving, (rung + 1) * (int32_t)tables->rung);
        total = log_sum(total, weights[rung]);
        arriving = leaving;
    }
    return total;
}

/* The phases of a hump are a chain; each size of step is entered from "no offset". */
static int32_t forward_harmless(const observation *seen, const struct hums_harmless *states, int16_t *weights,
                                bool chained)
{
    int32_t source = 0;
    int32_t total = HUMS_NO_WEIGHT;
    for (size_t i = 0U; i < (size_t)HUMS_HUMP_PHASES; ++i) {
        const int32_t arriving = source - (32 * (int32_t)states[i].entry);
        source = chained ? weights[i] : 0;
        weights[i] = forward(seen, weights[i] - (int32_t)states[i].stay, arriving, states[i].offset);
        total = log_sum(total, weights[i]);
    }
    return total;
}

HUMS_REQUIRE(one_loop_for_both, HUMS_HUMP_PHASES == HUMS_STEP_SIZES);

/* The weight of "no offset" before the reading: its own, and that of each hump that ends and each step
 * that the baseline has absorbed. */
static int32_t released(const struct hums_weights *weights, const struct hums_detection *detection)
{
    const size_t last = (size_t)HUMS_HUMP_PHASES - 1U;
    int32_t total = log_sum(0, weights->hump[last] - (32 * (int32_t)detection->humps[last].release));
    for (size_t i = 0U; i < (size_t)HUMS_STEP_SIZES; ++i) {
        total = log_sum(total, weights->step[i] - (32 * (int32_t)detection->steps[i].release));
    }
    return total;
}

typedef struct {
    int32_t score;
    int32_t settled; /* The probability of neither a climb nor a hump, in bits; Q16. */
} posterior;

static void filter(hums_state *state, const hums_tables *tables, const hums_innovation *innovation,
                   bool thermometer_out, posterior *result)
{
    const struct hums_detection *detection = hums_detection_of(tables);
    struct hums_weights *weights = &state->weights;

    /* A unit that is quieter than the model knows would see a climb between two sizes of step. */
    const int32_t fleet = hums_fleet_noise(tables);
    const int32_t quietest = fleet - (4096 * (int32_t)detection->noise_margin);
    const int32_t deviation =
        hums_max(32 * (int32_t)state->baseline.noise, quietest) + hums_shift_down(innovation->variance, 1U);
    const int32_t residual = hums_standardise(tables, innovation->error, deviation);

    /* With no temperature, a season is one more hump, and a much larger one, for a climb to outgrow. */
    const int32_t stretch = thermometer_out ? (4096 * (int32_t)detection->season_stretch) : 0;
    const int32_t eighth =
        hums_exp2(HUMS_BITS(12 - 3) + fleet + stretch - deviation); /* Of the fleet's, in these; Q12. */

    observation seen;
    seen.surprise = tables->surprise;
    seen.position = (residual * (int32_t)detection->bins) + (HUMS_SURPRISE_CENTRE * INT32_C(4096)) + 2048;
    seen.pitch = hums_min(eighth * (int32_t)detection->bins, HUMS_ONE);
    seen.reference = released(weights, detection) - surprise_at(&seen, 0);

    const int32_t climb = forward_climb(&seen, tables, weights->climb);
    const int32_t hump = forward_harmless(&seen, detection->humps, weights->hump, true);
    const int32_t step = forward_harmless(&seen, detection->steps, weights->step, false);
    const int32_t settled = log_sum(0, step);
    const int32_t harmless = log_sum(settled, hump);
    const int32_t total = log_sum(harmless, climb - TYPICAL_RARITY);
    result->score = climb - harmless;
    result->settled = 256 * (settled - total);
}

/* At the unit's age: the score that calls it in, and the cost of an onset in one use. */
typedef struct {
    int32_t threshold;
    int32_t rarity;
} policy;

static policy policy_at(const hums_state *state, const hums_tables *tables)
{
    const struct hums_grid *grid = &tables->grids[HUMS_GRID_POLICY];
    const uint32_t age = hums_locate(&grid->rows, state->age);
    const uint8_t *first_layer = hums_cell(tables, grid, 0U, age);
    policy result;
    result.threshold = (uint16_t)hums_blend(first_layer, age);
    result.rarity = (uint16_t)hums_blend(&first_layer[2U * grid->rows.knots], age);
    return result;
}

int32_t hums_unobserved_odds(const hums_state *state, const hums_tables *tables)
{
    /* The chance of an onset in one use, over the chance that a degraded unit fails in one. */
    const int32_t failing = hums_max(256 - (int32_t)tables->stay - (int32_t)tables->advance, 1); /* Q8. */
    return 256 * (cost_of((uint32_t)failing) - policy_at(state, tables).rarity);
}

static hums_finding decide(hums_state *state, const hums_tables *tables, int32_t score)
{
    const policy now = policy_at(state, tables);
    state->odds = 256 * (score - now.rarity);

    /* A suspicion clears at two thirds of the score that raises it: 11/16, without a division. */
    const int32_t watch = 16 * (int32_t)tables->watch_score;
    if (score < watch) {
        return (score < (11 * (int32_t)tables->watch_score)) ? HUMS_CALM : HUMS_UNSURE;
    }
    if (score < now.threshold) {
        return HUMS_SUSPECT;
    }
    return (score < (int32_t)hums_get_u16(tables->alarm_score)) ? HUMS_ACT : HUMS_ALARM;
}

/* Says whether the baseline itself is what is wrong: a young one that as many readings contradict as it was
 * learned from, or one that the unit has stayed far below for longer than warm restarts last. */
static bool is_outvoted(struct hums_baseline *baseline, bool young, int32_t residual)
{
    int32_t run = 0;
    if (residual < -OUTLYING) {
        run = hums_min(baseline->outliers, 0) - 1;
    } else if (young && (residual > OUTLYING)) {
        run = hums_max(baseline->outliers, 0) + 1;
    } else {
        /* The reading agrees with it. */
    }
    baseline->outliers = (int8_t)hums_saturate(run, 7);
    return hums_max(run, -run) >= (young ? (int32_t)baseline->readings : LONGEST_WARM_RUN);
}

void hums_weights_reset(struct hums_weights *weights, int16_t climb)
{
    for (size_t i = 0U; i < (size_t)HUMS_RUNGS; ++i) {
        weights->climb[i] = climb;
    }
    for (size_t i = 0U; i < (size_t)HUMS_HUMP_PHASES; ++i) {
        weights->hump[i] = HUMS_NO_WEIGHT;
        weights->step[i] = HUMS_NO_WEIGHT;
    }
}

/* Marks the sample, and follows the drift and the temperature. */
static void describe(struct hums_baseline *baseline, const hums_tables *tables,
                     const hums_innovation *innovation, hums_sample *sample)
{
    sample->excess = hums_shift_down(innovation->error, 8U);
    sample->spike = (innovation->residual > SPIKE) &&
                    (sample->excess > (int32_t)hums_get_u16(hums_detection_of(tables)->least_spike));
    sample->outlying = sample->spike || (innovation->residual < -OUTLYING);
    if (!sample->outlying) {
        const int32_t gain =
            hums_shift_down(innovation->residual - DRIFT_ALLOWANCE + 256, 9U); /* Q3, rounded. */
        baseline->drift = (uint8_t)hums_max(hums_min((int32_t)baseline->drift + gain, (int32_t)UINT8_MAX), 0);
    }
    sample->rising = sample->spike || (baseline->drift != 0U);

    const int32_t warmer = sample->temperature - baseline->recent_temperature;
    baseline->recent_temperature =
        (int16_t)(baseline->recent_temperature + hums_shift_down(warmer + 4, RECENT_SHIFT));
}

hums_finding hums_ramp_step(hums_state *state, const hums_tables *tables, hums_sample *sample)
{
    struct hums_baseline *baseline = &state->baseline;
    const bool young = baseline->readings < tables->learning_uses;
    /* After an alarm, the worn level must not become the healthy one. */
    const bool alarmed = state->status == (uint8_t)HUMS_DEGRADED;
    const bool suspected = hums_has(state, HUMS_FLAG_SUSPECT);

    /* A level that was learned at an unknown temperature is of no use once temperatures come. */
    bool afresh = (baseline->readings == 0U) ||
                  (sample->measured && !suspected && !hums_has(state, HUMS_FLAG_THERMOMETER));
    hums_innovation innovation;
    if (!afresh) {
        hums_baseline_predict(baseline, tables, sample, &innovation);
        describe(baseline, tables, &innovation, sample);
        afresh = is_outvoted(baseline, young, innovation.residual);
    }
    if (afresh) {
        if (!alarmed) {
            hums_baseline_start(baseline, tables, sample->signal, sample->temperature);
            hums_weights_reset(&state->weights, HUMS_NO_WEIGHT);
            hums_set(state, HUMS_FLAG_THERMOMETER, sample->measured);
        }
        return HUMS_UNREADY;
    }

    hums_finding finding = HUMS_UNREADY;
    posterior belief = {0, 0};
    if (!young) {
        filter(state, tables, &innovation, sample->thermometer_out, &belief);
        finding = decide(state, tables, belief.score);
    }

    /* Learning pauses under suspicion, so that a climb does not become the new level. */
    const bool paused = alarmed || (finding >= HUMS_SUSPECT) || (suspected && (finding == HUMS_UNSURE));
    if (!paused && !sample->outlying) {
        if (sample->measured || !hums_has(state, HUMS_FLAG_THERMOMETER)) {
            hums_noise_update(baseline, tables, innovation.residual, belief.settled);
        }
        hums_baseline_update(baseline, tables, &innovation, belief.settled);
    }
    return finding;
}
