cimport cython

from gasctl.core.mpc.outlook cimport Outlook
from gasctl.core.signals cimport LiveValues, Signals


cdef class Ramps(Outlook):
    cdef LiveValues setpoints
    cdef Py_ssize_t count
    cdef object inner, observe_inner, track_inner, step_inner
    cdef int[::1] working_signals, estimate_signals
    cdef double[::1] rates, working, wanted

    cpdef void observe(self) noexcept

    @cython.locals(k=Py_ssize_t)
    cpdef void track(self, bint manual_too) noexcept

    @cython.locals(k=Py_ssize_t)
    cpdef void step(self) noexcept

    cdef double advanced(self, Py_ssize_t k, double start, double end, Py_ssize_t ticks) noexcept

    @cython.locals(k=Py_ssize_t)
    cdef Py_ssize_t ramp_of(self, Py_ssize_t signal) noexcept

    @cython.locals(k=Py_ssize_t)
    cdef bint eventful(self) noexcept

    @cython.locals(k=Py_ssize_t)
    cdef Py_ssize_t first_change(self, Py_ssize_t signal) noexcept

    @cython.locals(k=Py_ssize_t, due=Py_ssize_t, which=Py_ssize_t, since=Py_ssize_t, value=double,
                   working=double, wanted=double)
    cdef double value_at(self, Py_ssize_t signal, Py_ssize_t tick) noexcept
