cimport cython

from libc cimport math

from gasctl.core.staged.stages cimport Stages

cdef double HUGE
cdef int OPTIMAL, ITERATION_LIMIT, NOT_FINITE


@cython.final
cdef class Geometric:
    cdef readonly Stages model
    cdef Py_ssize_t size, max_substeps, places, upper, lower
    cdef double pull, integral_pull, spread, step_s
    cdef int[::1] neighbours, quantities
    cdef double[::1] start, strictness, weights, trial, rates, trial_rates
    cdef readonly double[::1] x

    @cython.locals(k=Py_ssize_t)
    cpdef void restart(self) noexcept

    cdef double sensed(self, double[::1] x) noexcept

    @cython.locals(upper=double, lower=double)
    cdef double missing_heat(self) noexcept

    @cython.locals(upper=double, lower=double)
    cpdef double estimate(self, Py_ssize_t place) noexcept

    cpdef bint refresh(self) noexcept

    @cython.locals(error=double, heating=double)
    cdef void correct(self, double[::1] x, double[::1] rates, double measured) noexcept

    @cython.locals(k=Py_ssize_t, worst=double, error=double)
    cdef double attempt(self, double seconds, double measured) noexcept

    @cython.locals(_=Py_ssize_t, k=Py_ssize_t, done=double, accepted=bint, final=bint, share=double, error=double)
    cpdef int advance(self, double seconds, double first, double last) noexcept
