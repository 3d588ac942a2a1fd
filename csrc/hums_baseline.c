/* The baseline: a Kalman filter on the level, temperature slope and curvature of a healthy unit, and an
 * estimate of its noise. docs/methods/detection.md gives the equations.
 *
 * Variances are kept as multiples of the noise's, so the gain does not depend on the noise. The Q formats
 * are chosen so that each product is one hums_multiply(), which takes 16 off their sum. */
#include "hums_internal.h"

#define ONE_Q12 HUMS_POWER(12)
#define ONE_Q24 HUMS_POWER(24)

/* The places in hums_baseline.covariance. */
enum { LEVEL_VARIANCE, LEVEL_SLOPE, LEVEL_CURVATURE, SLOPE_VARIANCE, SLOPE_CURVATURE, CURVATURE_VARIANCE };

/* A residual counts for at most 4 deviations, so that no one reading inflates the noise; Q12. */
#define CLIP_WIDTH 14

/* The fleet's noise weighs as much as 24 readings of a new unit, which is what a spread of 15% between units
 * is worth, since n readings measure a deviation to 1 / sqrt(2 n). Reading n thus weighs 1 / (n + 24): to
 * the nearest power of two, 2^-5 at first, and half as much from each of these on. */
#define FIRST_NOISE_GAIN HUMS_BITS(-5)
#define SECOND_GAIN_FROM 22U
#define THIRD_GAIN_FROM 67U
#define LAST_GAIN_FROM 158U

/* A unit's noise stays within a factor of 4 of the fleet's, where counts are fine enough to hold it. */
#define NOISE_RANGE HUMS_BITS(2)

/* d log2(deviation) / d variance at a variance of 1 is 1 / (2 ln 2), which is this many bits; Q16. */
#define BITS_PER_VARIANCE (-30883)

/* A gain that is too high could turn a variance negative, so it is lowered by 1/256 of a bit: more than the
 * error of the logarithms that it comes from. */
#define GAIN_MARGIN 256

int32_t hums_fleet_noise(const hums_tables *tables)
{
    return ((int32_t)tables->noise * ONE_Q12) + HUMS_BITS((int32_t)tables->signal_shift);
}

int32_t hums_response(const hums_tables *tables, int32_t tenths)
{
    const int32_t slope =
        hums_shift_down(hums_get_i32(tables->slope), 12U); /* Counts per tenth of a degree, Q12. */
    return hums_shift_down(slope * hums_saturate(tenths, 11), 12U);
}

int32_t hums_standardise(const hums_tables *tables, int32_t error, int32_t deviation)
{
    const int32_t in_counts = deviation - HUMS_BITS((int32_t)tables->signal_shift);
    const int32_t reciprocal = hums_exp2(HUMS_BITS(20) - in_counts); /* Q20. */
    return hums_saturate(hums_multiply(error, reciprocal), 16);
}

/* Tenths of a degree as a regressor, in units of 51.2 degrees; Q12. */
static int32_t regressor(int32_t tenths)
{
    return hums_saturate(tenths, 11) * 8;
}

void hums_baseline_start(struct hums_baseline *baseline, const hums_tables *tables, int32_t signal,
                         int32_t temperature)
{
    const struct hums_detection *detection = hums_detection_of(tables);
    const int32_t curvature = hums_get_i32(detection->curvature);
    const int32_t from_reference = regressor(temperature - hums_get_i16(tables->temperature_reference));
    baseline->readings = 1U;
    baseline->outliers = 0;
    baseline->shift = tables->signal_shift;
    baseline->meaning = hums_meaning(tables);
    baseline->noise = (uint16_t)hums_shift_down(hums_fleet_noise(tables), 5U);
    baseline->anchor_signal = signal;
    baseline->anchor_temperature = (int16_t)temperature;
    baseline->recent_temperature = (int16_t)temperature;

    /* The fleet's parabola, moved to pass through this reading. Its slope there is b + 2 c t. */
    baseline->coefficients[0] = 0;
    baseline->coefficients[1] = hums_add(hums_shift_down(hums_get_i32(tables->slope), 3U),
                                         hums_multiply(curvature, 2 * 16 * from_reference));
    baseline->coefficients[2] = curvature;

    /* The level is known to one reading's noise, and the rest to the fleet's spread. */
    baseline->covariance[LEVEL_VARIANCE] = ONE_Q24;
    baseline->covariance[LEVEL_SLOPE] = 0;
    baseline->covariance[LEVEL_CURVATURE] = 0;
    baseline->covariance[SLOPE_VARIANCE] = (int32_t)hums_get_u16(tables->slope_variance) * HUMS_POWER(15);
    baseline->covariance[SLOPE_CURVATURE] = 0;
    baseline->covariance[CURVATURE_VARIANCE] = (int32_t)hums_get_u16(detection->curvature_variance) * ONE_Q12;
}

void hums_baseline_predict(const struct hums_baseline *baseline, const hums_tables *tables,
                           const hums_sample *sample, hums_innovation *innovation)
{
    const int32_t t = regressor(sample->temperature - baseline->anchor_temperature);
    const int32_t *x = baseline->coefficients;
    const int32_t *p = baseline->covariance;
    int32_t *cross = innovation->cross;
    cross[0] = hums_parabola(p[LEVEL_VARIANCE], p[LEVEL_SLOPE], p[LEVEL_CURVATURE], t);
    cross[1] = hums_parabola(p[LEVEL_SLOPE], p[SLOPE_VARIANCE], p[SLOPE_CURVATURE], t);
    cross[2] = hums_parabola(p[LEVEL_CURVATURE], p[SLOPE_CURVATURE], p[CURVATURE_VARIANCE], t);
    const int32_t variance = hums_parabola(cross[0], cross[1], cross[2], t); /* Of the prediction; Q16. */

    const int32_t change = hums_subtract(hums_shift_down(sample->signal, tables->signal_shift),
                                         hums_shift_down(baseline->anchor_signal, tables->signal_shift));
    const int32_t counts = hums_saturate(change, 19) * ((tables->falling != 0U) ? -256 : 256); /* Q8. */
    const int32_t error = hums_subtract(counts, hums_parabola(x[0], x[1], x[2], t));

    /* The reading adds its own noise, which is larger if its temperature is a guess. */
    const int32_t blind_bits = sample->measured ? 0 : (2 * (int32_t)tables->blind_noise * ONE_Q12);
    const uint32_t noise = (uint32_t)hums_exp2(HUMS_BITS(4) + blind_bits) * (uint32_t)ONE_Q12;
    innovation->variance = hums_log2(noise + (uint32_t)hums_max(variance, 0)) - HUMS_BITS(16);
    innovation->error = hums_saturate(error, 27);
    const int32_t deviation = ((int32_t)baseline->noise * 32) + hums_shift_down(innovation->variance, 1U);
    innovation->residual = hums_standardise(tables, innovation->error, deviation);
}

/* What the level's variance gains in each use; Q24. Format 1 has only a memory of n uses, which is 1 / n^2.
 */
static int32_t level_variance(const hums_tables *tables)
{
    if (hums_is_format_1(tables)) {
        return hums_exp2(HUMS_BITS(24) - (2 * hums_log2(hums_get_u16(tables->memory))));
    }
    return hums_get_i32(tables->detection.level_variance);
}

void hums_baseline_update(struct hums_baseline *baseline, const hums_tables *tables,
                          const hums_innovation *innovation, int32_t settled)
{
    const int32_t error = innovation->error;
    const int32_t weight = hums_exp2(HUMS_BITS(16) + settled - innovation->variance - GAIN_MARGIN); /* Q16. */
    const int32_t *cross = innovation->cross;
    int32_t *x = baseline->coefficients;
    int32_t *p = baseline->covariance;

    int32_t kalman_gain = hums_multiply(cross[0], weight); /* Q20. */
    x[0] = hums_add(x[0], hums_multiply(kalman_gain, error));
    p[LEVEL_VARIANCE] = hums_subtract(p[LEVEL_VARIANCE], hums_multiply(kalman_gain, cross[0]));
    p[LEVEL_SLOPE] = hums_subtract(p[LEVEL_SLOPE], hums_multiply(kalman_gain, cross[1]));
    p[LEVEL_CURVATURE] = hums_subtract(p[LEVEL_CURVATURE], hums_multiply(kalman_gain, cross[2]));

    kalman_gain = hums_multiply(cross[1], weight);
    x[1] = hums_add(x[1], hums_multiply(kalman_gain, error));
    p[SLOPE_VARIANCE] = hums_subtract(p[SLOPE_VARIANCE], hums_multiply(kalman_gain, cross[1]));
    p[SLOPE_CURVATURE] = hums_subtract(p[SLOPE_CURVATURE], hums_multiply(kalman_gain, cross[2]));

    kalman_gain = hums_multiply(cross[2], weight);
    x[2] = hums_add(x[2], hums_multiply(kalman_gain, error));
    p[CURVATURE_VARIANCE] = hums_subtract(p[CURVATURE_VARIANCE], hums_multiply(kalman_gain, cross[2]));

    /* Before the next use, the level drifts. */
    p[LEVEL_VARIANCE] = hums_add(p[LEVEL_VARIANCE], level_variance(tables));
    x[0] = hums_add(x[0], hums_get_i16(hums_detection_of(tables)->ageing));
    if (baseline->readings < UINT8_MAX) {
        ++baseline->readings;
    }
}

void hums_noise_update(struct hums_baseline *baseline, const hums_tables *tables, int32_t residual,
                       int32_t settled)
{
    /* A running mean of squares, so that heavy tails count as more noise. */
    const int32_t clipped = hums_saturate(residual, CLIP_WIDTH);
    const int32_t excess =
        hums_shift_down(clipped * clipped, 12U) - (int32_t)hums_get_u16(tables->noise_mean); /* Q12. */
    int32_t gain = FIRST_NOISE_GAIN + BITS_PER_VARIANCE + settled;
    gain -= (baseline->readings >= SECOND_GAIN_FROM) ? HUMS_BITS(1) : 0;
    gain -= (baseline->readings >= THIRD_GAIN_FROM) ? HUMS_BITS(1) : 0;
    gain -= (baseline->readings >= LAST_GAIN_FROM) ? HUMS_BITS(1) : 0;
    const int32_t change =
        hums_saturate(hums_multiply(excess, hums_exp2(HUMS_BITS(15) + gain)), 11); /* Q11. */

    const int32_t fleet = hums_fleet_noise(tables);
    int32_t noise = ((int32_t)baseline->noise + change) * 32; /* Q16. */
    noise = hums_max(hums_min(noise, fleet + NOISE_RANGE), fleet - NOISE_RANGE);
    baseline->noise = (uint16_t)hums_shift_down(noise, 5U);
}
