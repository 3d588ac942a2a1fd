/* The board's side of the wire protocol, which docs/formats.md specifies. */
#ifndef BENCH_H
#define BENCH_H

#include <stdint.h>

/* Forgets all that is not in flash, checks the tables, and announces the board. */
void bench_start(void);

/* Takes in a byte from the host, and answers if it completes a request. */
void bench_receive(uint8_t byte);

#endif
