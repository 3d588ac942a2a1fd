/* Usage: fuzz_conditions SEED ROUNDS. hums_correct() on sound sections against 64-bit arithmetic, and on
 * sections that are cut short or damaged. It prints how many readings were corrected. */
#include "seeded.h"

#define FIXED (sizeof(struct hums_tables) + sizeof(struct hums_extension))
#define MOST_PIECES 4
#define PIECE_BITS 20 /* Each piece is 2^20 values wide. */

static int32_t draw(int bits)
{
    return (int32_t)any() >> (32 - bits);
}

/* Writes a condition at *end. Adds its offset at `value` to *total, and says whether it has one. */
static int add_condition(uint8_t *blob, size_t *end, int32_t value, int64_t *total)
{
    struct hums_condition *condition = (struct hums_condition *)&blob[*end];
    struct hums_piece *pieces = (struct hums_piece *)&condition[1];
    int32_t start = -(1 << (PIECE_BITS + 1));
    int known = 0;
    condition->pieces = (uint8_t)(MOST_PIECES - below(2));
    for (size_t i = 0; i < condition->pieces; ++i, start += 1 << PIECE_BITS) {
        const int32_t offset = draw(28), rise = draw(15);
        put(pieces[i].start, (uint32_t)start, 4);
        put(pieces[i].offset, (uint32_t)offset, 4);
        put(pieces[i].rise, (uint32_t)rise, 4);
        pieces[i].shift = 32 - PIECE_BITS;
        if ((value >= start) && (value < start + (1 << PIECE_BITS))) {
            *total += offset + (((int64_t)(value - start) * rise) >> PIECE_BITS);
            known = 1;
        }
    }
    put(condition->highest, (uint32_t)(start - 1), 4);
    *end += sizeof(*condition) + (condition->pieces * sizeof(*pieces));
    return known;
}

static hums_result correct(uint8_t *blob, size_t size, const int32_t *values, size_t count, int32_t *signal)
{
    hums_reading reading = {1, *signal, 2};
    put(((hums_tables *)blob)->length, (uint32_t)size, 2);
    uint8_t *fenced = fence(blob, size);
    const hums_result result = hums_correct((const hums_tables *)fenced, values, count, &reading);
    unfence(fenced);
    CHECK((reading.minutes == 1) && (reading.temperature == 2));
    if ((*signal == HUMS_NO_SIGNAL) || (*signal == HUMS_NO_COOL_DOWN)) {
        CHECK(reading.signal == *signal);
    } else {
        CHECK(((reading.signal == HUMS_NO_SIGNAL) == (result != HUMS_OK)));
        CHECK(reading.signal != HUMS_NO_COOL_DOWN);
    }
    *signal = reading.signal;
    return result;
}

static int one_round(void)
{
    static const int32_t stand_ins[] = {HUMS_NO_SIGNAL, HUMS_NO_COOL_DOWN};
    uint8_t blob[FIXED + 512] = {0};
    const size_t count = 1 + below(HUMS_MOST_CONDITIONS);
    int32_t values[HUMS_MOST_CONDITIONS], signal = draw(32) | 2;
    int64_t expected = 0;
    size_t end = FIXED + sizeof(struct hums_conditions);
    int known = 1;
    for (uint8_t format = 1; format <= 2; ++format) { /* Tables with no conditions take none. */
        int32_t same = 7;
        ((hums_tables *)blob)->format[0] = format;
        CHECK((correct(blob, FIXED, NULL, 0, &same) == HUMS_OK) && (same == 7));
        CHECK(correct(blob, FIXED, &same, 1, &same) == HUMS_ERROR_RANGE);
    }
    put(((struct hums_extension *)&blob[sizeof(struct hums_tables)])->conditions, FIXED, 2);
    ((struct hums_conditions *)&blob[FIXED])->count = (uint8_t)count;
    for (size_t i = 0; i < count; ++i) {
        values[i] = one_in(20) ? HUMS_NO_CONDITION : draw(PIECE_BITS + 2);
        known &= add_condition(blob, &end, values[i], &expected);
    }

    signal = (signal == HUMS_NO_COOL_DOWN) ? 0 : signal;
    expected = signal - expected;
    expected = (expected >= INT32_MAX) ? INT32_MAX - 1 : (expected <= INT32_MIN) ? INT32_MIN + 1 : expected;
    CHECK((correct(blob, end, values, count, &signal) == HUMS_OK) == known);
    CHECK(!known || (llabs(signal - expected) <= 2 * (int64_t)count));

    signal = stand_ins[below(2)];
    CHECK(correct(blob, end, values, count - 1, &signal) == HUMS_ERROR_RANGE);
    signal = 0;
    CHECK(correct(blob, FIXED + below(end - FIXED), values, count, &signal) != HUMS_OK);
    for (int i = 0; i < 8; ++i) {
        blob[FIXED + below(end - FIXED)] = (uint8_t)any();
        signal = draw(32);
        (void)correct(blob, end, values, count, &signal);
    }
    return known;
}

int main(int count, char **words)
{
    int corrected = 0;
    CHECK(count == 3);
    generator_state = strtoull(words[1], NULL, 10);
    for (int round = atoi(words[2]); round > 0; --round) {
        corrected += one_round();
    }
    printf("%d\n", corrected);
    return 0;
}
