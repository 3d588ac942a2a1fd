/* Every request does as a camera does at power-on: restore, one call of the core, save. Each can be
 * repeated without harm, so the host may send it again whenever it is in doubt. */
#include "bench.h"

#include "frame.h"
#include "hums_internal.h"
#include "hums_recorder.h"
#include "hums_tables.h"
#include "port.h"

#define PROTOCOL 2U
#define MISSIONS 2U

/* Sizes in bytes: of a request's reading, of one of its missions, and of an answer without its record. */
#define READING_SIZE 10U
#define MISSION_SIZE 8U
#define LONGEST_FIELDS 56U

/* In a power-on, the conditions follow the missions: their number, then room for the most. */
#define CONDITIONS_AT (READING_SIZE + (MISSION_SIZE * MISSIONS))
#define POWER_ON_SIZE (CONDITIONS_AT + 1U + (4U * HUMS_MOST_CONDITIONS))

#ifdef PORT_FLASH_OPTIONS
#define OPTIONS(options) (&(options))
#else
#define OPTIONS(options) NULL
#endif

enum { RESET = 1, NEW_UNIT = 2, POWER_ON = 3, SERVICE = 4, FAILURE = 5 };
enum { RUNNING = 6, NEW_COOLER = 7, NO_FAULT_FOUND = 8 }; /* Trials, whose outcome is not saved. */
enum { REFUSED = 0x7F, FROM_BOARD = 0x80 };

static struct {
    const hums_tables *tables;
    hums_journal journal;
#ifdef PORT_RECORDER
    hums_recorder recorder;
#endif
    hums_state state;
    frame_reader reader;
    size_t size;
    uint8_t answer[LONGEST_FIELDS + HUMS_RECORD_SIZE];
} bench;

static void put(uint32_t value, unsigned size)
{
    for (unsigned i = 0; i < size; ++i) {
        bench.answer[bench.size++] = (uint8_t)(value >> (8U * i));
    }
}

static void begin(uint8_t kind, uint8_t number)
{
    bench.size = 0;
    put(FROM_BOARD | kind, 1);
    put(number, 1);
}

/* RECORD() makes a call of the recorder, if the port has one, and answers with its result. */
#ifdef PORT_RECORDER
static hums_recorder *opened_recorder(void)
{
    /* A refusal shows in the next call. */
    (void)hums_recorder_open(&bench.recorder, &port_recorder_flash, OPTIONS(port_recorder_options),
                             bench.tables);
    return &bench.recorder;
}
#define RECORD(call) put((uint32_t)(call), 1)
#else
#define RECORD(call) put((uint32_t)HUMS_OK, 1)
#endif

static uint32_t program_unit(void)
{
    const hums_flash_options *options = OPTIONS(port_flash_options);
    return ((options != NULL) && (options->unit != 0U)) ? options->unit : port_flash.unit;
}

void bench_start(void)
{
    /* Through a volatile pointer, or the compiler would call memset, which the image does not have. */
    volatile uint8_t *memory = (volatile uint8_t *)&bench;
    for (size_t i = 0; i < sizeof(bench); ++i) {
        memory[i] = 0;
    }
    begin(RESET, 0);
    put(PROTOCOL, 1);
    put((uint32_t)hums_tables_open(&bench.tables, hums_tables_blob, HUMS_TABLES_SIZE), 1);
    put(hums_get_u32(hums_tables_blob + HUMS_TABLES_SIZE - 4U), 4);
    put(port_flash.page_size, 4);
    put(program_unit(), 2);
    frame_send(bench.answer, bench.size);
}

static void put_verdict(const hums_verdict *verdict)
{
    put(verdict->status, 1);
    put(verdict->reason, 1);
    put(verdict->p_degraded, 2);
    put(verdict->cusum, 4);
    put(verdict->due_minutes, 4);
    put(verdict->onset_minutes, 4);
}

static void put_risk(const uint8_t *mission)
{
    hums_risk risk;
    const hums_result result = hums_mission_risk(&bench.state, bench.tables, hums_get_u32(mission),
                                                 hums_get_u32(mission + 4), &risk);
    put((uint32_t)result, 1);
    put((result == HUMS_OK) ? risk.during : 0U, 2);
    put((result == HUMS_OK) ? risk.during_if_started : 0U, 2);
    put((result == HUMS_OK) ? risk.by_end : 0U, 2);
}

static void power_on(const uint8_t *body)
{
    hums_reading reading = {hums_get_u32(body), hums_get_i32(body + 4), (int16_t)hums_get_i16(body + 8)};
    hums_verdict verdict;
    hums_life life;
    int32_t conditions[HUMS_MOST_CONDITIONS];
    for (size_t i = 0; i < HUMS_MOST_CONDITIONS; ++i) {
        conditions[i] = hums_get_i32(body + CONDITIONS_AT + 1U + (4U * i));
    }
    (void)hums_correct(bench.tables, conditions, body[CONDITIONS_AT], &reading); /* A refusal shows in it. */
    put((uint32_t)reading.signal, 4);
    hums_power_on(&bench.state, bench.tables, &reading, &verdict);
    put_verdict(&verdict);
    (void)hums_remaining_life(&bench.state, bench.tables, &life); /* Zeros if there is none. */
    put(life.p10, 4);
    put(life.p50, 4);
    put(life.p90, 4);
    for (size_t mission = 0; mission < MISSIONS; ++mission) {
        put_risk(body + READING_SIZE + (MISSION_SIZE * mission));
    }
    RECORD(hums_recorder_power_on(opened_recorder(), &bench.state, &reading));
}

static void service(uint32_t minutes)
{
    uint32_t believed = minutes;
    if (hums_service(&bench.state, bench.tables, believed) != HUMS_OK) {
        believed = bench.state.minutes;
        (void)hums_service(&bench.state, bench.tables, believed);
    }
    RECORD(hums_recorder_event(opened_recorder(), &bench.state, HUMS_EVENT_SERVICE, believed));
}

static void trial(uint8_t kind, uint32_t minutes)
{
    if (kind == RUNNING) {
        hums_verdict verdict;
        put((uint32_t)hums_running(&bench.state, bench.tables, minutes, &verdict), 1);
        put_verdict(&verdict);
    } else if (kind == NEW_COOLER) {
        put((uint32_t)hums_new_cooler(&bench.state, bench.tables, minutes), 1);
    } else {
        put((uint32_t)hums_no_fault_found(&bench.state, bench.tables, minutes), 1);
    }
}

static void new_unit(hums_result restored, hums_detector detector)
{
    if ((restored == HUMS_ERROR_FLASH) || (restored == HUMS_ERROR_VERSION)) {
        (void)hums_journal_erase(&bench.journal); /* A failure shows when saving. */
    }
    hums_init(&bench.state, detector);
    RECORD(hums_recorder_erase(opened_recorder()));
}

static void carry_out(uint8_t kind, const uint8_t *body)
{
    const hums_result restored =
        hums_journal_open(&bench.journal, &port_flash, OPTIONS(port_flash_options), &bench.state, HUMS_RAMP);
    if (kind != NEW_UNIT) {
        put((uint32_t)restored, 1);
    }
    if (kind == NEW_UNIT) {
        new_unit(restored, (hums_detector)body[0]);
    } else if (kind == POWER_ON) {
        power_on(body);
    } else if (kind == SERVICE) {
        service(hums_get_u32(body));
    } else if (kind == FAILURE) {
        RECORD(hums_recorder_failure(opened_recorder(), &bench.state, body[4], hums_get_u32(body)));
    } else {
        trial(kind, hums_get_u32(body));
    }
    if (kind < RUNNING) {
        put((uint32_t)hums_journal_save(&bench.journal, &bench.state), 1);
    }
    (void)hums_serialise(&bench.state, bench.answer + bench.size, HUMS_RECORD_SIZE);
    bench.size += HUMS_RECORD_SIZE;
}

static int is_well_formed(uint8_t kind, const uint8_t *body, size_t size)
{
    switch (kind) {
    case NEW_UNIT:
        return (size == 1U) && (body[0] <= HUMS_CLASSIC);
    case POWER_ON:
        return (size == POWER_ON_SIZE) && (body[CONDITIONS_AT] <= HUMS_MOST_CONDITIONS);
    case SERVICE:
    case RUNNING:
    case NEW_COOLER:
    case NO_FAULT_FOUND:
        return size == 4U;
    case FAILURE:
        return size == 5U;
    default:
        return 0;
    }
}

void bench_receive(uint8_t byte)
{
    const size_t size = frame_read(&bench.reader, byte);
    const uint8_t *request = bench.reader.bytes;
    /* On a line that echoes, answering the board's own frames would never end. */
    if ((size < 2U) || (request[0] >= FROM_BOARD)) {
        return;
    }
    if ((request[0] == RESET) && (size == 2U)) {
        port_reset();
        bench_start();
        return;
    }
    if ((bench.tables != NULL) && is_well_formed(request[0], request + 2, size - 2U)) {
        begin(request[0], request[1]);
        carry_out(request[0], request + 2);
    } else {
        begin(REFUSED, request[1]);
    }
    frame_send(bench.answer, bench.size);
}
