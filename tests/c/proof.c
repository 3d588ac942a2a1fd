/* The entry points that prove.py gives to Frama-C Eva. Each analysis covers every value of all that
 * is made unknown here. */
#include "__fc_builtin.h"
#include "hums_record.h"

#define UNKNOWN(object) Frama_C_make_unknown((char *)&(object), sizeof(object))

/* The other analyses use this contract instead of the loop, and any_axis() proves it. The two cases
 * are apart so that Eva sees that a position with a fraction lies before the last knot. */
/*@ requires \valid_read(axis) && axis->knots >= 1 && axis->shift <= 31 && axis->density <= 7;
    assigns \result \from *axis, value;
    ensures \result < (axis->knots - 1) * 4096 || \result == (axis->knots - 1) * 4096; */
uint32_t hums_locate(const struct hums_axis *axis, uint32_t value);

void any_axis(void)
{
    struct hums_axis axis;
    uint32_t value;
    UNKNOWN(value);
    axis.shift = Frama_C_interval(0, 31);
    axis.density = Frama_C_interval(0, 7);
    axis.knots = Frama_C_interval(1, 255);
    /*@ split axis.knots; */
    const uint32_t position = hums_locate(&axis, value);
    /*@ assert position <= (axis.knots - 1) * 4096; */
}

/* Likewise for two functions whose bit tricks Eva can follow only case by case. */
/*@ requires 0 <= bits <= 30;
    assigns \result \from value, bits;
    ensures -(1 << bits) <= \result < (1 << bits); */
int32_t hums_saturate(int32_t value, int bits);

/*@ assigns \result \from odds; */
uint16_t hums_belief(int32_t odds);

void any_number(void)
{
    hums_belief(Frama_C_interval(INT32_MIN, -1));
    hums_belief(Frama_C_interval(0, INT32_MAX));
    /*@ loop unroll 31; */
    for (int bits = 0; bits <= 30; ++bits) {
        const int32_t limit = HUMS_POWER(bits);
        hums_saturate(Frama_C_interval(INT32_MIN, -limit - 1), bits);
        hums_saturate(Frama_C_interval(-limit, -1), bits);
        hums_saturate(Frama_C_interval(0, limit - 1), bits);
        hums_saturate(Frama_C_interval(limit, INT32_MAX), bits);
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
    } else if (function == 4) {
        hums_running(&state, tables, start, &verdict);
    } else if (function == 5) {
        hums_new_cooler(&state, tables, start);
    } else if (function == 6) {
        hums_no_fault_found(&state, tables, start);
    } else if (function == 2) {
        hums_mission_risk(&state, tables, start, end, &risk);
    } else {
        hums_remaining_life(&state, tables, &life);
    }
}

static void call_all(const hums_tables *tables)
{
    call(tables, Frama_C_interval(0, 6));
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

/* The members that hums_tables_open() limits, and that safety rests on. */
static void each_limit(void (*apply)(uint8_t *member, int lowest, int highest))
{
    struct hums_tables *tables = &blob.tables;
    apply(&tables->signal_shift, 0, 31);
    apply(&tables->evidence_shift, 0, 31);
    /*@ loop unroll HUMS_GRIDS; */
    for (int i = 0; i < HUMS_GRIDS; ++i) {
        struct hums_grid *grid = &tables->grids[i];
        apply(&grid->shift, 0, 31);
        apply(&grid->rows.shift, 0, 31);
        apply(&grid->rows.density, 0, 7);
        apply(&grid->rows.knots, 1, 255);
        apply(&grid->columns.shift, 0, 31);
        apply(&grid->columns.density, 0, 7);
        apply(&grid->columns.knots, 1, 255);
    }
}

static void keep_within(uint8_t *member, int lowest, int highest)
{
    *member = Frama_C_interval(lowest, highest);
}

void checked_tables(void)
{
    UNKNOWN(blob);
    each_limit(keep_within);
    call_all(&blob.tables);
}

/* Each limit has one side that a byte can pass. */
static void refused_outside(uint8_t *member, int lowest, int highest)
{
    const hums_tables *tables;
    UNKNOWN(blob);
    *member = (lowest > 0) ? Frama_C_interval(0, lowest - 1) : Frama_C_interval(highest + 1, 255);
    const hums_result result = hums_tables_open(&tables, blob.bytes, UINT16_MAX);
    /*@ assert result != HUMS_OK; */
}

void any_blob(void)
{
    static uint8_t largest[UINT16_MAX];
    const hums_tables *opened;
    UNKNOWN(largest);
    hums_tables_open(&opened, largest, Frama_C_interval(0, UINT16_MAX));
    each_limit(refused_outside);
}
#endif
