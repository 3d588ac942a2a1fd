/* Every request does as a camera does at power-on: restore, one call of the core, save. Each can be
 * repeated without harm, so the host may send it again whenever it is in doubt. */
#include "bench.h"

#include "frame.h"
#include "hums_internal.h"
#include "hums_tables.h"
#include "port.h"

#define PROTOCOL 1U
#define MISSIONS 2U

enum { RESET = 1, NEW_UNIT = 2, POWER_ON = 3, SERVICE = 4, REFUSED = 0x7F, FROM_BOARD = 0x80 };

static struct {
    const hums_tables *tables;
    hums_journal journal;
    hums_state state;
    frame_reader reader;
    size_t size;
    uint8_t answer[48U + HUMS_RECORD_SIZE];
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
    frame_send(bench.answer, bench.size);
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
    const hums_reading reading = {hums_get_u32(body), hums_get_i32(body + 4),
                                  (int16_t)hums_get_i16(body + 8)};
    hums_verdict verdict;
    hums_life life;
    hums_power_on(&bench.state, bench.tables, &reading, &verdict);
    put(verdict.status, 1);
    put(verdict.p_degraded, 2);
    put(verdict.cusum, 4);
    put(verdict.due_minutes, 4);
    put(verdict.onset_minutes, 4);
    (void)hums_remaining_life(&bench.state, bench.tables, &life); /* Zeros if there is none. */
    put(life.p10, 4);
    put(life.p50, 4);
    put(life.p90, 4);
    for (size_t mission = 0; mission < MISSIONS; ++mission) {
        put_risk(body + 10U + (8U * mission));
    }
}

static void service(uint32_t minutes)
{
    if (hums_service(&bench.state, bench.tables, minutes) != HUMS_OK) {
        (void)hums_service(&bench.state, bench.tables, bench.state.minutes);
    }
}

static void carry_out(uint8_t kind, const uint8_t *body)
{
    const hums_result restored = hums_journal_restore(&bench.journal, &port_flash, &bench.state, HUMS_RAMP);
    if (kind == NEW_UNIT) {
        if ((restored == HUMS_ERROR_FLASH) || (restored == HUMS_ERROR_VERSION)) {
            (void)hums_journal_erase(&bench.journal); /* A failure shows when saving. */
        }
        hums_init(&bench.state, (hums_detector)body[0]);
    } else {
        put((uint32_t)restored, 1);
        if (kind == POWER_ON) {
            power_on(body);
        } else {
            service(hums_get_u32(body));
        }
    }
    put((uint32_t)hums_journal_save(&bench.journal, &bench.state), 1);
    (void)hums_serialise(&bench.state, bench.answer + bench.size, HUMS_RECORD_SIZE);
    bench.size += HUMS_RECORD_SIZE;
}

static int is_well_formed(uint8_t kind, const uint8_t *body, size_t size)
{
    return ((kind == NEW_UNIT) && (size == 1U) && (body[0] <= HUMS_CLASSIC)) ||
           ((kind == POWER_ON) && (size == 10U + (8U * MISSIONS))) || ((kind == SERVICE) && (size == 4U));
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
