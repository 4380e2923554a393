cimport cython

from gasctl.core.signals cimport Signals


cdef class Outlook:
    cdef Signals signals
    cdef public object convert

    cdef bint eventful(self) noexcept

    @cython.locals(due=Py_ssize_t, which=Py_ssize_t)
    cdef Py_ssize_t first_change(self, Py_ssize_t signal) noexcept

    cdef double converted(self, Py_ssize_t signal, double value) noexcept

    @cython.locals(due=Py_ssize_t, which=Py_ssize_t, value=double, found=double)
    cdef double value_at(self, Py_ssize_t signal, Py_ssize_t tick) noexcept

    @cython.locals(due=Py_ssize_t, which=Py_ssize_t, value=double, needed=double)
    cdef double in_time(self, Py_ssize_t signal, Py_ssize_t tick, double limit,
                        double pace) noexcept
