cimport cython

from gasctl.core.signals cimport Signals


@cython.final
cdef class Guesses:
    cdef Signals signals
    cdef Py_ssize_t count, lower, upper
    cdef double share
    cdef int[::1] entry_signals
    cdef double[::1] loads

    @cython.locals(share=double)
    cdef void locate(self, double load) noexcept

    @cython.locals(lower=double, upper=double)
    cdef double value(self, Py_ssize_t j) noexcept

    @cython.locals(rest=double, change=double)
    cdef void move(self, Py_ssize_t j, double value) noexcept
