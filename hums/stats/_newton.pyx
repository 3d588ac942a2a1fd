# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Newton's method with Levenberg-Marquardt damping and bounds: the loop behind `maximise`.

A repair model and its intervals take hundreds of searches on a likelihood that costs microseconds, so the
work between evaluations sets their speed. `benchmarks/maximiser.py` measures this loop against scipy's.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, isfinite

cdef enum:
    MOST_ITERATIONS = 120
    VECTORS = 9  # As many as `Search` lays out.

# The change in a parameter over which its gradient is differenced: about the root of a double's precision.
cdef double DIFFERENCE = 1e-7
# Damping is a share of each parameter's own curvature. Past the most, a step is lost in rounding.
cdef double LEAST_DAMPING = 1e-5, MOST_DAMPING = 1e12
# Relative error of a log-likelihood, and the distance at which a parameter counts as on its bound.
cdef double ROUNDING = 1e-14, ON_BOUND = 1e-13
# In squared standard errors: a step so short that only rounding can make it fail.
cdef double NEGLIGIBLE_GAIN = 1e-4


cdef class Search:
    """One search. `evaluate` takes a list of parameters.

    Without `derivatives`, it returns the value and the gradient, and the Hessian comes from differences of
    the gradient. Otherwise it returns the value alone, and `derivatives(point, value)` returns the gradient,
    minus the Hessian, and whether these are accurate; or None to give up.
    """

    cdef object evaluate, derivatives
    cdef Py_ssize_t size
    cdef double value
    cdef double *memory
    cdef double *point
    cdef double *gradient
    cdef double *trial
    cdef double *trial_gradient
    cdef double *step
    cdef double *low
    cdef double *high
    cdef double *longest
    cdef double *loose  # 1 where the step is still to be solved for, and 0 where it is pinned.
    cdef double *information  # Minus the Hessian, by rows.
    cdef double *system  # The damped information, with the right-hand side as one more column.

    def __cinit__(self, evaluate, derivatives, list start, list low, list high, list longest):
        cdef Py_ssize_t i, size = len(start)
        self.evaluate, self.derivatives, self.size = evaluate, derivatives, size
        if not len(low) == len(high) == len(longest) == size:
            raise ValueError("give bounds and a longest step for each parameter")
        self.memory = <double*> PyMem_Malloc(size * (VECTORS + 2 * size + 1) * sizeof(double))
        if not self.memory:
            raise MemoryError()
        for i in range(size * (VECTORS + 2 * size + 1)):
            self.memory[i] = 0
        self.point, self.gradient, self.step = self.memory, self.memory + size, self.memory + 2 * size
        self.trial, self.trial_gradient = self.memory + 3 * size, self.memory + 4 * size
        self.low, self.high, self.longest = self.memory + 5 * size, self.memory + 6 * size, self.memory + 7 * size
        self.loose, self.information = self.memory + 8 * size, self.memory + VECTORS * size
        self.system = self.information + size * size
        for i in range(size):
            self.low[i], self.high[i], self.longest[i] = low[i], high[i], longest[i]
            self.trial[i] = self.confined(start[i], i)

    def __dealloc__(self):
        PyMem_Free(self.memory)

    def run(self, double tolerance):
        """The point, its value, the information by rows, and whether it is within `tolerance` of a maximum."""
        self.accept(self.try_point())
        converged = self.iterate(tolerance * tolerance)
        return self.listed(self.point, self.size), self.value, self.listed(self.information, self.size * self.size), converged

    cdef bint iterate(self, double least_gain) except -1:
        cdef double damping, reach, length, gain, value, rounding
        cdef bint accurate = True
        cdef Py_ssize_t i
        for _ in range(MOST_ITERATIONS):
            if not isfinite(self.value) or not self.differentiate(&accurate):
                return False
            damping, reach, rounding = 0, 1, ROUNDING * fabs(self.value)
            while True:
                length = self.propose(damping)
                gain = 0
                for i in range(self.size):
                    self.trial[i] = self.confined(self.point[i] + self.step[i], i)
                    gain += self.step[i] * self.gradient[i]
                if length <= reach and gain >= 0:
                    value = self.try_point()
                    if value >= self.value - rounding:
                        break
                    if gain < NEGLIGIBLE_GAIN and self.derivatives is not None:
                        if accurate:
                            return reach == 1 or gain < least_gain
                        value = -INFINITY  # Stay, and take better derivatives.
                        break
                    reach = length / 2
                damping = max(2 * damping, LEAST_DAMPING)
                if damping > MOST_DAMPING:
                    return False
            if value > -INFINITY:
                gain = gain if damping == 0 else INFINITY
                if value <= self.value + rounding:
                    gain = 0
                self.accept(value)
                if accurate and gain <= least_gain:
                    return True
        return False

    cdef double try_point(self) except? -1:
        cdef double value
        cdef Py_ssize_t i
        if self.derivatives is None:
            value, gradient = self.evaluate(self.listed(self.trial, self.size))
            for i in range(self.size):
                self.trial_gradient[i] = gradient[i]
        else:
            value = self.evaluate(self.listed(self.trial, self.size))
        return value if isfinite(value) else -INFINITY

    cdef void accept(self, double value) noexcept:
        cdef Py_ssize_t i
        self.value = value
        for i in range(self.size):
            self.point[i], self.gradient[i] = self.trial[i], self.trial_gradient[i]

    cdef bint differentiate(self, bint* accurate) except -1:
        """Fill in the gradient and the information; false if they cannot be had."""
        cdef Py_ssize_t i, j, size = self.size
        cdef double change
        if self.derivatives is not None:
            found = self.derivatives(self.listed(self.point, size), self.value)
            if found is None:
                return False
            gradient, information, accurate[0] = found
            for i in range(size):
                self.gradient[i] = gradient[i]
                for j in range(size):
                    self.information[i * size + j] = information[i][j]
            return True
        for i in range(size):
            for j in range(size):
                self.trial[j], self.trial_gradient[j] = self.point[j], self.gradient[j]
            change = DIFFERENCE if self.point[i] + DIFFERENCE < self.high[i] else -DIFFERENCE
            if self.can_move(i):
                self.trial[i] += change
                self.try_point()
            for j in range(size):
                self.information[i * size + j] = (self.gradient[j] - self.trial_gradient[j]) / change
        return True

    cdef inline bint can_move(self, Py_ssize_t i) noexcept:
        return self.point[i] != (self.high[i] if self.gradient[i] > 0 else self.low[i])

    cdef double propose(self, double damping) noexcept:
        """Fill in a step, and return its length as a share of the longest; infinite if there is none.

        The first parameter to cross a bound is pinned there, and the others are solved again.
        """
        cdef double room, nearest, pinned_step = 0, length = 0
        cdef Py_ssize_t i, first
        for i in range(self.size):
            self.loose[i], self.step[i] = self.can_move(i), 0
        while self.solve(damping):
            first, nearest = -1, 1
            for i in range(self.size):
                room = (self.high[i] if self.step[i] > 0 else self.low[i]) - self.point[i]
                if self.loose[i] and self.step[i] != 0 and room / self.step[i] < nearest:
                    first, nearest, pinned_step = i, room / self.step[i], room
            if first < 0:
                for i in range(self.size):
                    length = max(length, fabs(self.step[i]) / self.longest[i])
                return length
            self.loose[first], self.step[first] = 0, pinned_step
        return INFINITY

    cdef bint solve(self, double damping) noexcept:
        """Set the loose part of the step to the top of the damped quadratic; false if it has no top."""
        cdef Py_ssize_t i, j, k, size = self.size, width = self.size + 1
        cdef double *rows = self.system
        cdef double factor, curvature
        for i in range(size):
            for j in range(size):
                rows[i * width + j] = self.information[i * size + j] if self.loose[i] else i == j
            rows[i * width + size] = self.gradient[i] if self.loose[i] else self.step[i]
            if self.loose[i]:  # The gradient's term bounds the step where there is no curvature.
                curvature = fabs(rows[i * width + i]) + fabs(self.gradient[i]) / self.longest[i]
                rows[i * width + i] += damping * (curvature + 1e-9)
        for i in range(size):  # Gauss-Jordan. Every pivot is positive just when there is a top.
            if not rows[i * width + i] > 0:
                return False
            for k in range(size):
                if k != i:
                    factor = rows[k * width + i] / rows[i * width + i]
                    for j in range(i, width):
                        rows[k * width + j] -= factor * rows[i * width + j]
        for i in range(size):
            self.step[i] = rows[i * width + size] / rows[i * width + i]
        return True

    cdef double confined(self, double value, Py_ssize_t i) noexcept:
        """Within the bounds, and exactly on one if rounding left it a hair away."""
        if value < self.low[i] + ON_BOUND:
            return self.low[i]
        return self.high[i] if value > self.high[i] - ON_BOUND else value

    cdef list listed(self, double* values, Py_ssize_t count):
        return [values[i] for i in range(count)]
