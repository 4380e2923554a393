cimport cython

from gasctl.core.mpc.block cimport Mpc
from gasctl.core.signals cimport Signals

cdef int FADE_TICKS


@cython.final
cdef class Schedule:
    cdef Signals signals
    cdef list points
    cdef Py_ssize_t count, signal, point_signal, present, leaving, fading
    cdef double saturations, hysteresis
    cdef double[::1] at, last, old

    @cython.locals(k=Py_ssize_t, point=Mpc, before=cython.longlong)
    cpdef void observe(self) noexcept

    @cython.locals(k=Py_ssize_t, value=double)
    cdef Py_ssize_t wanted(self, double margin) noexcept

    cdef double between(self, Py_ssize_t k, double share) noexcept

    @cython.locals(point=Mpc)
    cpdef void track(self, bint manual_too) noexcept

    @cython.locals(j=Py_ssize_t, wanted=Py_ssize_t, point=Mpc, other=Mpc)
    cpdef void step(self) noexcept

    @cython.locals(j=Py_ssize_t, move=double)
    cdef void fade(self, Mpc old, Mpc fresh) noexcept
