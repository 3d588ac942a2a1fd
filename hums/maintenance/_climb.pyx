# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Newton's method with damping and bounds, in at most four dimensions.

A fit and its intervals take hundreds of climbs on a likelihood that costs microseconds. scipy's optimisers
spend fifty times longer between evaluations than in them.
"""

from libc.math cimport fabs, sqrt

cdef double[4] LONGEST_STEP = [0.7, 10, 0.4, 0.4]
cdef double NUDGE = 1e-7


cdef struct Spot:
    double point[4]
    double slopes[4]
    double height


cdef Spot visit(evaluate, Spot spot, bint best_scale) except *:
    spot.height, spot.point[1], spot.slopes[0], spot.slopes[1], spot.slopes[2], spot.slopes[3] = evaluate(
        spot.point[0], spot.point[1], spot.point[2], spot.point[3], best_scale
    )
    return spot


cdef bint solve(double[4][4] bend, double* damping, double* slopes, bint* loose, double* step) noexcept:
    """Set the loose entries of `step` to the top of the damped quadratic; false if it has no top."""
    cdef double[4][5] rows
    cdef double factor
    cdef int i, j, k
    for i in range(4):
        for j in range(4):
            rows[i][j] = bend[i][j] + (damping[i] if i == j else 0) if loose[i] else i == j
        rows[i][4] = slopes[i] if loose[i] else step[i]
    for i in range(4):
        if not rows[i][i] > 0:
            return False
        for k in range(4):
            if k != i:
                factor = rows[k][i] / rows[i][i]
                for j in range(i, 5):
                    rows[k][j] -= factor * rows[i][j]
    for i in range(4):
        step[i] = rows[i][4] / rows[i][i]
    return True


cdef bint propose(
    Spot* here, double[4][4] bend, double caution, bint* moving, const double[:, ::1] bounds, double* step
) noexcept:
    """A step within the bounds: the first axis to cross one is pinned there, and the others solved again."""
    cdef double[4] damping
    cdef bint[4] loose
    cdef double room, nearest, reach = 0
    cdef int i, first
    for i in range(4):
        damping[i] = caution * (fabs(bend[i][i]) + fabs(here.slopes[i]) / LONGEST_STEP[i] + 1e-9)
        loose[i], step[i] = moving[i], 0
    while solve(bend, damping, here.slopes, loose, step):
        first, nearest = -1, 1
        for i in range(4):
            room = bounds[i, step[i] > 0] - here.point[i]
            if loose[i] and step[i] != 0 and room / step[i] < nearest:
                first, nearest, reach = i, room / step[i], room
        if first < 0:
            for i in range(4):
                if not fabs(step[i]) <= LONGEST_STEP[i]:
                    return False
            return True
        loose[first], step[first] = False, reach
    return False


cdef double confined(double value, const double[:, ::1] bounds, int axis) noexcept:
    """Within the bounds, and exactly on one if rounding left it a hair away."""
    if value < bounds[axis, 0] + 1e-13:
        return bounds[axis, 0]
    return bounds[axis, 1] if value > bounds[axis, 1] - 1e-13 else value


def climb(evaluate, start, list axes, const double[:, ::1] bounds, bint best_scale, double tolerance):
    """The point, height and slopes of the peak above `start`, moving along `axes` only."""
    cdef Spot here, there
    cdef double[4][4] bend  # Minus the second derivatives.
    cdef double[4] step
    cdef bint[4] moving = [0, 0, 0, 0]
    cdef double nudge, gain, rounding, caution = 0
    cdef int i, j
    here.point = start
    for i in axes:
        here.point[i] = confined(here.point[i], bounds, i)
    here = visit(evaluate, here, best_scale)
    for _ in range(200):
        for i in axes:
            moving[i] = here.point[i] != bounds[i, here.slopes[i] > 0]
        for i in range(4):
            there, nudge = here, NUDGE if here.point[i] + NUDGE < bounds[i, 1] else -NUDGE
            if moving[i]:
                there.point[i] += nudge
                there = visit(evaluate, there, best_scale)
            for j in range(4):
                bend[i][j] = (here.slopes[j] - there.slopes[j]) / nudge
        rounding = 1e-14 * fabs(here.height)
        caution = caution / 30 if caution > 1e-5 else 0
        while caution < 1e9:
            if propose(&here, bend, caution, moving, bounds, step):
                there, gain = here, 0
                for i in axes:
                    there.point[i] = confined(here.point[i] + step[i], bounds, i)
                    gain += step[i] * here.slopes[i]
                if 0 <= gain * (1 + 1e3 * caution) < tolerance:
                    return here.point, here.height, here.slopes
                there = visit(evaluate, there, best_scale)
                if there.height > here.height - rounding:
                    break
            caution = max(4 * caution, 1e-5)
        else:
            break
        gain, here = there.height - here.height, there
        if gain <= rounding:
            break
    return here.point, here.height, here.slopes
