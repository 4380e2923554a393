cimport cython

from gasctl.core.elementary cimport Elementary
from gasctl.core.signals cimport Signals

cdef double BEND, LOWEST, HIGHEST
cdef Py_ssize_t PLACES


@cython.final
cdef class Cost:
    cdef Signals signals
    cdef Elementary elementary
    cdef Py_ssize_t terms
    cdef int[::1] factor_signals
    cdef double[::1] slopes, knees, exponents, shares

    @cython.locals(i=Py_ssize_t, k=Py_ssize_t, signal=Py_ssize_t, product=double, exponent=double)
    cdef bint measure(self) noexcept

    @cython.locals(i=Py_ssize_t, largest=double, total=double)
    cdef double weigh(self, double[::1] exponents) noexcept

    cdef double level(self, double exponent) noexcept

    cdef double steepness(self, double exponent) noexcept
