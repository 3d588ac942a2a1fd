# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The mode graph's loops that cannot be vectorised. Their callers build the arrays to matching shapes."""

import numpy as np

from libc.math cimport exp, expm1

# Smaller chances are dropped before they turn subnormal, which is many times slower.
cdef double NEGLIGIBLE = 1e-290


def carry(const double[:, ::1] entering, const double[:, ::1] hazard):
    """Carry units through a mode whose hazard depends on age alone. Arrays are [cell, row].

    Units enter evenly over a cell. Returns the share present at the end of each cell, and the
    share that leaves during it per unit of hazard.
    """
    cdef Py_ssize_t cells = entering.shape[0], rows = entering.shape[1], k, row
    present_array, exposure_array = np.zeros((cells + 1, rows)), np.zeros((cells, rows))
    cdef double[:, ::1] present = present_array, exposure = exposure_array
    cdef double h, kept, old, new, left
    with nogil:
        for k in range(cells):
            for row in range(rows):
                h = hazard[k, row]
                if h < 1e-3:
                    new = 0.5 - h * (1 / 6.0 - h * (1 / 24.0 - h / 120))
                    old = 1 - h * new
                    kept = 1 - h * old
                else:
                    kept = exp(-h)
                    old = (1 - kept) / h
                    new = (1 - old) / h
                exposure[k, row] = present[k, row] * old + entering[k, row] * new
                left = present[k, row] * kept + entering[k, row] * old
                present[k + 1, row] = left if left > NEGLIGIBLE else 0
    return present_array, exposure_array


def carry_cohorts(
    const double[:, ::1] entering,
    const double[:, ::1] hazard,
    const double[:, ::1] clocked,
    const double[:, :, ::1] shares,
):
    """`carry` for a mode that also has transitions on its own clock, so that entry times matter.

    `clocked[k, i]` is their hazard in cell k for the cohort that entered in cell i, and `shares`
    splits it by transition. Also returns what leaves by each of them, as [transition, cell, row].
    """
    cdef Py_ssize_t cells = entering.shape[0], rows = entering.shape[1], transitions = shares.shape[0]
    cdef Py_ssize_t k, i, row, transition
    present_array, exposure_array = np.zeros((cells + 1, rows)), np.zeros((cells, rows))
    leaving_array = np.zeros((transitions, cells, rows))
    cdef double[:, ::1] present = present_array, exposure = exposure_array
    cdef double[:, :, ::1] leaving = leaving_array
    cdef double[:, ::1] cohorts = np.array(entering)
    cdef double[::1] met = np.zeros(cells), kept = np.empty(rows), lost = np.empty(rows)
    cdef double[::1] exposed = np.empty(rows)
    cdef double h, own, own_kept, own_lost, left, weight
    with nogil:
        for k in range(cells):
            for row in range(rows):
                kept[row], lost[row] = exp(-hazard[k, row]), -expm1(-hazard[k, row])
            for i in range(k + 1):
                if met[i] > 660:
                    continue
                own = clocked[k, i]
                met[i] += own
                own_kept, own_lost = exp(-own), -expm1(-own)
                if i == k:
                    # Newcomers meet part of the cell: use the steady hazard that leaves as many.
                    own = own_lost * (1 + own_kept) / (own_kept + NEGLIGIBLE)
                    for row in range(rows):
                        h = hazard[k, row]
                        kept[row] = lost[row] / h if h > 1e-5 else 1 - h / 2
                        lost[row] = 1 - kept[row] if h > 1e-5 else h / 2
                own += NEGLIGIBLE
                for row in range(rows):
                    exposed[row] = cohorts[i, row] * (lost[row] + kept[row] * own_lost) / (hazard[k, row] + own)
                for row in range(rows):
                    left = cohorts[i, row] * kept[row] * own_kept
                    cohorts[i, row] = left if left > NEGLIGIBLE else 0
                for row in range(rows):
                    present[k + 1, row] += cohorts[i, row]
                    exposure[k, row] += exposed[row]
                for transition in range(transitions):
                    weight = own * shares[transition, k, i]
                    for row in range(rows):
                        leaving[transition, k, row] += exposed[row] * weight
    return present_array, exposure_array, leaving_array
