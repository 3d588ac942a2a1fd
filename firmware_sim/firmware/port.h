/* All that the reference firmware needs from a board. To port it, define these in one file. */
#ifndef PORT_H
#define PORT_H

#include "hums_journal.h"

/* The pages that the journal may use. They must lie outside the image. */
extern const hums_flash port_flash;

/* Only if the build defines PORT_RECORDER: further pages, for the unit's own logbook. */
extern const hums_flash port_recorder_flash;

/* Only if it defines PORT_FLASH_OPTIONS: for parts that need them, as hums_flash.h explains. */
extern const hums_flash_options port_flash_options;
extern const hums_flash_options port_recorder_options; /* With PORT_RECORDER too. */

/* Sets up the clock and the UART: 8 data bits, no parity, 1 stop bit, no flow control. */
void port_start(void);

/* Waits for a byte. */
uint8_t port_receive(void);

/* Returns once the byte is on its way. */
void port_send(uint8_t byte);

/* Resets the processor. Where that would drop the link, as over USB, just return: the firmware then
 * wipes its working memory and starts again. */
void port_reset(void);

#endif
