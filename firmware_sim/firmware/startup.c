/* Start-up for any Cortex-M. With a vendor's start-up code and linker script, leave this file out. */
#include <stdint.h>

/* From cortex-m.ld. */
extern uint32_t data_load[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);
void reset(void);

void reset(void)
{
    /* Through a volatile pointer, or the compiler would call memcpy and memset. */
    volatile uint32_t *word = data_start;
    for (const uint32_t *from = data_load; word != data_end; ++from) {
        *word++ = *from;
    }
    for (word = bss_start; word != bss_end; ++word) {
        *word = 0;
    }
    (void)main();
}

static void fault(void)
{
    for (;;) {
    }
}

/* The firmware enables no interrupt, so the table ends after NMI and HardFault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
