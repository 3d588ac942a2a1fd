# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The loops of the hidden Markov model. hidden_markov.py checks the shapes."""

from libc.math cimport INFINITY, M_PI, exp, isnan, log
from libc.stdint cimport int64_t

import numpy as np

# A state less likely than this is ruled out, so that no ratio of chances overflows.
cdef double NEGLIGIBLE = 1e-290


def expect(const double[::1] increments, const int64_t[::1] offsets, const double[::1] initial,
           const double[:, ::1] moves, const double[::1] means, double variance):
    """Forward-backward over every sequence.

    Returns the log-likelihood, the expected count of steps from each state to each, and for each
    state the weighted sums of 1, the residual and its square over the increments that are not NaN.
    """
    cdef Py_ssize_t states = means.shape[0], sequence, first, length, step, i, j
    counts_array, sums_array = np.zeros((states, states)), np.zeros((3, states))
    cdef double[:, ::1] counts = counts_array, sums = sums_array
    cdef Py_ssize_t longest = np.diff(offsets).max()
    cdef double[:, ::1] filtered = np.empty((longest + 1, states)), predicted = np.empty((longest, states))
    cdef double[::1] smoothed = np.empty(states), work = np.empty(states)
    cdef double log_likelihood = 0, constant = log(2 * M_PI * variance) / 2, weight = 0.5 / variance
    cdef double value, total, best, residual, share

    with nogil:
        for sequence in range(offsets.shape[0] - 1):
            first, length = offsets[sequence], offsets[sequence + 1] - offsets[sequence]
            for i in range(states):
                filtered[0, i] = initial[i]
            for step in range(length):
                value, best = increments[first + step], INFINITY
                for j in range(states):
                    total = 0
                    for i in range(states):
                        total += filtered[step, i] * moves[i, j]
                    predicted[step, j] = total
                    work[j] = 0 if isnan(value) else weight * (value - means[j]) * (value - means[j]) + constant
                    if total < NEGLIGIBLE:
                        work[j] = INFINITY
                    best = min(best, work[j])
                total = 0
                for j in range(states):
                    work[j] = predicted[step, j] * (1 if work[j] == best else exp(best - work[j]))
                    total += work[j]
                for j in range(states):
                    filtered[step + 1, j] = work[j] / total
                log_likelihood += log(total) - best

            for i in range(states):
                smoothed[i] = filtered[length, i]
            for step in range(length - 1, -1, -1):
                value = increments[first + step]
                for j in range(states):
                    if not isnan(value):
                        residual = value - means[j]
                        sums[0, j] += smoothed[j]
                        sums[1, j] += smoothed[j] * residual
                        sums[2, j] += smoothed[j] * residual * residual
                    work[j] = smoothed[j] / predicted[step, j] if smoothed[j] > 0 else 0
                for i in range(states):
                    total = 0
                    for j in range(states):
                        share = filtered[step, i] * moves[i, j] * work[j]
                        counts[i, j] += share
                        total += share
                    smoothed[i] = total
    return log_likelihood, counts_array, sums_array


def walk(const double[:, ::1] cumulative_moves, Py_ssize_t state, const double[::1] draws):
    """The state after each step, given one uniform draw a step."""
    path_array = np.empty(draws.shape[0], np.int64)
    cdef int64_t[::1] path = path_array
    cdef Py_ssize_t step, target, last = cumulative_moves.shape[1] - 1
    with nogil:
        for step in range(draws.shape[0]):
            target = 0
            while target < last and draws[step] >= cumulative_moves[state, target]:
                target += 1
            path[step] = state = target
    return path_array
