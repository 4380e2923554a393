cimport cython

cdef double HUGE


@cython.final
cdef class Signals:
    cdef readonly Py_ssize_t count
    cdef readonly double[::1] values, low, high
    cdef readonly int[::1] bad
    cdef readonly list announced

    cdef bint usable(self, Py_ssize_t signal) noexcept


@cython.final
cdef class LiveValues:
    cdef Signals signals
    cdef readonly Py_ssize_t count
    cdef int[::1] sources
    cdef double[::1] values, low, high

    @cython.locals(i=Py_ssize_t, source=Py_ssize_t)
    cdef void refresh(self) noexcept
