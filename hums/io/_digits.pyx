# cython: boundscheck=False, wraparound=False, cdivision=True
"""Fixed-point numbers as text, several times faster than a search for the shortest exact digits."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

import numpy as np


def digits(const int64_t[::1] values, int places):
    """Offsets and bytes of each value over 10^places, without trailing zeros."""
    if not 0 <= places <= 18:
        raise ValueError("places must be from 0 to 18")
    offsets, text = np.zeros(values.shape[0] + 1, np.int32), np.empty(21 * values.shape[0], np.uint8)
    cdef int32_t[::1] ends = offsets
    cdef uint8_t[::1] out = text
    cdef uint8_t[20] backward
    cdef uint64_t rest
    cdef Py_ssize_t i, at = 0
    cdef int count, last
    with nogil:
        for i in range(values.shape[0]):
            rest = values[i]
            if values[i] < 0:
                rest = -rest
                out[at] = b"-"
                at += 1
            count = last = 0
            while rest or count <= places:
                backward[count] = rest % 10
                rest //= 10
                count += 1
            while last < places and backward[last] == 0:
                last += 1
            while count > last:
                if count == places:
                    out[at] = b"."
                    at += 1
                count -= 1
                out[at] = 48 + backward[count]
                at += 1
            ends[i + 1] = at
    return offsets, text
