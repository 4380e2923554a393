cimport cython

from gasctl.core.signals cimport LiveValues, Signals

cdef double SHUT_BELOW, OPEN_ABOVE


@cython.final
cdef class Inputs:
    cdef Signals signals
    cdef LiveValues givens
    cdef Py_ssize_t count
    cdef int[::1] low_givens, high_givens, flow_givens, manual_signals, value_signals, manual, shut

    cdef void follow(self, Py_ssize_t j, double value, bint manual_too) noexcept

    cdef void pin(self, Py_ssize_t j, double value) noexcept

    @cython.locals(j=Py_ssize_t)
    cdef void pin_manual(self) noexcept

    @cython.locals(j=Py_ssize_t, moved=bint, wish=bint, flow=double, low=double)
    cdef bint close_gaps(self, double[::1] targets) noexcept

    cdef double within_limits(self, Py_ssize_t j, double value) noexcept

    @cython.locals(flow=double)
    cdef double settle(self, Py_ssize_t j, double last, double move, double step) noexcept
