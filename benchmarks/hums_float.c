/* hums_power_on() as one would first write it, in single-precision floating point, for firmware.py to
 * weigh against the real one. It has both detectors and the policy. It leaves out missing temperatures,
 * repeats, counter replacement and table updates, all of which favours it. */

/* The compiler's run-time library has these. */
float expf(float x);
float exp2f(float x);
float log2f(float x);

#define RUNGS 8
#define WINDOW 20
#define KNOTS 255
#define CERTAIN 1e13f

enum { LEARNING, HEALTHY, WATCH, DEGRADED, REJECTED };
enum { UNREADY, CALM, UNSURE, SUSPECT, ACT, ALARM };

/* Signals are in seconds, temperatures in degrees, ages in minutes and scores in bits. */
typedef struct {
    float signal_min, signal_max, temperature_min, temperature_max, longest_step;
    float level, slope, reference, noise, ramp_service, classic_service;
    float evidence_gain, evidence_offset, cusum_limit, enter_odds, remain_ratio, return_ratio, odds_limit;
    float count, noise_mean, slope_doubt, watch_score, alarm_score, stay, advance, rise_gain;
    int window, consecutive, learning_uses, memory, rung, ages, onsets;
    float likelihood[93];
    float age[KNOTS], threshold[KNOTS], rarity[KNOTS], onset[KNOTS], delay[KNOTS];
} float_model;

/* Starts as zeros, but for `classic`. */
typedef struct {
    int classic, status, seen, run, learned, high;
    float minutes, onset, odds, cusum, drift, rise;
    float level, mean_temperature, slope, slope_doubt, noise;
    float ladder[RUNGS], window[WINDOW];
} float_state;

typedef struct {
    float minutes, signal, temperature;
} float_reading;

typedef struct {
    float due_minutes, p_degraded;
    int status;
} float_verdict;

static float clamp(float value, float low, float high)
{
    return (value < low) ? low : (value > high) ? high : value;
}

static float interpolate(const float *knots, const float *values, int size, float at)
{
    int low = 0, high = size - 1;
    if (at >= knots[high]) {
        return values[high];
    }
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        *((knots[middle] <= at) ? &low : &high) = middle;
    }
    return values[low] + (values[high] - values[low]) * (at - knots[low]) / (knots[high] - knots[low]);
}

static int classic_step(float_state *s, const float_model *m, float evidence)
{
    s->drift = s->cusum;
    if (s->seen <= m->window) {
        return UNREADY;
    }
    const float prior = m->enter_odds * (1 + s->odds * m->remain_ratio) / (1 + s->odds * m->return_ratio);
    s->odds = clamp(prior * expf(evidence), 0, CERTAIN);
    s->run = (s->odds >= m->odds_limit) ? s->run + 1 : 0;
    if (s->run >= m->consecutive || s->cusum >= m->cusum_limit) {
        return ALARM;
    }
    return (s->odds >= 1) ? SUSPECT : (s->odds < 0.125f) ? CALM : UNSURE;
}

static int climb(float_state *s, const float_model *m, float residual)
{
    const float *healthy = &m->likelihood[(int)(8 * residual + 60.5f)];
    const float inverse = 1 / *healthy;
    float entering = 1, total = 0;
    for (int rung = 0; rung < RUNGS; ++rung) {
        const float held = s->ladder[rung];
        const float ratio = healthy[-(rung + 1) * m->rung] * inverse;
        s->ladder[rung] = clamp((entering + held * m->stay) * ratio, 0, CERTAIN);
        total += s->ladder[rung];
        entering = held * m->advance;
    }
    const float score = log2f(total);
    s->odds = total * interpolate(m->age, m->rarity, m->ages, s->minutes);
    if (score < m->watch_score) {
        return (score < m->watch_score - 3) ? CALM : UNSURE;
    }
    if (score < interpolate(m->age, m->threshold, m->ages, s->minutes)) {
        return SUSPECT;
    }
    return (score < m->alarm_score) ? ACT : ALARM;
}

static int ramp_step(float_state *s, const float_model *m, float signal, float temperature)
{
    if (s->learned == 0) {
        s->level = signal;
        s->mean_temperature = temperature;
        s->slope_doubt = m->slope_doubt;
        s->learned = 1;
        return UNREADY;
    }
    const float warmth = temperature - s->mean_temperature;
    const float pull = s->slope_doubt * warmth;
    const float leverage = pull * warmth;
    const float weight = 1.0f / (float)(s->learned + 1);
    const float excess = s->slope * warmth;
    const float error = signal - s->level - excess;
    const float deviation = m->noise * exp2f(s->noise + 0.5f * leverage + weight);
    const float residual = clamp(error / deviation, -4, 4);

    int finding = UNREADY;
    if (s->learned >= m->learning_uses) {
        const int ignored = (residual >= 4 && !s->high) || residual < -3.5f;
        s->high = residual >= 1.5f;
        if (!ignored) {
            s->rise += (error - s->rise) * m->rise_gain;
            s->drift = clamp(s->drift + residual - 0.5f, 0, 128);
        }
        finding = climb(s, m, ignored ? -3.5f : residual);
    }
    if (finding != UNREADY && (finding >= SUSPECT || s->status >= WATCH)) {
        return finding;
    }
    float step = -40 * m->count;
    if (residual > -3) {
        s->noise += 0.75f * clamp(weight, 0, 1.0f / 24) * (residual * residual - m->noise_mean);
        step = clamp(error, -256 * m->count, 256 * m->count);
    }
    const float gain = pull / (1 + leverage);
    s->level += (excess + step) * weight;
    s->mean_temperature += warmth * weight;
    s->slope += gain * step;
    s->slope_doubt -= gain * pull;
    if (s->learned < m->memory) {
        ++s->learned;
    } else if (s->slope_doubt < m->slope_doubt) {
        s->slope_doubt *= 1 + weight;
    }
    return finding;
}

void float_power_on(float_state *s, const float_model *m, const float_reading *r, float_verdict *verdict)
{
    if (r->signal < m->signal_min || r->signal > m->signal_max || r->temperature < m->temperature_min ||
        r->temperature > m->temperature_max || r->minutes < s->minutes ||
        (s->seen > 0 && r->minutes - s->minutes > m->longest_step)) {
        verdict->status = REJECTED;
        return;
    }
    s->minutes = r->minutes;
    const float temperature = r->temperature - m->reference;
    const float signal = r->signal - m->level - m->slope * temperature;
    float *oldest = &s->window[s->seen++ % m->window];
    const float evidence = (signal - *oldest) * m->evidence_gain - m->evidence_offset;
    *oldest = signal;
    if (s->seen > m->window) {
        s->cusum = clamp(s->cusum + evidence, 0, CERTAIN);
    }

    const int finding = s->classic ? classic_step(s, m, evidence) : ramp_step(s, m, signal, temperature);
    if (s->status != DEGRADED) {
        if (s->drift == 0) {
            s->onset = s->minutes;
        }
        if (finding >= SUSPECT) {
            s->status = (finding == ALARM) ? DEGRADED : WATCH;
        } else if (finding == CALM || (finding == UNSURE && s->status != WATCH)) {
            s->status = HEALTHY;
        }
    }
    verdict->due_minutes = s->classic ? m->classic_service : m->ramp_service;
    if (s->status == DEGRADED || finding == ACT) {
        const float revised = s->onset + interpolate(m->onset, m->delay, m->onsets, s->onset);
        verdict->due_minutes = clamp(revised, 0, verdict->due_minutes);
    }
    verdict->p_degraded = s->odds / (1 + s->odds);
    verdict->status = s->status;
}
