/* The entry points that prove.py gives to Frama-C Eva. Each analysis covers every value of all that
 * is made unknown here. */
#include "__fc_builtin.h"
#include "hums_record.h"

#define UNKNOWN(object) Frama_C_make_unknown((char *)&(object), sizeof(object))

#ifdef ENTRY_any_shift
void any_shift(void)
{
    struct hums_axis axis;
    uint32_t value;
    UNKNOWN(axis);
    UNKNOWN(value);
    /*@ split axis.shift; */
    hums_locate(&axis, value);
}
#else
/* The other analyses use this contract instead of the loop, and any_axis() proves it. The two cases
 * are apart so that Eva sees that a position with a fraction lies before the last knot. */
/*@ requires \valid_read(axis) && axis->knots >= 1;
    assigns \result \from *axis, value;
    ensures \result < (axis->knots - 1) * 4096 || \result == (axis->knots - 1) * 4096; */
uint32_t hums_locate(const struct hums_axis *axis, uint32_t value);
#endif

void any_axis(void)
{
    struct hums_axis axis;
    uint32_t value;
    UNKNOWN(axis);
    UNKNOWN(value);
    if (axis.knots != 0U) {
        /*@ split axis.knots; */
        const uint32_t position = hums_locate(&axis, value);
        /*@ assert position <= (axis.knots - 1) * 4096; */
    }
}

void any_record(void)
{
    hums_state state;
    uint8_t record[HUMS_RECORD_SIZE];
    UNKNOWN(state);
    UNKNOWN(record);
    hums_parse(&state, record, Frama_C_interval(0, HUMS_RECORD_SIZE));
    hums_serialise(&state, record, Frama_C_interval(0, HUMS_RECORD_SIZE));
}

static void call(const hums_tables *tables, int function)
{
    hums_state state;
    hums_reading reading;
    hums_verdict verdict;
    hums_risk risk;
    hums_life life;
    uint32_t start, end;
    UNKNOWN(state);
    UNKNOWN(reading);
    UNKNOWN(start);
    UNKNOWN(end);
    if (function == 0) {
        hums_power_on(&state, tables, &reading, &verdict);
    } else if (function == 1) {
        hums_service(&state, tables, start);
    } else if (function == 2) {
        hums_mission_risk(&state, tables, start, end, &risk);
    } else {
        hums_remaining_life(&state, tables, &life);
    }
}

static void call_all(const hums_tables *tables)
{
    call(tables, Frama_C_interval(0, 3));
}

#ifdef ENTRY_exported_tables
/* Exported tables, in an array of their exact length. */
void exported_tables(void)
{
    static const uint8_t blob[] = {
#include "exported.inc"
    };
    call_all((const hums_tables *)blob);
}
#else
/* Room for the largest offset and the largest grid. That a grid stays within the blob's own length
 * relates three values, which Eva cannot follow: units.c tries every shape of grid instead. */
static union {
    struct hums_tables tables;
    uint8_t bytes[UINT16_MAX + (2L * 3 * 256 * 256)];
} blob;

/* Any bytes, but for the limits that any_blob() shows hums_tables_open() to enforce. */
void checked_tables(void)
{
    struct hums_tables *tables = &blob.tables;
    UNKNOWN(blob);
    tables->signal_shift = Frama_C_interval(0, 31);
    tables->evidence_shift = Frama_C_interval(0, 31);
    tables->stable_shift = Frama_C_interval(0, 31);
    tables->degraded_shift = Frama_C_interval(0, 31);
    /*@ loop unroll HUMS_RUNGS; */
    for (int i = 0; i < HUMS_RUNGS; ++i) {
        tables->rungs[i] = Frama_C_interval(0, HUMS_HIGHEST_RUNG);
    }
    /*@ loop unroll HUMS_GRIDS; */
    for (int i = 0; i < HUMS_GRIDS; ++i) {
        tables->grids[i].rows.knots = Frama_C_interval(1, 255);
        tables->grids[i].columns.knots = Frama_C_interval(1, 255);
    }
    call_all(tables);
}

static void refuses(uint8_t *member, int lowest, int highest)
{
    const hums_tables *tables;
    UNKNOWN(blob);
    *member = Frama_C_interval(lowest, highest);
    const hums_result result = hums_tables_open(&tables, blob.bytes, UINT16_MAX);
    /*@ assert result != HUMS_OK; */
}

void any_blob(void)
{
    static uint8_t largest[UINT16_MAX];
    struct hums_tables *tables = &blob.tables;
    const hums_tables *opened;
    UNKNOWN(largest);
    hums_tables_open(&opened, largest, Frama_C_interval(0, UINT16_MAX));
    refuses(&tables->signal_shift, 32, 255);
    refuses(&tables->evidence_shift, 32, 255);
    refuses(&tables->stable_shift, 32, 255);
    refuses(&tables->degraded_shift, 32, 255);
    /*@ loop unroll HUMS_RUNGS; */
    for (int i = 0; i < HUMS_RUNGS; ++i) {
        refuses(&tables->rungs[i], HUMS_HIGHEST_RUNG + 1, 255);
    }
    /*@ loop unroll HUMS_GRIDS; */
    for (int i = 0; i < HUMS_GRIDS; ++i) {
        refuses(&tables->grids[i].rows.knots, 0, 0);
        refuses(&tables->grids[i].columns.knots, 0, 0);
    }
}
#endif
