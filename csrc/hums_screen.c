/* What can be said of a reading without a detector: that it is missing, stuck, or a gross fault. */
#include "hums_internal.h"

/* A signal is stuck once its repeats add up to this. A healthy one that is logged as coarsely as twice its
 * noise repeats with a chance of up to 0.7, and so 128 times with a chance of 1e-20. A repeat across a change
 * of temperature that should have moved it by half its noise weighs more, since it is far less likely. */
#define STUCK_EVIDENCE 128U
#define TELLING_REPEAT 8U
#define HALF_NOISE_COUNTS 32

/* Gains of hums_state.fault_evidence; bits, Q3. Three timeouts in a row reach the alarm, and so do six
 * readings past the limit, however common spikes are in the fleet. */
#define TIMEOUT_GAIN 56U
#define LEAST_LIMIT_GAIN 27U

/* Format 1 has no limit. Every healthy level is within `origin` of the fleet's, since the plausible range
 * holds them all; this is 20 deviations more, at the most counts that a deviation can span. */
#define FORMAT_1_LIMIT_MARGIN (20 * 128)

static bool is_stuck(hums_state *state, const hums_tables *tables, const hums_sample *sample)
{
    if (sample->signal != state->seen_signal) {
        state->stuck_evidence = 0U;
    } else if (state->stuck_evidence < STUCK_EVIDENCE) {
        const int32_t expected = hums_response(tables, sample->temperature - state->seen_temperature);
        const bool telling =
            sample->measured && ((expected > HALF_NOISE_COUNTS) || (expected < -HALF_NOISE_COUNTS));
        state->stuck_evidence = (uint8_t)(state->stuck_evidence + (telling ? TELLING_REPEAT : 1U));
    } else {
        /* It stays stuck until it changes. */
    }
    return state->stuck_evidence >= STUCK_EVIDENCE;
}

static bool is_measured(const hums_tables *tables, int32_t temperature)
{
    return (temperature >= hums_get_i16(tables->temperature_min)) &&
           (temperature <= hums_get_i16(tables->temperature_max));
}

hums_signal_kind hums_signal_screen(hums_state *state, const hums_tables *tables, const hums_reading *reading,
                                    hums_sample *sample)
{
    const int32_t reference = hums_get_i16(tables->temperature_reference);
    sample->excess = 0;
    sample->outlying = false;
    sample->spike = false;
    sample->rising = false;
    sample->signal = reading->signal;
    sample->temperature = reading->temperature;
    sample->measured = is_measured(tables, sample->temperature);
    sample->thermometer_out = !sample->measured && !is_measured(tables, state->seen_temperature);
    if (!sample->measured) {
        sample->temperature =
            hums_has(state, HUMS_FLAG_THERMOMETER) ? state->baseline.recent_temperature : reference;
    }
    const int32_t thermal = hums_response(tables, sample->temperature - reference);

    const int32_t lowest = hums_get_i32(tables->signal_min);
    const int32_t highest = hums_get_i32(tables->signal_max);
    const int32_t signal = sample->signal;
    const bool falling = tables->falling != 0U;
    const uint32_t from_healthy_end =
        falling ? ((uint32_t)highest - (uint32_t)signal) : ((uint32_t)signal - (uint32_t)lowest);
    const uint32_t over_level = (from_healthy_end >> tables->signal_shift) - hums_get_u32(tables->origin);
    sample->counts = hums_saturate((int32_t)over_level, 19) - thermal;

    if (signal == HUMS_NO_SIGNAL) {
        return HUMS_MISSING;
    }
    if (signal == HUMS_NO_COOL_DOWN) {
        return HUMS_TIMEOUT;
    }
    if ((signal < lowest) || (signal > highest)) {
        return ((signal < lowest) == falling) ? HUMS_TIMEOUT : HUMS_MISSING;
    }
    return is_stuck(state, tables, sample) ? HUMS_STUCK : HUMS_SOUND;
}

static bool is_past_limit(const hums_tables *tables, int32_t counts)
{
    if (hums_is_format_1(tables)) {
        const int32_t beyond_margin = counts - FORMAT_1_LIMIT_MARGIN;
        return beyond_margin > hums_get_i32(tables->origin);
    }
    return counts > hums_get_i32(tables->detection.limit);
}

/* A Bernoulli CUSUM: each gross reading adds its log likelihood ratio, and each ordinary one takes its own.
 */
hums_reason hums_fault_step(hums_state *state, const hums_tables *tables, const hums_sample *sample,
                            bool timeout)
{
    const struct hums_detection *detection = hums_detection_of(tables);
    const bool past_limit = is_past_limit(tables, sample->counts);
    int32_t gain = detection->spike_gain;
    hums_reason fault = HUMS_REASON_NONE;
    if (timeout) {
        gain = (int32_t)TIMEOUT_GAIN;
        fault = HUMS_REASON_NO_COOL_DOWN;
    } else if (sample->spike && !hums_has(state, HUMS_FLAG_GROSS)) {
        fault = HUMS_REASON_ERRATIC;
    } else if (past_limit) {
        gain = hums_max(gain, (int32_t)LEAST_LIMIT_GAIN);
        fault = HUMS_REASON_LIMIT;
    } else if (sample->spike) {
        fault = HUMS_REASON_CLIMB;
    } else {
        gain = -(int32_t)detection->ordinary_loss;
    }
    const int32_t evidence = hums_max((int32_t)state->fault_evidence + gain, 0);
    state->fault_evidence = (uint8_t)hums_min(evidence, (int32_t)UINT8_MAX);
    hums_set(state, HUMS_FLAG_GROSS, fault != HUMS_REASON_NONE);
    return fault;
}
