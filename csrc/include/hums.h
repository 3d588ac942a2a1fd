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

/* The release of this core, which is that of the Python package. */
#define HUMS_VERSION "0.2.0"
#define HUMS_VERSION_MAJOR 0
#define HUMS_VERSION_MINOR 2
#define HUMS_VERSION_PATCH 0

/* The oldest and the latest format of tables that this core reads. Exported sources check both as they
 * compile. */
#define HUMS_TABLES_FORMAT 1
#define HUMS_TABLES_LATEST 2

/* Parts that an image may leave out, by compiling the core with one of these defined as 0. No type changes,
 * and what remains gives the same bits. Tables and records that need a part that is left out are refused
 * with HUMS_ERROR_VERSION. */
#ifndef HUMS_WITH_THRESHOLD
#define HUMS_WITH_THRESHOLD 1 /* Models of wear to a threshold. */
#endif
#ifndef HUMS_WITH_FORMAT_1
#define HUMS_WITH_FORMAT_1 1 /* Tables and records of format 1. */
#endif
#ifndef HUMS_WITH_CLASSIC
#define HUMS_WITH_CLASSIC 1 /* The detector HUMS_CLASSIC. hums_verdict.cusum does not need it. */
#endif

/* Stand-ins for a value that could not be measured. */
#define HUMS_NO_TEMPERATURE INT16_MIN /* The reading still counts, with less weight. */
#define HUMS_NO_SIGNAL INT32_MIN      /* The reading is rejected. */

/* An operating condition that is not known, and the most conditions that tables ask for. */
#define HUMS_NO_CONDITION INT32_MIN
#define HUMS_MOST_CONDITIONS 4

/* The signal of a power-on at which the sensor never got cold. Call hums_power_on() at your timeout. */
#define HUMS_NO_COOL_DOWN INT32_MAX

/* Probabilities and the CUSUM are fractions of this. Probabilities stop at HUMS_ONE - 1. */
#define HUMS_ONE INT32_C(65536)

typedef enum {
    HUMS_OK = 0,
    HUMS_ERROR_NOT_TABLES = 1,  /* The blob does not start as tables do. */
    HUMS_ERROR_VERSION = 2,     /* Its format is unknown to this core, or needs a part that is left out. */
    HUMS_ERROR_LENGTH = 3,      /* It is cut short, or a buffer is too small. */
    HUMS_ERROR_CRC = 4,         /* It is damaged. */
    HUMS_ERROR_RANGE = 5,       /* A stored value or an argument is out of range. */
    HUMS_ERROR_UNAVAILABLE = 6, /* There is nothing to answer from. */
    HUMS_ERROR_FLASH = 7,       /* The flash failed. */
    HUMS_OLDER = 8,             /* A state was restored, but a later one may lie unread. */
    HUMS_MOVED = 9              /* A state was restored, from flash laid out for another geometry. */
} hums_result;

typedef enum {
    HUMS_RAMP = 0,   /* Tells a climb from harmless change, against the unit's own past. Use this one. */
    HUMS_CLASSIC = 1 /* The moving average, filter and CUSUM of Baysse (2013). */
} hums_detector;

typedef enum {
    HUMS_LEARNING = 0, /* Too few readings since new, or since a service, to judge. */
    HUMS_HEALTHY = 1,
    HUMS_WATCH = 2,    /* Suspicious readings, which may clear; or none that can be judged. */
    HUMS_DEGRADED = 3, /* The alarm. It holds until a service or an inspection. */
    HUMS_REJECTED = 4  /* This reading is implausible and has changed no estimate. */
} hums_status;

/* Why the status or the service date is what it is. */
typedef enum {
    HUMS_REASON_NONE = 0,
    HUMS_REASON_CLIMB = 1,        /* The readings have risen over the unit's own level. */
    HUMS_REASON_LIMIT = 2,        /* They are past the model's absolute limit. */
    HUMS_REASON_NO_COOL_DOWN = 3, /* Timeouts, or readings past the plausible range toward wear. */
    HUMS_REASON_ERRATIC = 4,      /* Large spikes keep coming. */
    HUMS_REASON_WEAR = 5,         /* The measured wear nears the model's threshold. */
    HUMS_REASON_AGE = 6,          /* The unit has reached its service age. */
    HUMS_REASON_BLIND = 7,        /* The monitor cannot judge: its sensor is dead, stuck or idle. */
    HUMS_REASON_COUNTER = 8,      /* The hour counter is not believed, so the dates are estimates. */
    HUMS_REASON_THERMOMETER = 9   /* The temperature is implausible, so the signal is judged without it. */
} hums_reason;

/* Checked tables, read in place. */
typedef struct hums_tables hums_tables;

typedef struct {
    uint32_t minutes;    /* The hour counter, in minutes. */
    int32_t signal;      /* Tmf in ms; in general, the indicator times 10^HUMS_TABLES_DECIMALS. */
    int16_t temperature; /* At the start, in tenths of a degree Celsius. */
} hums_reading;

typedef struct {
    uint32_t due_minutes;   /* Counter reading at which service is due; at or below now, it is due. */
    uint32_t onset_minutes; /* Counter reading at which the climb began, for WATCH and DEGRADED. */
    uint32_t cusum;         /* The published CUSUM, whichever detector decides. */
    uint16_t p_degraded;
    uint8_t status; /* A hums_status. */
    uint8_t reason; /* A hums_reason. */
} hums_verdict;

typedef struct {
    uint16_t during;            /* The unit reaches the mission, then fails in it. */
    uint16_t during_if_started; /* It fails in the mission, given that it reaches it. */
    uint16_t by_end;            /* It fails before or in the mission. */
} hums_risk;

typedef struct {
    uint32_t p10; /* Minutes within which it fails with a chance of 10%, */
    uint32_t p50; /* of 50%, */
    uint32_t p90; /* and of 90%. */
} hums_life;

/* The rest of this section is the state's layout, and is private except where it says "public".
 *
 * A "step" is one unit of hums_reading.signal. A "count" is a power of two of them, chosen so that the
 * fleet's noise spans 64 to 128 counts, and runs in the direction of wear. A "bit" is a base-2 logarithm.
 * Qn means that a value is multiplied by 2^n. */
#define HUMS_RUNGS 8
#define HUMS_HUMP_PHASES 3
#define HUMS_STEP_SIZES 3
#define HUMS_WINDOW 20

/* What the unit reads while it is healthy: a parabola in temperature, drawn about its first reading. */
struct hums_baseline {
    uint8_t readings;           /* Learned from, up to 255. With none, the rest means nothing. */
    int8_t outliers;            /* Successive readings far from it, on one side: negative below it. */
    uint8_t shift;              /* From steps to its counts. */
    uint8_t drift;              /* One-sided sum of the residuals, which dates the onset; deviations, Q3. */
    uint16_t meaning;           /* Of the readings that it was learned from. */
    uint16_t noise;             /* Deviation of a healthy reading, in steps; bits, Q11. */
    int16_t recent_temperature; /* Running mean; tenths of a degree. */
    int16_t anchor_temperature; /* Of the first reading. */
    int32_t anchor_signal;
    int32_t coefficients[3]; /* Level, slope and curvature: counts per 51.2 degrees to that power, Q12. */
    int32_t covariance[6];   /* Theirs, over the noise's variance: the upper triangle by rows, Q24. */
};

/* The weight of each hypothesis on the current offset from the baseline, against "none"; bits, Q8. */
struct hums_weights {
    int16_t climb[HUMS_RUNGS];
    int16_t hump[HUMS_HUMP_PHASES];
    int16_t step[HUMS_STEP_SIZES];
};

/* The published moving average and CUSUM. */
struct hums_average {
    uint8_t cursor;              /* Next slot of `window`. */
    uint8_t full;                /* 1 once every slot holds a reading. */
    int16_t window[HUMS_WINDOW]; /* Last readings over the fleet's level, in counts. */
    uint16_t likely;             /* Successive uses at which the filter was past its limit. */
    int32_t cusum;               /* Nats, Q16. */
};

/* All that is known of one unit. Read the members marked "public"; the rest may change between
 * releases. Store it with hums_journal.h, never as raw memory. The order leaves no padding, and keeps
 * each member within reach of a Cortex-M0's short loads. */
typedef struct {
    uint8_t detector;       /* Public: a hums_detector. */
    uint8_t status;         /* Public: a hums_status, never HUMS_REJECTED. */
    uint8_t reason;         /* Public: the hums_reason for that status. */
    uint8_t strays;         /* Rising counter readings that agree with each other, but not with `minutes`. */
    uint8_t fault_evidence; /* CUSUM of gross faults; bits, Q3. */
    uint8_t stuck_evidence; /* Grows while the signal repeats itself. */
    uint16_t flags;
    uint16_t unjudged; /* Successive power-ons with no signal to judge. */
    uint16_t undated;  /* Power-ons since `minutes` last moved. */
    uint16_t services; /* Public. The three counts stop at 65535. */
    uint16_t episodes; /* Public: times that a suspected climb cleared, or an inspection found no fault. */
    uint16_t rejected; /* Public: readings rejected. */
    int16_t seen_temperature;

    uint32_t minutes;         /* Public: the last counter reading believed. */
    uint32_t age;             /* Public: virtual age in minutes; services reduce it. */
    uint32_t uses;            /* Public: power-ons seen, rejected ones too. */
    uint32_t service_minutes; /* Public: counter reading at the last service. */
    uint32_t largest_step;    /* Of the counter, since the last service. */
    uint32_t seen_minutes;    /* The last reading as it came, to know a repeat. */
    int32_t seen_signal;
    uint32_t signature; /* Of the tables under which the last reading came. */
    uint32_t onset;     /* Age at which the current climb began. */
    int32_t odds;       /* Of being degraded; bits, Q16. */

    /* Learned from the signal, from here on. */
    struct hums_baseline baseline;
    int32_t rise;      /* Smoothed excess over the baseline, or a threshold model's level; counts, Q4. */
    uint32_t wear_age; /* At the last reading in that. */
    struct hums_weights weights;
    struct hums_average average;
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

/* Starts the state of a unit that has no history. Its age is the first counter reading, unless
 * hums_new_cooler() follows. Without HUMS_WITH_CLASSIC, state->detector is always HUMS_RAMP.
 *
 * Cost: constant. It cannot fail. */
void hums_init(hums_state *state, hums_detector detector);

/* Takes out of reading->signal what the operating conditions add to it. If the model has conditions, call
 * this on every reading, once, before hums_power_on(): the tables describe corrected readings. Firmware that
 * takes tables in the field should call it even with no conditions, so as to notice tables that need some.
 *
 * `conditions` holds `count` values, in the model's order: a category's number, or a covariate times a
 * power of ten. The exported header names both, under HUMS_TABLES_CONDITIONS. It may be null if `count`
 * is 0. HUMS_NO_SIGNAL and HUMS_NO_COOL_DOWN stay as they are.
 *
 * Cost: linear in the number of categories. Errors: RANGE if `count` is not the tables', or a value is
 * HUMS_NO_CONDITION or outside what the model knows. The signal then becomes HUMS_NO_SIGNAL; pass the
 * reading on all the same, so that the unit ages. */
hums_result hums_correct(const hums_tables *tables, const int32_t *conditions, size_t count,
                         hums_reading *reading);

/* Takes in one power-on and gives the verdict.
 *
 * A reading with the counter and the signal of the one before, and its temperature to within a degree,
 * is a repeat: it changes nothing and gets the same verdict.
 *
 * A lone reading with anything implausible in it is HUMS_REJECTED. The rest of the verdict then stands as
 * it was, and state->status still holds any alarm. From the second in a row, whatever is sound in the
 * reading is used: a dead sensor does not stop the unit ageing, and a bad counter or thermometer does not
 * hide the signal.
 *
 * Gross faults raise the alarm without waiting for a climb: the third HUMS_NO_COOL_DOWN in a row, the
 * fourth reading in a row past the model's limit or, under HUMS_RAMP, far above the unit's level; or
 * more of them, with ordinary readings between. A signal past the plausible range on the side of wear
 * counts as HUMS_NO_COOL_DOWN.
 *
 * After eight power-ons in a row with no signal, or once the signal is stuck, state->status is HUMS_WATCH,
 * for HUMS_REASON_BLIND, and the unit is treated as one with no monitor. After 32, its service is due.
 * A sound reading undoes both.
 *
 * A counter that jumps far beyond a usual use is believed once the next reading confirms it. One that ran
 * backwards, or jumped beyond the model's horizon, is believed at its eighth rise. The unit then keeps its
 * age, as for a replaced counter; or, if the counter fell by no more than it once jumped, that jump is
 * undone. While the counter is stuck or not believed, from 32 uses on, each ages the unit by a usual use.
 *
 * Tables may change between calls. Age, history, an alarm and the unit's own level are kept. Only tables
 * that give the signal another scale or direction make it relearn the level; a unit under suspicion then
 * stays at HUMS_WATCH until it is serviced or inspected.
 *
 * Cost: bounded, whatever the history. It cannot fail. */
void hums_power_on(hums_state *state, const hums_tables *tables, const hums_reading *reading,
                   hums_verdict *verdict);

/* Takes in the hour counter of a unit that has stayed on, and gives the verdict as of now. Call it as often
 * as the service date matters, and save the state from time to time. It counts no use.
 *
 * The monitor sees the cooler only at a cool-down. After 64 usual uses without one, it is blind, as above,
 * except that the service falls due by age alone.
 *
 * Cost: bounded. Errors: RANGE if the counter is not believed, or not yet; the verdict is still valid. */
hums_result hums_running(hums_state *state, const hums_tables *tables, uint32_t minutes,
                         hums_verdict *verdict);

/* Records a service or a repair at counter reading `minutes`. It clears the alarm, takes the
 * model's efficiency off the virtual age, and relearns the level. Repeating it with the same
 * `minutes`, before the next reading is accepted, changes nothing.
 *
 * Cost: constant. Errors: RANGE, with the state unchanged, if the counter ran backwards or beyond the
 * model's horizon; pass state->minutes when it cannot be trusted. */
hums_result hums_service(hums_state *state, const hums_tables *tables, uint32_t minutes);

/* Records that a new cooler was fitted at counter reading `minutes`: a service that leaves an age of zero,
 * whatever the model's efficiency. It may follow hums_init() at once, and the counter may be a new one too.
 * Repeating it changes nothing.
 *
 * Cost: constant. Errors: RANGE, with the state unchanged, if `minutes` is UINT32_MAX. */
hums_result hums_new_cooler(hums_state *state, const hums_tables *tables, uint32_t minutes);

/* Records an inspection that found no fault. It clears the alarm and keeps the age. The inspector has
 * vouched for the unit as it is, so its level is learned again; the absolute limit still applies.
 * Repeating it changes nothing.
 *
 * Cost: constant. Errors: as hums_service(). */
hums_result hums_no_fault_found(hums_state *state, const hums_tables *tables, uint32_t minutes);

/* The risk of a mission between two counter readings, if the unit is not serviced first. It counts
 * from state->minutes, on the survival curve that also gives the remaining life: by the current belief, or by
 * age and measured wear where the model has that.
 *
 * Cost: bounded. Errors: RANGE, with *risk unchanged, unless state->minutes <= start <= end. */
hums_result hums_mission_risk(const hums_state *state, const hums_tables *tables, uint32_t start,
                              uint32_t end, hums_risk *risk);

/* The life left without service, from state->minutes.
 *
 * Cost: bounded. It is a lookup for a unit that is very likely stable, or whose wear has just been read, and
 * otherwise a search of about ten times the cost of hums_mission_risk().
 * Errors: UNAVAILABLE, with zeros in *life, if the model has no remaining life, or
 * takes it from the rise, which HUMS_CLASSIC does not track. */
hums_result hums_remaining_life(const hums_state *state, const hums_tables *tables, hums_life *life);

#ifdef __cplusplus
}
#endif

#endif
