cimport cython

from libc cimport math

from gasctl.core.gp.hammerstein cimport Hammerstein
from gasctl.core.moves cimport Moves
from gasctl.core.gp.region cimport Region
from gasctl.core.gp.search cimport Search
from gasctl.core.signals cimport LiveValues, Signals
from gasctl.core.gp.sums cimport Sums
from gasctl.core.gp.surface cimport Surface

cdef double HUGE, NEARNESS, ARRIVED
cdef int OPTIMAL, NOT_FINITE


@cython.final
cdef class Gp:
    cdef Signals signals
    cdef LiveValues givens
    cdef Moves moves
    cdef readonly Surface surface
    cdef Region region
    cdef Sums sums
    cdef Search search
    cdef Hammerstein filter
    cdef double least, most
    cdef Py_ssize_t inputs, drives, setpoint_given, status_signal, uncharted_signal
    cdef Py_ssize_t measured_signal, estimate_signal, disturbance_signal
    cdef Py_ssize_t target_signal, uncertainty_signal, flag_signal
    cdef int[::1] disturbance_givens, target_signals, achieved_signals, report_signals
    cdef double[::1] nominal, units, shares, x, targets

    cdef double scaled(self, Py_ssize_t j, double value) noexcept

    @cython.locals(j=Py_ssize_t)
    cdef void take_disturbances(self) noexcept

    @cython.locals(j=Py_ssize_t, k=Py_ssize_t, measured=double, achieved=double)
    cpdef void observe(self) noexcept

    @cython.locals(j=Py_ssize_t)
    cpdef void track(self, bint manual_too) noexcept

    @cython.locals(last=double, low=double, high=double)
    cdef void limit(self, Py_ssize_t j, double step) noexcept

    @cython.locals(value=double, low=double, high=double, near=double)
    cdef double unscaled(self, Py_ssize_t j) noexcept

    @cython.locals(j=Py_ssize_t)
    cdef bint choose(self) noexcept

    @cython.locals(j=Py_ssize_t, short=double, held=bint)
    cdef void report_target(self) noexcept

    @cython.locals(j=Py_ssize_t, pace=double, arrived=bint, way=double, wish=double, share=double)
    cdef void filter_moves(self) noexcept

    @cython.locals(j=Py_ssize_t, found=bint, wish=double)
    cpdef void step(self) noexcept
