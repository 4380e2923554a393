cimport cython

from gasctl.core.staged.geometric cimport Geometric
from gasctl.core.staged.share cimport Share
from gasctl.core.signals cimport Signals
from gasctl.core.staged.stages cimport Stages

cdef double HUGE, STANDSTILL
cdef int OPTIMAL, NOT_FINITE, SURE, WARMING_UP, NO_FEED, NO_TEMPERATURE, FAR_OFF, STRAINED, LOST, NO_GAS


@cython.final
cdef class Staged:
    cdef Signals signals
    cdef Geometric estimator
    cdef Share share
    cdef readonly bint needed
    cdef bint started
    cdef double period_s, zero, blind_ticks, warm_up_ticks, waiting, strained
    cdef Py_ssize_t feeds, sensors, count, share_signal
    cdef int[::1] reading_signals, applied, estimate_signals, own_signals
    cdef double[::1] believable, lows, highs, scales, offsets, unseen

    @cython.locals(signal=Py_ssize_t, value=double, good=bint)
    cdef bint read(self, Py_ssize_t j) noexcept

    @cython.locals(j=Py_ssize_t, value=double)
    cdef void take_feeds(self, int applied) noexcept

    @cython.locals(estimator=Geometric, j=Py_ssize_t, before=double, measured=double)
    cdef void take_temperature(self, Py_ssize_t i) noexcept

    @cython.locals(i=Py_ssize_t, status=int)
    cdef int follow(self) noexcept

    @cython.locals(estimator=Geometric, i=Py_ssize_t, j=Py_ssize_t, believable=bint, measured=bint, near=bint)
    cdef int trouble(self) noexcept

    @cython.locals(finite=bint)
    cdef void write(self, Py_ssize_t signal, double value, bint good) noexcept

    @cython.locals(estimator=Geometric, model=Stages, upper=double, lower=double)
    cdef bint stands_still(self, Py_ssize_t place) noexcept

    @cython.locals(estimator=Geometric, sure=bint, i=Py_ssize_t, k=Py_ssize_t, value=double, still=bint, compared=bint)
    cdef void publish(self, int doubt) noexcept

    @cython.locals(status=int, doubt=int)
    cpdef void observe(self) noexcept

    cpdef void track(self, bint manual_too) noexcept

    cpdef void step(self) noexcept
