cimport cython

from gasctl.core.extremum.cost cimport Cost
from gasctl.core.moves cimport Moves
from gasctl.core.signals cimport Signals

cdef double JUMP, SLACK


@cython.final
cdef class Samples:
    cdef Signals signals
    cdef Moves moves
    cdef Cost cost
    cdef Py_ssize_t drives, outputs
    cdef double good
    cdef bint whole, jumped
    cdef int[::1] drive_signals, output_signals
    cdef double[::1] units, lows, highs, sums, means, readings, stillness
    cdef double[::1] level_changes, drive_changes

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, terms=Py_ssize_t, good=bint, value=double)
    cdef void add(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, at=Py_ssize_t, terms=Py_ssize_t, fit=bint)
    @cython.locals(change=double, asked=double)
    cdef bint compare(self) noexcept

    @cython.locals(i=Py_ssize_t, k=Py_ssize_t, size=Py_ssize_t, whole=bint, fit=bint)
    cdef bint close(self, Py_ssize_t ticks) noexcept
