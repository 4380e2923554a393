cimport cython

from gasctl.core.signals cimport Signals

cdef double JUMP, PAUSE, OVERDUE
cdef long long FULL_SCALE


@cython.final
cdef class Analyser:
    cdef Signals signals
    cdef Py_ssize_t output, mark_signal, wait_signal, age_signal, gain_count, head
    cdef readonly Py_ssize_t depth
    cdef long long waited, still, drawn
    cdef double interval, noise, period_s, value, mark, no_mark
    cdef bint seen, marked
    cdef double[::1] up_to, gains, sensing, past
    cdef int[::1] used

    @cython.locals(fresh=bint, mark=double)
    cdef bint is_new(self, double value, bint good) noexcept

    @cython.locals(due=bint)
    cdef bint looks_new(self, double value) noexcept

    cdef Py_ssize_t slot(self, Py_ssize_t age) noexcept

    @cython.locals(ticks=double)
    cdef Py_ssize_t age(self) noexcept

    @cython.locals(k=Py_ssize_t)
    cdef Py_ssize_t take(self, Py_ssize_t age) noexcept
