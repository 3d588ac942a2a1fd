# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The imperfect-maintenance likelihoods. `timeline.py` describes the arrays.

Each `evaluate` takes the log shape, the log scale and the two efficiencies. It returns the log-likelihood,
the log scale that it used, and the gradient in those four.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log, log1p

# Past this log of the cumulative hazard, growth is continued linearly so that a search never meets infinity.
cdef double STEEPEST = 300.0

cdef enum:
    REPAIR = 1
    PREVENTIVE = 2


cdef class Steps:
    cdef const double[::1] times, gaps, failures
    cdef const signed char[::1] actions, observed, last

    def __init__(self, timeline):
        self.times, self.gaps, self.failures = timeline.times, timeline.gaps, timeline.failures
        self.actions, self.observed, self.last = timeline.actions, timeline.observed, timeline.last

    cdef inline double efficiency(self, Py_ssize_t step, double repair, double preventive) noexcept:
        return repair if self.actions[step] == REPAIR else preventive if self.actions[step] else 0


cdef class VirtualAge(Steps):
    """ARA∞ if an action works on the `whole_age`, else ARA1."""

    cdef bint whole_age
    cdef double[::1] before, after, by_repair, by_preventive  # Ages around each step; slopes of `before`.

    def __init__(self, timeline, whole_age):
        super().__init__(timeline)
        self.whole_age = whole_age
        self.before, self.after, self.by_repair, self.by_preventive = np.empty((4, len(timeline.gaps)))

    def ages(self, double repair, double preventive):
        """The virtual age just after each step's action."""
        self.follow(repair, preventive)
        return np.array(self.after)

    cdef double follow(self, double repair, double preventive) noexcept:
        """Fill in the ages, and return the oldest that was observed."""
        cdef double age = 0, by_repair = 0, by_preventive = 0, oldest = 0, kept, removable
        cdef Py_ssize_t step
        for step in range(self.gaps.shape[0]):
            self.before[step], self.by_repair[step], self.by_preventive[step] = age, by_repair, by_preventive
            if self.observed[step]:
                oldest = max(oldest, age + self.gaps[step])
            kept = 1 - self.efficiency(step, repair, preventive)
            if self.whole_age:
                removable = age + self.gaps[step]
                age, by_repair, by_preventive = kept * removable, kept * by_repair, kept * by_preventive
            else:
                removable = self.gaps[step]
                age += kept * removable
            if self.actions[step] == REPAIR:
                by_repair -= removable
            elif self.actions[step] == PREVENTIVE:
                by_preventive -= removable
            self.after[step] = age
            if self.last[step]:
                age = by_repair = by_preventive = 0
        return oldest

    def evaluate(self, double log_shape, double log_scale, double repair, double preventive, bint best_scale):
        """With `best_scale`, the scale given is replaced by the likeliest, which has a closed form."""
        # Ages are taken relative to the oldest, so that no power overflows.
        cdef double shape = exp(log_shape), oldest = self.follow(repair, preventive)
        cdef double exposure = 0, by_shape = 0, by_repair = 0, by_preventive = 0
        cdef double count = 0, logs = 0, logs_by_repair = 0, logs_by_preventive = 0
        cdef double young, old, log_young, log_old, low, high, slope
        cdef Py_ssize_t step
        for step in range(self.gaps.shape[0]):
            young = self.before[step]
            old = young + self.gaps[step]
            if old <= 0:
                continue
            log_old = log(old / oldest)
            count += self.failures[step]
            logs += self.failures[step] * log_old
            logs_by_repair += self.failures[step] / old * self.by_repair[step]
            logs_by_preventive += self.failures[step] / old * self.by_preventive[step]
            if not self.observed[step]:
                continue
            high = exp(shape * log_old)
            low = log_young = 0
            slope = high / old
            if young > 0:
                log_young = log(young / oldest)
                low = exp(shape * log_young)
                slope -= low / young
            exposure += high - low
            by_shape += high * log_old - low * log_young
            by_repair += shape * slope * self.by_repair[step]
            by_preventive += shape * slope * self.by_preventive[step]
        if best_scale:
            log_scale = log(oldest) + log(exposure / count) / shape
        cdef double log_rate = shape * (log(oldest) - log_scale)
        cdef double rate = exp(min(log_rate, 2 * STEEPEST)), surplus = count - rate * exposure
        return (
            count * (log_rate + log_shape - log(oldest)) + (shape - 1) * logs - rate * exposure,
            log_scale,
            count + log_rate * surplus + shape * (logs - rate * by_shape),
            -shape * surplus,
            (shape - 1) * logs_by_repair - rate * by_repair,
            (shape - 1) * logs_by_preventive - rate * by_preventive,
        )


cdef struct Renewal:
    # One hypothesis on when the unit was last made new.
    Py_ssize_t step
    double time
    double weight  # Log of its joint density with the failures so far.
    double slope[4]  # Of the weight, in log shape, log scale and the two efficiencies.
    double hazard, hazard_by_shape, hazard_by_scale  # Cumulative, as last charged to the weight.
    double share  # Its probability, given the failures so far.


cdef inline void charge(Renewal* one, double log_hazard, double shape, bint observed) noexcept nogil:
    """Bring a hypothesis's cumulative hazard up to date; only what was observed counts against it."""
    cdef double rise = exp(min(log_hazard, STEEPEST))
    cdef double hazard = rise * (1 + max(log_hazard - STEEPEST, 0))
    if observed:
        one.weight -= hazard - one.hazard
        one.slope[0] -= rise * log_hazard - one.hazard_by_shape
        one.slope[1] -= -rise * shape - one.hazard_by_scale
    one.hazard, one.hazard_by_shape, one.hazard_by_scale = hazard, rise * log_hazard, -rise * shape


cdef inline Renewal pool(Renewal* live, Py_ssize_t count) noexcept nogil:
    """Set every share, and return the hypothesis that is their sum."""
    cdef Renewal total = Renewal(0, 0, -INFINITY, [0, 0, 0, 0], 0, 0, 0, 0)
    cdef Py_ssize_t i, j
    for i in range(count):
        total.weight = max(total.weight, live[i].weight)
    for i in range(count):
        live[i].share = exp(live[i].weight - total.weight)
        total.share += live[i].share
    for i in range(count):
        live[i].share /= total.share
        for j in range(4):
            total.slope[j] += live[i].share * live[i].slope[j]
    total.weight += log(total.share)
    return total


cdef class RenewalFilter(Steps):
    """Brown-Proschan. A hypothesis whose log weight falls `cutoff` below the total is dropped."""

    cdef double cutoff
    cdef unsigned char[::1] memory

    def __init__(self, timeline, cutoff):
        super().__init__(timeline)
        self.cutoff = cutoff
        self.memory = np.empty((timeline.longest + 1) * sizeof(Renewal), np.uint8)

    def evaluate(
        self, double log_shape, double log_scale, double repair, double preventive, best_scale, list trace=None
    ):
        """The likeliest scale has no closed form here, so `best_scale` does nothing.

        For each step, `trace` receives the steps that may have last renewed the unit (-1 for new) and their
        probabilities, just before the action.
        """
        cdef Renewal* live = <Renewal*> &self.memory[0]
        cdef Renewal total, new = Renewal(-1, 0, 0, [0, 0, 0, 0], 0, 0, 0, 1)
        cdef double[4] slopes = [0, 0, 0, 0]
        cdef double value = 0, shape = exp(log_shape), chance, log_age, log_miss
        cdef Py_ssize_t step, i, kept, count = 1
        cdef bint settle, tracing = trace is not None
        live[0] = new
        for step in range(self.times.shape[0]):
            chance = self.efficiency(step, repair, preventive)
            # Between actions that may renew, the hazard can wait and be charged in one go.
            settle = chance > 0 or self.last[step] or not self.observed[step] or tracing
            for i in range(count):
                if self.times[step] <= live[i].time:
                    continue
                log_age = log(self.times[step] - live[i].time) - log_scale
                live[i].weight += self.failures[step] * (log_shape - log_scale + (shape - 1) * log_age)
                live[i].slope[0] += self.failures[step] * (1 + shape * log_age)
                live[i].slope[1] -= self.failures[step] * shape
                if settle:
                    charge(&live[i], shape * log_age, shape, self.observed[step])
            if not settle:
                continue
            total = pool(live, count)
            if tracing:
                trace.append(snapshot(live, count))
            if self.last[step]:
                value += total.weight
                for i in range(4):
                    slopes[i] += total.slope[i]
                live[0], count = new, 1
            elif chance > 0:
                kept, log_miss = 0, log1p(-chance)
                for i in range(count if chance < 1 else 0):
                    if live[i].weight >= total.weight - self.cutoff:
                        live[kept] = live[i]
                        live[kept].weight += log_miss
                        live[kept].slope[1 + self.actions[step]] -= 1 / (1 - chance)
                        kept += 1
                total.step, total.time = step, self.times[step]
                total.weight += log(chance)
                total.slope[1 + self.actions[step]] += 1 / chance
                live[kept], count = total, kept + 1
        return value, log_scale, slopes[0], slopes[1], slopes[2], slopes[3]


cdef tuple snapshot(Renewal* live, Py_ssize_t count):
    steps, shares = np.empty(count, np.int64), np.empty(count)
    cdef long long[::1] step_view = steps
    cdef double[::1] share_view = shares
    cdef Py_ssize_t i
    for i in range(count):
        step_view[i], share_view[i] = live[i].step, live[i].share
    return steps, shares
