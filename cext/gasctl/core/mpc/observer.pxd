cimport cython

from gasctl.core.kalman cimport Kalman
from gasctl.core.signals cimport Signals


cdef class Observer:
    cdef Signals signals
    cdef readonly Kalman kalman
    cdef Py_ssize_t drives, depth, head
    cdef bint started
    cdef int[::1] tap_drive, tap_age, start_measured, measurements, estimates, disturbances
    cdef double[::1] drive_nominal, output_nominal, rest_output, rest_state, received, ring

    cdef double past(self, Py_ssize_t drive, Py_ssize_t age) noexcept

    cdef void update(self) noexcept

    @cython.locals(i=Py_ssize_t, signal=Py_ssize_t)
    cdef void sense(self) noexcept

    @cython.locals(j=Py_ssize_t)
    cdef void advance(self) noexcept

    @cython.locals(i=Py_ssize_t, first_disturbance=Py_ssize_t)
    cdef void report(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, row=Py_ssize_t, drives=Py_ssize_t,
                   outputs=Py_ssize_t, total=double)
    cdef void rest(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, k=Py_ssize_t, drives=Py_ssize_t,
                   outputs=Py_ssize_t, total=double)
    cdef void start(self) noexcept
