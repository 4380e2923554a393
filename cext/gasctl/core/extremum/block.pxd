cimport cython

from gasctl.core.extremum.arx cimport Arx
from gasctl.core.extremum.cost cimport Cost
from gasctl.core.extremum.dither cimport Dither
from gasctl.core.extremum.guesses cimport Guesses
from gasctl.core.moves cimport Moves
from gasctl.core.extremum.samples cimport Samples
from gasctl.core.signals cimport LiveValues, Signals

cdef double HUGE, ENOUGH, AFTER_JUMP, TRAVEL, STALLED


@cython.final
cdef class Extremum:
    cdef Signals signals
    cdef LiveValues givens
    cdef Moves moves
    cdef Cost cost
    cdef Samples samples
    cdef Dither dither
    cdef Guesses guesses
    cdef readonly Arx arx
    cdef bint tracking
    cdef double keep, caution, ticks, idle
    cdef Py_ssize_t inputs, hold_ticks, memory, cost_signal, learning_signal, stalled_signal
    cdef int[::1] amplitude_givens, target_signals, gradient_signals
    cdef double[::1] evidence, steps

    cpdef void observe(self) noexcept

    @cython.locals(j=Py_ssize_t)
    cpdef void track(self, bint manual_too) noexcept

    cdef double amplitude(self, Py_ssize_t j) noexcept

    @cython.locals(low=double, high=double, room=double)
    cdef double inside(self, Py_ssize_t j, double value) noexcept

    @cython.locals(load=Py_ssize_t)
    cdef bint locate(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, free=bint, blocked=bint, longest=double, way=double)
    @cython.locals(gradient=double, curvature=double, slope=double, step=double, target=double)
    cdef void descend(self) noexcept

    @cython.locals(j=Py_ssize_t, learning=bint, change=double, keep=double)
    cdef void end_hold(self, bint located) noexcept

    @cython.locals(flag=Py_ssize_t, wish=double, target=double, dither=double)
    cdef void move(self, Py_ssize_t j, bint located) noexcept

    @cython.locals(j=Py_ssize_t, measured=bint, located=bint)
    cpdef void step(self) noexcept
