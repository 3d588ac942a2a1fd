/* Takes what the operating conditions add out of a reading. The conditions' section of the tables is
 * checked here, as it is read, so that an image without conditions pays nothing for it. */
#include "hums_internal.h"

#define POSITION_BITS 16U /* A value's position along its piece is Q16. */

/* Adds to *total what the condition at *place adds to the signal, and says whether it knows `value`. */
static bool add_offset(const hums_tables *tables, uint32_t *place, int32_t value, int32_t *total)
{
    const struct hums_condition *condition =
        (const struct hums_condition *)hums_take(tables, place, (uint32_t)sizeof(struct hums_condition));
    if ((condition == NULL) || (value > hums_get_i32(condition->highest))) {
        return false;
    }
    const struct hums_piece *pieces = (const struct hums_piece *)hums_take(
        tables, place, (uint32_t)condition->pieces * (uint32_t)sizeof(struct hums_piece));
    for (size_t left = (pieces == NULL) ? 0U : condition->pieces; left > 0U; --left) {
        const struct hums_piece *piece = &pieces[left - 1U];
        if (value >= hums_get_i32(piece->start)) {
            const uint32_t distance = (uint32_t)value - hums_get_u32(piece->start);
            const uint32_t position = (distance << (piece->shift & 31U)) >> POSITION_BITS; /* Q16. */
            const int32_t along = hums_multiply((int32_t)position, hums_get_i32(piece->rise));
            *total = hums_add(*total, hums_add(hums_get_i32(piece->offset), along));
            return true;
        }
    }
    return false;
}

/* Says whether the values are those that the tables ask for, and gives the sum of their offsets. */
static bool sum_offsets(const hums_tables *tables, const int32_t *values, size_t count, int32_t *total)
{
    uint32_t place = hums_is_format_1(tables) ? 0U : hums_get_u16(hums_extension_of(tables)->conditions);
    if (place == 0U) {
        return count == 0U;
    }
    const struct hums_conditions *section =
        (const struct hums_conditions *)hums_take(tables, &place, (uint32_t)sizeof(struct hums_conditions));
    bool known = (section != NULL) && (section->count == count);
    for (size_t i = 0U; known && (i < count); ++i) {
        known = add_offset(tables, &place, values[i], total);
    }
    return known;
}

/* Stops short of both stand-ins, so that no measured signal becomes one. */
static int32_t less(int32_t signal, int32_t offset)
{
    const int32_t lowest = HUMS_NO_SIGNAL + 1;
    const int32_t highest = HUMS_NO_COOL_DOWN - 1;
    if (offset >= 0) {
        return (signal < (lowest + offset)) ? lowest : (signal - offset);
    }
    return (signal > (highest + offset)) ? highest : (signal - offset);
}

hums_result hums_correct(const hums_tables *tables, const int32_t *conditions, size_t count,
                         hums_reading *reading)
{
    int32_t offset = 0; /* In steps. */
    const bool known = sum_offsets(tables, conditions, count, &offset);
    if ((reading->signal != HUMS_NO_SIGNAL) && (reading->signal != HUMS_NO_COOL_DOWN)) {
        reading->signal = known ? less(reading->signal, offset) : HUMS_NO_SIGNAL;
    }
    return known ? HUMS_OK : HUMS_ERROR_RANGE;
}
