/* The port of the `library` and emulated targets. It puts each operation in a mailbox, and the simulator
 * carries it out on its strict flash model. The build defines the geometry. */
#include "bench.h"
#include "port.h"

enum { WAIT = 1, RESET = 2, READ = 3, PROGRAM = 4, ERASE = 5, IS_BLANK = 6 };
enum { DEVICE_JOURNAL = 0, DEVICE_RECORDER = 1 };

/* simulated.py knows this layout. */
typedef struct {
    uint32_t operation, device, offset, size;
    int32_t result;
    uint32_t mirrored; /* Whether the journal can be read from `mirror`. The model is slower. */
    uint32_t received, consumed, sent;
    uint8_t data[2048];
    uint8_t inbox[256];
    uint8_t outbox[1024];
    uint8_t mirror[JOURNAL_PAGES * JOURNAL_PAGE_SIZE];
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

static int ask(uint32_t operation, uint32_t device, uint32_t offset, size_t size)
{
    box->operation = operation;
    box->device = device;
    box->offset = offset;
    box->size = (uint32_t)size;
    call_simulator();
    return (int)box->result;
}

void port_start(void)
{
}

uint8_t port_receive(void)
{
    while (box->consumed == box->received) {
        (void)ask(WAIT, 0, 0, 0);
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
    (void)ask(RESET, 0, 0, 0);
}

/* The recorder's flash is the one with a context. */
static uint32_t device_of(const void *context)
{
    return (context == NULL) ? DEVICE_JOURNAL : DEVICE_RECORDER;
}

static int flash_read(void *context, uint32_t offset, void *data, size_t size)
{
    const int mirrored = (device_of(context) == DEVICE_JOURNAL) && (box->mirrored != 0U) &&
                         (offset < sizeof(box->mirror)) && (size <= sizeof(box->mirror) - offset);
    if (!mirrored && (ask(READ, device_of(context), offset, size) != 0)) {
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
    for (size_t i = 0; (i < size) && (i < sizeof(box->data)); ++i) {
        box->data[i] = ((const uint8_t *)data)[i];
    }
    return ask(PROGRAM, device_of(context), offset, size);
}

static int flash_erase(void *context, uint32_t offset)
{
    return ask(ERASE, device_of(context), offset, 0);
}

static int flash_is_blank(void *context, uint32_t offset, size_t size)
{
    return ask(IS_BLANK, device_of(context), offset, size);
}

static uint64_t wide_buffer[HUMS_BUFFER_WORDS(HUMS_LARGEST_WIDE_UNIT)];

/* Initialisers, from the macros that start with a device's name. */
#define IS_WIDE(device) (device##_UNIT > HUMS_LARGEST_UNIT)
#define FLASH(device, its_context)                                                                           \
    {                                                                                                        \
        .read = flash_read,                                                                                  \
        .program = flash_program,                                                                            \
        .erase = (device##_REWRITABLE != 0U) ? NULL : flash_erase,                                           \
        .context = (its_context),                                                                            \
        .page_size = device##_PAGE_SIZE,                                                                     \
        .pages = device##_PAGES,                                                                             \
        .unit = (uint8_t)(IS_WIDE(device) ? 0U : device##_UNIT),                                             \
        .erased = device##_ERASED,                                                                           \
        .blank_read_fails = device##_BLANK_READ_FAILS,                                                       \
    }
#define OPTIONS(device)                                                                                      \
    {                                                                                                        \
        .is_blank = (device##_BLANK_CHECK != 0U) ? flash_is_blank : NULL,                                    \
        .unit = IS_WIDE(device) ? device##_UNIT : 0U,                                                        \
        .buffer_words = IS_WIDE(device) ? HUMS_BUFFER_WORDS(HUMS_LARGEST_WIDE_UNIT) : 0U,                    \
        .buffer = IS_WIDE(device) ? wide_buffer : NULL,                                                      \
    }

const hums_flash port_flash = FLASH(JOURNAL, NULL);
const hums_flash_options port_flash_options = OPTIONS(JOURNAL);

#ifdef PORT_RECORDER
static uint8_t recorder_context;
const hums_flash port_recorder_flash = FLASH(RECORDER, &recorder_context);
const hums_flash_options port_recorder_options = OPTIONS(RECORDER);
#endif
