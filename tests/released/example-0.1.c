/* A made-up camera whose cooler wears out. In an exported bundle:
 *
 *     cc -I. hums_*.c example/main.c -o example/run && example/run
 *
 * Its readings are cool-down times near 290 s, which tables for another signal may reject. It also
 * builds freestanding, where it prints nothing. */
#include "hums_journal.h"
#include "hums_tables.h"

#if __STDC_HOSTED__
#include <stdio.h>
#endif

#define USES 100U
#define HEALTHY_USES 70U

/* Stands in for an EEPROM or a file. To use raw flash, see hums_journal_restore(). */
static uint8_t storage[HUMS_RECORD_SIZE];

static void measure(uint32_t use, hums_reading *reading)
{
    const int32_t noise = (int32_t)((use * UINT32_C(2654435761)) >> 18) - 8192;
    const int32_t wear = (use > HEALTHY_USES) ? INT32_C(2000) * (int32_t)(use - HEALTHY_USES) : 0;
    reading->minutes = 180U * use;
    reading->signal = INT32_C(290000) + noise + wear; /* Milliseconds. */
    reading->temperature = 100;                       /* 10.0 degrees Celsius. */
}

static void show(const hums_reading *reading, const hums_verdict *verdict)
{
#if __STDC_HOSTED__
    static const char *const names[] = {"learning", "healthy", "watch", "degraded", "rejected"};
    printf("%4lu h  Tmf %3ld s  %-8s  service due at %lu h\n", (unsigned long)reading->minutes / 60UL,
           (long)reading->signal / 1000L, names[verdict->status], (unsigned long)verdict->due_minutes / 60UL);
#else
    (void)reading;
    (void)verdict;
#endif
}

/* All that firmware does at a power-on. Nothing but `storage` lasts from one to the next. */
static hums_result power_on(const hums_reading *reading, hums_verdict *verdict)
{
    const hums_tables *tables;
    hums_state state;
    const hums_result opened = hums_tables_open(&tables, hums_tables_blob, HUMS_TABLES_SIZE);
    if (opened != HUMS_OK) {
        return opened;
    }
    const hums_result parsed = hums_parse(&state, storage, sizeof(storage));
    if (parsed == HUMS_ERROR_VERSION) {
        return parsed; /* A later release wrote it, so it must not be overwritten. */
    }
    if (parsed != HUMS_OK) {
        hums_init(&state, HUMS_RAMP);
    }
    hums_power_on(&state, tables, reading, verdict);
    return hums_serialise(&state, storage, sizeof(storage));
}

int main(void)
{
    uint8_t status = HUMS_LEARNING;
    for (uint32_t use = 1; use <= USES; ++use) {
        hums_reading reading;
        hums_verdict verdict;
        measure(use, &reading);
        if (power_on(&reading, &verdict) != HUMS_OK) {
            return 1;
        }
        if ((use == 1U) || (verdict.status != status)) {
            show(&reading, &verdict);
        }
        status = verdict.status;
    }
    return 0;
}
