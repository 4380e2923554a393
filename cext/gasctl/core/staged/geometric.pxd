cimport cython

from libc cimport math

from gasctl.core.staged.stages cimport Stages

cdef double HUGE
cdef int OPTIMAL, ITERATION_LIMIT, NOT_FINITE


@cython.final
cdef class Geometric:
    cdef readonly Stages model
    cdef Py_ssize_t sensors, states, size, max_substeps, places
    cdef double pull, integral_pull, step_s
    cdef int[::1] neighbours, quantities
    cdef double[::1] start, strictness, weights, spreads, trial, trial_rates
    cdef readonly double[::1] x, rates, first, last

    @cython.locals(k=Py_ssize_t)
    cpdef void restart(self) noexcept

    cdef Py_ssize_t temperature_at(self, Py_ssize_t neighbour) noexcept

    @cython.locals(upper=double)
    cdef double sensed(self, double[::1] x, Py_ssize_t i) noexcept

    cdef double error(self, Py_ssize_t i) noexcept

    cdef double correction(self, Py_ssize_t i) noexcept

    @cython.locals(upper=double, lower=double, capacity=double)
    cdef double missing_heat(self, Py_ssize_t i) noexcept

    @cython.locals(upper=double, lower=double)
    cpdef double estimate(self, Py_ssize_t place) noexcept

    cpdef bint refresh(self) noexcept

    @cython.locals(i=Py_ssize_t, measured=double, error=double, heating=double)
    cdef void correct(self, double[::1] x, double[::1] rates, double done) noexcept

    @cython.locals(k=Py_ssize_t, worst=double, error=double)
    cdef double attempt(self, double seconds, double done) noexcept

    @cython.locals(_=Py_ssize_t, k=Py_ssize_t, done=double, accepted=bint, final=bint, share=double, error=double)
    cpdef int advance(self, double seconds) noexcept
