/* Which members of a hums_state a record holds, as bytes that depend on neither the compiler nor the
 * processor. The stored order of a released format is frozen: if hums_state is rearranged, split the runs
 * below to keep it. */
#include "hums_record.h"

/* A list of these ends with a count of 0. */
struct field {
    uint8_t offset; /* In hums_state. */
    uint8_t width;
    uint8_t count;
};

/* `count` values of one width, which follow each other in hums_state from `member` on. */
#define FIELD(member, width, count) {(uint8_t)offsetof(hums_state, member), (width), (count)}

/* Format 2. Every head starts with the unit's history. */
static const struct field history[] = {
    FIELD(detector, 1, 6), /* To stuck_evidence. */
    FIELD(flags, 2, 7),    /* To seen_temperature. */
    FIELD(minutes, 4, 10), /* To odds. */
    FIELD(rise, 4, 2),     /* And wear_age. */
    {0, 0, 0},
};

/* It follows in the head under HUMS_RAMP. */
static const struct field ramp[] = {
    FIELD(baseline.readings, 1, 4),       /* To drift. */
    FIELD(baseline.meaning, 2, 4),        /* To anchor_temperature. */
    FIELD(baseline.anchor_signal, 4, 10), /* Then the coefficients and their covariance. */
    FIELD(weights, 2, HUMS_RUNGS + HUMS_HUMP_PHASES + HUMS_STEP_SIZES),
    {0, 0, 0},
};

/* It follows in the head under HUMS_CLASSIC, which decides by it. Otherwise it is the tail. */
static const struct field average[] = {
    FIELD(average.cursor, 1, 1),           FIELD(average.full, 1, 1),
    FIELD(average.likely, 2, 1),           FIELD(average.cusum, 4, 1),
    FIELD(average.window, 2, HUMS_WINDOW), {0, 0, 0},
};

HUMS_REQUIRE(every_member_stored,
             (offsetof(hums_state, average) == HUMS_HEAD_ROOM) && (sizeof(struct hums_average) == 48U));

/* Format 1: the start of its head, where flags are one byte, and then the places of what else is used. */
static const struct field history_1[] = {
    FIELD(detector, 1, 4),                                                        /* To strays. */
    FIELD(minutes, 4, 4),                                                         /* To service_minutes. */
    FIELD(onset, 4, 1),        FIELD(largest_step, 4, 1),  FIELD(services, 2, 4), /* To seen_temperature. */
    FIELD(seen_minutes, 4, 3),                                                    /* To signature. */
    FIELD(odds, 4, 1),         FIELD(average.cusum, 4, 1), {0, 0, 0},
};
static const struct field window_1[] = {FIELD(average.window, 2, HUMS_WINDOW), {0, 0, 0}};

#define FLAGS_1_AT 2U
#define LEVEL_1_AT 56U       /* Counts over the fleet's, Q8. */
#define TEMPERATURE_1_AT 60U /* Its mean, in tenths of a degree over the reference; Q8. */
#define RISE_1_AT 76U
#define CURSOR_1_AT 86U
#define LEARNED_1_AT 88U
#define DRIFT_1_AT 90U
#define WINDOW_1_AT 108U
#define FLAGS_1_KEPT (HUMS_FLAG_DATED | HUMS_FLAG_REJECTED | HUMS_FLAG_SERVICED | HUMS_FLAG_ACT)
#define FLAG_1_FULL 0x20U

/* Each rung's weight under a suspicion from format 1, so that they add up to 8 bits: about that of `watch`.
 */
#define SUSPECTED_WEIGHT (5 * 256)

/* Both return the place after the last field. A member is reached by its
 * offset, through the unsigned type of its own width. */
static uint8_t *store(const hums_state *state, const struct field *fields, uint8_t *bytes)
{
    uint8_t *next = bytes;
    for (const struct field *field = fields; field->count != 0U; ++field) {
        for (size_t i = 0U; i < field->count; ++i) {
            const void *member = &((const uint8_t *)state)[field->offset + (i * field->width)];
            const uint32_t value = (field->width == 4U)   ? *(const uint32_t *)member
                                   : (field->width == 2U) ? *(const uint16_t *)member
                                                          : *(const uint8_t *)member;
            hums_put(next, value, field->width);
            next = &next[field->width];
        }
    }
    return next;
}

static const uint8_t *load(hums_state *state, const struct field *fields, const uint8_t *bytes)
{
    const uint8_t *next = bytes;
    for (const struct field *field = fields; field->count != 0U; ++field) {
        for (size_t i = 0U; i < field->count; ++i) {
            void *member = &((uint8_t *)state)[field->offset + (i * field->width)];
            if (field->width == 4U) {
                *(uint32_t *)member = hums_get_u32(next);
            } else if (field->width == 2U) {
                *(uint16_t *)member = hums_get_u16(next);
            } else {
                *(uint8_t *)member = *next;
            }
            next = &next[field->width];
        }
    }
    return next;
}

void hums_fields_store(const hums_state *state, uint8_t *head, uint8_t *tail)
{
    uint8_t *rest = store(state, history, head);
    if (state->detector != (uint8_t)HUMS_CLASSIC) {
        (void)store(state, ramp, rest);
        rest = tail;
    }
    if (rest != NULL) {
        (void)store(state, average, rest);
    }
}

void hums_fields_load(hums_state *state, const uint8_t *head, const uint8_t *tail)
{
    const uint8_t *rest = load(state, history, head);
    if (state->detector != (uint8_t)HUMS_CLASSIC) {
        (void)load(state, ramp, rest);
        rest = tail;
    }
    if (rest != NULL) {
        (void)load(state, average, rest);
    }
}

/* The level needs the tables to be understood, so it waits in the anchor for hums_adopt_tables(). */
static void load_baseline_1(hums_state *state, const uint8_t *head, uint16_t learned)
{
    struct hums_baseline *baseline = &state->baseline;
    baseline->readings = (uint8_t)hums_min(learned, (int32_t)UINT8_MAX);
    baseline->drift = (uint8_t)hums_min(hums_shift_down((int32_t)hums_get_u16(&head[DRIFT_1_AT]) + 31, 5U),
                                        (int32_t)UINT8_MAX);
    baseline->anchor_signal = hums_shift_down(hums_get_i32(&head[LEVEL_1_AT]), 8U);
    baseline->anchor_temperature =
        (int16_t)hums_saturate(hums_shift_down(hums_get_i32(&head[TEMPERATURE_1_AT]), 8U), 11);
    state->rise = hums_get_i32(&head[RISE_1_AT]);
    state->flags |= HUMS_FLAG_FORMAT_1 | HUMS_FLAG_THERMOMETER;
    const int16_t suspected = SUSPECTED_WEIGHT;
    const int16_t unsuspected = HUMS_NO_WEIGHT;
    hums_weights_reset(&state->weights, (state->status >= (uint8_t)HUMS_WATCH) ? suspected : unsuspected);
}

void hums_fields_load_format_1(hums_state *state, const uint8_t *head)
{
    const uint16_t learned = hums_get_u16(&head[LEARNED_1_AT]);
    (void)load(state, history_1, head);
    (void)load(state, window_1, &head[WINDOW_1_AT]);
    state->reason = (uint8_t)((state->status >= (uint8_t)HUMS_WATCH) ? HUMS_REASON_CLIMB : HUMS_REASON_NONE);
    state->flags = head[FLAGS_1_AT] & FLAGS_1_KEPT;
    hums_set(state, HUMS_FLAG_READY, state->status != (uint8_t)HUMS_LEARNING);
    hums_set(state, HUMS_FLAG_SUSPECT, state->status == (uint8_t)HUMS_WATCH);
    state->average.cursor = head[CURSOR_1_AT];
    state->average.full = ((head[FLAGS_1_AT] & FLAG_1_FULL) != 0U) ? 1U : 0U;
    if (state->detector == (uint8_t)HUMS_CLASSIC) {
        state->average.likely = learned;
    } else if (learned != 0U) {
        load_baseline_1(state, head, learned);
    } else {
        /* It had learned nothing. */
    }
}
