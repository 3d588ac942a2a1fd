/* The port of the `library` and emulated targets. It puts each operation in a mailbox, and the simulator
 * carries it out on its strict flash model. The build defines the geometry. */
#include "bench.h"
#include "port.h"

enum { WAIT = 1, RESET = 2, READ = 3, PROGRAM = 4, ERASE = 5 };

/* simulated.py knows this layout. */
typedef struct {
    uint32_t operation, offset, size, failed;
    uint32_t mirrored; /* Whether `mirror` can be read instead of the model, which is slower. */
    uint32_t received, consumed, sent;
    uint8_t data[256];
    uint8_t inbox[256];
    uint8_t outbox[1024];
    uint8_t mirror[PAGES * PAGE_SIZE];
} mailbox;

#ifdef MAILBOX
static volatile mailbox *const box = (volatile mailbox *)MAILBOX;

/* The emulator stops here, and resumes at the next instruction. */
static void call_simulator(void)
{
    __asm__ volatile("wfi" ::: "memory");
}
#else
static volatile mailbox *box;
static void (*call_simulator)(void);

void simulator_connect(void *memory, void (*callback)(void))
{
    box = (volatile mailbox *)memory;
    call_simulator = callback;
}

/* A library cannot wait, so this stands in for main()'s loop. */
void simulator_run(void)
{
    while (box->consumed < box->received) {
        bench_receive(port_receive());
    }
}
#endif

static int ask(uint32_t operation, uint32_t offset, size_t size)
{
    box->operation = operation;
    box->offset = offset;
    box->size = (uint32_t)size;
    call_simulator();
    return (int)box->failed;
}

void port_start(void)
{
}

uint8_t port_receive(void)
{
    while (box->consumed == box->received) {
        (void)ask(WAIT, 0, 0);
    }
    return box->inbox[box->consumed++];
}

void port_send(uint8_t byte)
{
    if (box->sent < sizeof(box->outbox)) {
        box->outbox[box->sent++] = byte;
    }
}

void port_reset(void)
{
    (void)ask(RESET, 0, 0);
}

static int flash_read(void *context, uint32_t offset, void *data, size_t size)
{
    const int mirrored =
        (box->mirrored != 0U) && (offset < sizeof(box->mirror)) && (size <= sizeof(box->mirror) - offset);
    (void)context;
    if (!mirrored && (ask(READ, offset, size) != 0)) {
        return 1;
    }
    const volatile uint8_t *from = mirrored ? box->mirror + offset : box->data;
    for (size_t i = 0; i < size; ++i) {
        ((uint8_t *)data)[i] = from[i];
    }
    return 0;
}

static int flash_program(void *context, uint32_t offset, const void *data, size_t size)
{
    (void)context;
    for (size_t i = 0; (i < size) && (i < sizeof(box->data)); ++i) {
        box->data[i] = ((const uint8_t *)data)[i];
    }
    return ask(PROGRAM, offset, size);
}

static int flash_erase(void *context, uint32_t offset)
{
    (void)context;
    return ask(ERASE, offset, 0);
}

const hums_flash port_flash = {
    flash_read, flash_program, flash_erase, NULL, PAGE_SIZE, PAGES, UNIT, ERASED, BLANK_READ_FAILS,
};
