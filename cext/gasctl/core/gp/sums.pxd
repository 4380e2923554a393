cimport cython

from gasctl.core.gp.region cimport Region
from gasctl.core.signals cimport LiveValues, Signals

cdef double HUGE, NEARNESS


@cython.final
cdef class Sums:
    cdef Signals signals
    cdef LiveValues givens
    cdef Region region
    cdef Py_ssize_t drives, count
    cdef int[::1] low_givens, high_givens, value_signals, target_signals, flag_signals
    cdef double[::1] terms, nominal, units, rests

    cdef double value(self, Py_ssize_t k, double[::1] x) noexcept

    @cython.locals(k=Py_ssize_t)
    cdef void report(self, double[::1] x) noexcept

    @cython.locals(inputs=Py_ssize_t, j=Py_ssize_t, k=Py_ssize_t, row=Py_ssize_t, rest=double,
                   low=double, high=double)
    cdef void impose(self, double[::1] x, bint steady) noexcept

    @cython.locals(k=Py_ssize_t, value=double, near=double, steady=double, flag=double)
    cdef void report_target(self, double[::1] x) noexcept
