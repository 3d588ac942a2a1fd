/* hums: a health and usage monitor for cooled thermal cameras.
 *
 * At each power-on, pass the hour counter, the starting temperature and the cool-down time to
 * hums_power_on(), and read back the unit's health and its service date. hums_journal.h keeps the
 * state in flash.
 *
 * These rules hold for every function:
 * - It is freestanding C99 and valid C++, with no heap, libc, float, recursion or mutable global.
 * - It gives the same bits on every target, whatever its byte order or the width of its int.
 * - It is re-entrant. Calls that share one hums_state must not overlap if either changes it.
 * - It keeps no pointer after it returns, unless it says so. No pointer may be null.
 * - Any reading, any blob and any bit pattern in a hums_state is safe. A hums_tables pointer is
 *   trusted: it must come from hums_tables_open().
 *
 * `hums size` prints exact bytes and instructions for a model and a processor.
 */
#ifndef HUMS_H
#define HUMS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The format of the tables that this core reads. Exported sources check it as they compile. */
#define HUMS_TABLES_FORMAT 1

/* Stand-ins for a value that could not be measured. */
#define HUMS_NO_TEMPERATURE INT16_MIN /* The reading still counts, with less weight. */
#define HUMS_NO_SIGNAL INT32_MIN      /* The reading is rejected. */

/* Probabilities and the CUSUM are fractions of this. Probabilities stop at HUMS_ONE - 1. */
#define HUMS_ONE INT32_C(65536)

typedef enum {
    HUMS_OK = 0,
    HUMS_ERROR_NOT_TABLES = 1,  /* The blob does not start as tables do. */
    HUMS_ERROR_VERSION = 2,     /* It was written in a format that this core does not know. */
    HUMS_ERROR_LENGTH = 3,      /* It is cut short, or a buffer is too small. */
    HUMS_ERROR_CRC = 4,         /* It is damaged. */
    HUMS_ERROR_RANGE = 5,       /* A stored value or an argument is out of range. */
    HUMS_ERROR_UNAVAILABLE = 6, /* There is nothing to answer from. */
    HUMS_ERROR_FLASH = 7        /* The flash failed. */
} hums_result;

typedef enum {
    HUMS_RAMP = 0,   /* Learns the unit's own level, temperature slope and noise. Use this one. */
    HUMS_CLASSIC = 1 /* The moving average, filter and CUSUM of Baysse (2013). */
} hums_detector;

typedef enum {
    HUMS_LEARNING = 0, /* Too few readings since new, or since a service, to judge. */
    HUMS_HEALTHY = 1,
    HUMS_WATCH = 2,    /* A suspicious rise, which may clear. */
    HUMS_DEGRADED = 3, /* The alarm. It holds until hums_service(). */
    HUMS_REJECTED = 4  /* This reading is implausible and has changed no estimate. */
} hums_status;

/* Checked tables, read in place. */
typedef struct hums_tables hums_tables;

typedef struct {
    uint32_t minutes;    /* The hour counter, in minutes. */
    int32_t signal;      /* Tmf in ms; in general, the indicator times 10^HUMS_TABLES_DECIMALS. */
    int16_t temperature; /* At the start, in tenths of a degree Celsius. */
} hums_reading;

typedef struct {
    uint32_t due_minutes;   /* Counter reading at which service is due; at or below now, it is due. */
    uint32_t onset_minutes; /* Counter reading at which the rise began, for WATCH and DEGRADED. */
    uint32_t cusum;         /* The published CUSUM, whichever detector decides. */
    uint16_t p_degraded;
    uint8_t status; /* A hums_status. */
} hums_verdict;

typedef struct {
    uint16_t during;            /* The unit reaches the mission, then fails in it. */
    uint16_t during_if_started; /* It fails in the mission, given that it reaches it. */
    uint16_t by_end;            /* It fails before or in the mission. */
} hums_risk;

typedef struct {
    uint32_t p10, p50, p90; /* Minutes within which it fails with a chance of 10%, 50% and 90%. */
} hums_life;

#define HUMS_RUNGS 8
#define HUMS_WINDOW 20

/* All that is known of one unit. Read the members marked "public"; the rest may change between
 * releases. Store it with hums_journal.h, never as raw memory. The order leaves no padding, and keeps
 * each member within reach of a Cortex-M0's short loads. */
typedef struct {
    uint8_t detector; /* Public: a hums_detector. */
    uint8_t status;   /* Public: a hums_status, never HUMS_REJECTED. */
    uint8_t flags;
    uint8_t strays;    /* Successive readings that agree with each other, but not with `minutes`. */
    uint16_t services; /* Public. The three counts stop at 65535. */
    uint16_t episodes; /* Public: times that HUMS_WATCH cleared. */
    uint16_t rejected; /* Public: readings rejected. */
    int16_t seen_temperature;

    /* Learned from the signal, from here to `minutes`. */
    uint16_t weight;             /* Of the next reading in the level. */
    uint8_t cursor;              /* Next slot of `window`. */
    uint8_t dissent;             /* Successive readings that are far from the level. */
    uint16_t learned;            /* Readings in the level; under HUMS_CLASSIC, successive high ones. */
    uint16_t drift;              /* One-sided sum of residuals, which dates the onset. */
    uint16_t ladder[HUMS_RUNGS]; /* Weight of each size of rise. */
    int32_t ladder_scale;        /* Their shared exponent. */
    int32_t cusum;
    int32_t level; /* Mean healthy reading, at mean_temperature. */
    int32_t mean_temperature;
    int32_t slope_doubt;
    int32_t slope; /* The unit's temperature slope less the fleet's. */
    int32_t noise; /* In bits, relative to the fleet's. */
    int32_t rise;  /* Smoothed excess over the level. */

    uint32_t minutes;         /* Public: the last counter reading believed. */
    uint32_t age;             /* Public: virtual age in minutes; services reduce it. */
    uint32_t uses;            /* Public: power-ons seen, rejected ones too. */
    uint32_t service_minutes; /* Public: counter reading at the last service. */
    uint32_t largest_step;    /* Of the counter, since the last service. */
    uint32_t seen_minutes;    /* The last reading as it came, to know a repeat. */
    int32_t seen_signal;
    uint32_t signature; /* Of the tables under which the estimates were learned. */
    uint32_t onset;     /* Age at which the current rise began. */
    int32_t odds;       /* Of being degraded, in bits. */

    int16_t window[HUMS_WINDOW]; /* Last readings, corrected for temperature. */
} hums_state;

/* Checks a blob (format, length, CRC, ranges) and, on HUMS_OK, points *tables at it. Otherwise
 * *tables is left alone, so a failed update keeps the old tables in use.
 *
 * The blob needs no alignment, and `size` may exceed its length, as a flash slot does. It is not
 * copied: it must stay unchanged for as long as *tables is used.
 *
 * Cost: linear in the blob's length. Errors: NOT_TABLES, VERSION, LENGTH, CRC, RANGE. */
hums_result hums_tables_open(const hums_tables **tables, const void *blob, size_t size);

/* The power of ten that turns the indicator into hums_reading.signal. Check that it is the one that
 * the firmware uses before switching to tables that came in the field.
 *
 * Cost: constant. It cannot fail. */
int hums_tables_decimals(const hums_tables *tables);

/* Starts the state of a unit that has no history. Its age is the first counter reading.
 *
 * Cost: constant. It cannot fail. */
void hums_init(hums_state *state, hums_detector detector);

/* Takes in one power-on and gives the verdict.
 *
 * A reading equal to the one before is a repeat: it changes nothing and gets the same verdict.
 *
 * A reading is HUMS_REJECTED if its signal or temperature is outside the model's plausible range,
 * or if its counter ran backwards or jumped by more than the model's horizon. The rest of the
 * verdict then stands as it was, and state->status still holds any alarm. From the second rejection
 * in a row, a plausible counter still ages the unit, so a dead sensor does not put off its service.
 *
 * After eight rejected counter readings in a row that rise plausibly from one to the next, the ninth
 * is accepted. The unit keeps its age, as for a replaced counter; or, if the counter fell by no more
 * than it once jumped, that jump is undone.
 *
 * Tables may change between calls. Age, history and an alarm are kept; the level is relearned if
 * the new tables describe the signal differently. The alarm holds until a service, but the belief
 * goes on following the readings, and falls if they recover.
 *
 * Cost: bounded, whatever the history. It cannot fail. */
void hums_power_on(hums_state *state, const hums_tables *tables, const hums_reading *reading,
                   hums_verdict *verdict);

/* Records a service or a repair at counter reading `minutes`. It clears the alarm, takes the
 * model's efficiency off the virtual age, and relearns the level. Repeating it with the same
 * `minutes`, before the next reading is accepted, changes nothing.
 *
 * Cost: constant. Errors: RANGE, with the state unchanged, if hums_power_on() would reject that
 * counter reading; pass state->minutes when the counter cannot be trusted. */
hums_result hums_service(hums_state *state, const hums_tables *tables, uint32_t minutes);

/* The risk of a mission between two counter readings, if the unit is not serviced first. It is
 * weighted by the current belief, and counts from state->minutes.
 *
 * Cost: bounded. Errors: RANGE, with *risk unchanged, unless state->minutes <= start <= end. */
hums_result hums_mission_risk(const hums_state *state, const hums_tables *tables, uint32_t start,
                              uint32_t end, hums_risk *risk);

/* The life left without service, from state->minutes.
 *
 * Cost: bounded. Errors: UNAVAILABLE, with zeros in *life, if the model has no remaining life, or
 * takes it from the rise, which HUMS_CLASSIC does not track. */
hums_result hums_remaining_life(const hums_state *state, const hums_tables *tables, hums_life *life);

#ifdef __cplusplus
}
#endif

#endif
