/* Frames on a byte stream: a payload and its CRC-32, escaped and delimited as in SLIP (RFC 1055). */
#ifndef FRAME_H
#define FRAME_H

#include <stddef.h>
#include <stdint.h>

/* The longest frame that can be received, with its CRC. */
#define FRAME_CAPACITY 52U

/* Starts as all zeros. */
typedef struct {
    uint8_t bytes[FRAME_CAPACITY];
    uint8_t size;
    uint8_t escaped;
    uint8_t spoiled; /* Too long, or badly escaped. */
} frame_reader;

/* Takes in a byte. If it ends a sound frame, returns the size of the payload, which is in
 * reader->bytes until the next call. Otherwise returns 0. */
size_t frame_read(frame_reader *reader, uint8_t byte);

/* Sends a frame through port_send(). */
void frame_send(const uint8_t *payload, size_t size);

#endif
