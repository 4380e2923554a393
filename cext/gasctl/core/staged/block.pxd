cimport cython

from gasctl.core.staged.geometric cimport Geometric
from gasctl.core.signals cimport Signals
from gasctl.core.staged.stages cimport Stages

cdef double HUGE, STANDSTILL
cdef int OPTIMAL, NOT_FINITE, SURE, WARMING_UP, NO_FEED, NO_TEMPERATURE, FAR_OFF, STRAINED, LOST, NO_GAS


@cython.final
cdef class Staged:
    cdef Signals signals
    cdef Geometric estimator
    cdef readonly bint needed
    cdef bint started
    cdef double period_s, max_error, max_heat, zero, blind_ticks, warm_up_ticks, waiting, strained, measured
    cdef Py_ssize_t feeds, count, status_signal, doubt_signal, error_signal, heat_signal
    cdef int[::1] reading_signals, applied, estimate_signals
    cdef double[::1] lows, highs, scales, offsets, unseen

    @cython.locals(signal=Py_ssize_t, value=double, good=bint)
    cdef bint read(self, Py_ssize_t j) noexcept

    @cython.locals(j=Py_ssize_t, value=double)
    cdef void take_feeds(self, int applied) noexcept

    @cython.locals(before=double, status=int)
    cdef int follow(self) noexcept

    cdef double error(self) noexcept

    @cython.locals(j=Py_ssize_t, believable=bint)
    cdef int trouble(self) noexcept

    @cython.locals(finite=bint)
    cdef void write(self, Py_ssize_t signal, double value, bint good) noexcept

    @cython.locals(model=Stages, upper=double, lower=double)
    cdef bint stands_still(self, Py_ssize_t place) noexcept

    @cython.locals(sure=bint, k=Py_ssize_t, value=double, still=bint, compared=bint)
    cdef void publish(self, int doubt) noexcept

    @cython.locals(status=int, doubt=int)
    cpdef void observe(self) noexcept

    cpdef void track(self, bint manual_too) noexcept

    cpdef void step(self) noexcept
