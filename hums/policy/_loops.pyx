# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The solvers' loops that cannot be vectorised. Their callers build the arrays to matching shapes."""

import numpy as np


def compete(double[::1] points, const double[::1] samples, double prior_wins):
    """Competitive learning vector quantization of sorted `points`, in place.

    Each sample draws its nearest point towards it, by a step that shrinks as that point wins.
    """
    cdef double[::1] wins = np.full(points.shape[0], prior_wins)
    cdef Py_ssize_t draw, low, high, middle
    with nogil:
        for draw in range(samples.shape[0]):
            low, high = 0, points.shape[0] - 1
            while low < high:
                middle = (low + high) // 2
                if 2 * samples[draw] > points[middle] + points[middle + 1]:
                    low = middle + 1
                else:
                    high = middle
            wins[low] += 1
            points[low] += (samples[draw] - points[low]) / wins[low]


def induct(const double[:, ::1] gain, const double[:, ::1] kept, double last):
    """Backward induction: the worth of each [cell, choice], when later cells choose their best."""
    worth_array = np.empty((gain.shape[0], gain.shape[1]))
    cdef double[:, ::1] worth = worth_array
    cdef Py_ssize_t k, choice
    cdef double best
    with nogil:
        for k in range(gain.shape[0] - 1, -1, -1):
            best = gain[k, 0] + kept[k, 0] * last
            for choice in range(gain.shape[1]):
                worth[k, choice] = gain[k, choice] + kept[k, choice] * last
                best = max(best, worth[k, choice])
            last = best
    return worth_array
