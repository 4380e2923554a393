cimport cython

from gasctl.core.moves cimport Moves
from gasctl.core.signals cimport LiveValues, Signals

cdef int WAITING, RUNNING, FINISHED, OUT_OF_BAND, BLIND, INTERRUPTED


@cython.final
cdef class StepTest:
    cdef Signals signals
    cdef LiveValues givens
    cdef Moves moves
    cdef bint tracking
    cdef int phase
    cdef double period_s
    cdef Py_ssize_t hold_ticks, length, blind_ticks, outputs, ticks, phase_signal, remaining_signal
    cdef int[::1] measured_signals, flag_signals, low_givens, high_givens
    cdef double[::1] offsets, start, unseen

    cpdef void observe(self) noexcept

    @cython.locals(j=Py_ssize_t)
    cpdef void track(self, bint manual_too) noexcept

    @cython.locals(i=Py_ssize_t, signal=Py_ssize_t, value=double, above=bint)
    cdef void watch(self) noexcept

    @cython.locals(j=Py_ssize_t, row=Py_ssize_t, left=Py_ssize_t, running=bint)
    cpdef void step(self) noexcept
