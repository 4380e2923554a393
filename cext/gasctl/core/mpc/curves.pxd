cimport cython

from gasctl.core.mpc.block cimport Mpc
from gasctl.core.signals cimport Signals

cdef double HUGE, SHORT


@cython.final
cdef class Curves:
    cdef Signals signals
    cdef object inner, observe_inner, track_inner, step_inner
    cdef list points
    cdef Py_ssize_t count
    cdef int[::1] starts, entry_signals, entry_curves, input_curves
    cdef double[::1] xs, effects, plain, entered, max_step

    @cython.locals(at=Py_ssize_t)
    cdef double through(self, Py_ssize_t c, double value, double[::1] xs, double[::1] ys) noexcept

    @cython.locals(k=Py_ssize_t)
    cpdef double effect_of(self, Py_ssize_t signal, double value) noexcept

    @cython.locals(k=Py_ssize_t, value=double)
    cdef void enter(self) noexcept

    @cython.locals(k=Py_ssize_t, effect=double, same=bint)
    cdef void leave(self) noexcept

    @cython.locals(k=Py_ssize_t, value=double)
    cdef double undone(self, Py_ssize_t c, double effect) noexcept

    @cython.locals(c=Py_ssize_t, point=Mpc, last=double, here=double, fall=double, rise=double)
    cdef void limit_steps(self, Py_ssize_t j) noexcept

    cpdef void observe(self) noexcept

    cpdef void track(self, bint manual_too) noexcept

    @cython.locals(j=Py_ssize_t)
    cpdef void step(self) noexcept
