/* Seeded random values that favour the edges, where faults lie. */
#ifndef SEEDED_H
#define SEEDED_H

#include "support.h"

static uint64_t generator_state;

/* SplitMix64 (Steele, Lea and Flood 2014). */
static inline uint32_t any(void)
{
    uint64_t z = generator_state += UINT64_C(0x9E3779B97F4A7C15);
    z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
    return (uint32_t)(z >> 32);
}

static inline uint32_t below(size_t limit)
{
    return (uint32_t)(any() % limit);
}

static inline int one_in(uint32_t count)
{
    return below(count) == 0;
}

static inline uint32_t edgy(void)
{
    static const uint32_t edges[] = {0, 0x80, 0x100, 0x8000, 0x10000, 0x80000000};
    const uint32_t shift = below(32);
    const uint32_t value = one_in(2) ? any() >> shift : edges[below(6)] - below(2);
    return one_in(4) ? ~value : value;
}

static inline void mutate(uint8_t *bytes, size_t size, uint32_t times)
{
    while (times-- > 0) {
        const size_t width = (size_t)1 << below(3);
        uint8_t *at = bytes + below(size - width + 1);
        put(at, edgy(), width);
    }
}

static inline void any_state(hums_state *state)
{
    for (size_t at = 0; at < sizeof(*state); at += 4) {
        put((uint8_t *)state + at, edgy(), 4);
    }
    if (one_in(4)) {
        memset(&state->weights, 0, sizeof(state->weights));
    }
    if (!one_in(8)) {
        state->detector &= 1;
        state->status &= 3;
    }
}

#endif
