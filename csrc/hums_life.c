/* Remaining life: three quantiles of the survival curve. */
#include "hums_internal.h"

/* The life is tabulated by the belief under odds of 1 to 16, where the date of an onset hardly matters.
 * Of format 1 only a stable unit's is read, which under odds of 1 to 200 moves no risk by more than 0.005.
 * Bits, Q16. */
#define TABULATED_ODDS HUMS_BITS(-4)
#define NEGLIGIBLE_ODDS INT32_C(-500948)

/* The hazards that 10%, 50% and 90% of units do not survive; bits, Q16. */
#define HAZARD_P10 UINT32_C(9962)
#define HAZARD_P50 UINT32_C(65536)
#define HAZARD_P90 UINT32_C(217706)

/* A span is sought as a floating-point number with 5 bits of exponent and 8 of fraction, so to 0.4%. */
#define FRACTION_BITS 8U
#define TOP_BIT (UINT32_C(1) << (FRACTION_BITS + 4U))

/* The curve is taken as straight once the span is known to 1/16 and its hazard to 1/8. Whatever its true
 * shape, the risk of the median span then lies between 0.45 and 0.55. */
#define FIRST_STRAIGHT_BIT (UINT32_C(1) << (FRACTION_BITS - 5U))
#define STRAIGHT_HAZARD_SHIFT 3U

static uint32_t span_of(uint32_t code)
{
    const uint32_t mantissa = (code << (31U - FRACTION_BITS)) | (UINT32_C(1) << 31);
    return mantissa >> (31U - ((code >> FRACTION_BITS) & 31U));
}

/* The longest span whose hazard stays under `target`, by bisection. Hazards are in bits, Q16. */
static uint32_t span_to(const hums_survival *curve, uint32_t target)
{
    uint32_t code = 0U;
    uint32_t under = 0U; /* The hazards at the two ends of what is left to search. */
    uint32_t over = UINT32_MAX;
    for (uint32_t bit = TOP_BIT; bit != 0U; bit >>= 1) {
        const bool straight =
            (bit <= FIRST_STRAIGHT_BIT) && ((over - under) <= (target >> STRAIGHT_HAZARD_SHIFT));
        const uint32_t hazard =
            straight ? ((under + over) >> 1) : (uint32_t)hums_hazard(curve, 0U, span_of(code | bit));
        if (hazard < target) {
            code |= bit;
            under = hazard;
        } else {
            over = hazard;
        }
    }
    return (code == 0U) ? 0U : span_of(code);
}

hums_result hums_remaining_life(const hums_state *state, const hums_tables *tables, hums_life *life)
{
    const bool by_belief = tables->life_source == (uint8_t)HUMS_LIFE_BY_BELIEF;
    if (!by_belief && !hums_has_threshold(tables) &&
        (hums_is_classic(state) || (tables->life_source == (uint8_t)HUMS_LIFE_NONE))) {
        life->p10 = 0U;
        life->p50 = 0U;
        life->p90 = 0U;
        return HUMS_ERROR_UNAVAILABLE;
    }
    /* The usual cases are tabulated: a unit that is very likely stable, and wear that has just been read. */
    const bool format_1 = hums_is_format_1(tables);
    if (by_belief && (state->odds < (format_1 ? NEGLIGIBLE_ODDS : TABULATED_ODDS))) {
        const uint32_t belief = format_1 ? 0U : (uint32_t)hums_belief(state->odds);
        life->p10 = hums_surface(tables, HUMS_GRID_LIFE, 0U, state->age, belief);
        life->p50 = hums_surface(tables, HUMS_GRID_LIFE, 1U, state->age, belief);
        life->p90 = hums_surface(tables, HUMS_GRID_LIFE, 2U, state->age, belief);
        return HUMS_OK;
    }
    hums_survival curve;
    hums_survival_of(state, tables, &curve);
    const bool fresh = curve.by_wear && (curve.unread == 0U);
    life->p10 = fresh ? curve.minutes[1] : span_to(&curve, HAZARD_P10);
    life->p50 = fresh ? curve.minutes[2] : span_to(&curve, HAZARD_P50);
    life->p90 = fresh ? curve.minutes[3] : span_to(&curve, HAZARD_P90);
    return HUMS_OK;
}
