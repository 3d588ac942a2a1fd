#include "frame.h"

#include "hums_internal.h"
#include "port.h"

#define END 0xC0U
#define ESCAPE 0xDBU
#define ESCAPED_END 0xDCU
#define ESCAPED_ESCAPE 0xDDU
#define CRC_SIZE 4U

static size_t finish(frame_reader *reader)
{
    const int whole = (reader->spoiled == 0U) && (reader->escaped == 0U) && (reader->size > CRC_SIZE);
    const size_t size = whole ? reader->size - CRC_SIZE : 0U;
    reader->size = 0;
    reader->escaped = 0;
    reader->spoiled = 0;
    return (hums_crc32(0, reader->bytes, size) == hums_get_u32(reader->bytes + size)) ? size : 0U;
}

size_t frame_read(frame_reader *reader, uint8_t byte)
{
    uint8_t value = byte;
    if (byte == END) {
        return finish(reader);
    }
    if (reader->escaped != 0U) {
        reader->escaped = 0;
        value = (byte == ESCAPED_END) ? END : ESCAPE;
        if ((byte != ESCAPED_END) && (byte != ESCAPED_ESCAPE)) {
            reader->spoiled = 1;
        }
    } else if (byte == ESCAPE) {
        reader->escaped = 1;
        return 0;
    }
    if (reader->size < FRAME_CAPACITY) {
        reader->bytes[reader->size++] = value;
    } else {
        reader->spoiled = 1;
    }
    return 0;
}

static void send_escaped(uint8_t byte)
{
    if ((byte == END) || (byte == ESCAPE)) {
        port_send(ESCAPE);
        port_send((byte == END) ? ESCAPED_END : ESCAPED_ESCAPE);
    } else {
        port_send(byte);
    }
}

void frame_send(const uint8_t *payload, size_t size)
{
    const uint32_t crc = hums_crc32(0, payload, size);
    port_send(END); /* Cuts off any noise that came before. */
    for (size_t i = 0; i < size; ++i) {
        send_escaped(payload[i]);
    }
    for (unsigned shift = 0; shift < 32U; shift += 8U) {
        send_escaped((uint8_t)(crc >> shift));
    }
    port_send(END);
}
