cimport cython

from gasctl.core.pid.loops cimport Loops
from gasctl.core.moves cimport Moves
from gasctl.core.signals cimport LiveValues, Signals
from gasctl.core.pid.split cimport Split

cdef double HUGE
cdef int OPTIMAL, NOT_FINITE

cdef double sign(double value) noexcept


@cython.final
cdef class Pid:
    cdef Signals signals
    cdef LiveValues givens
    cdef Moves moves
    cdef Loops loops
    cdef Split split
    cdef bint is_split, fresh, ratio_of_output
    cdef double nominal, ratio_factor, base
    cdef Py_ssize_t disturbances, ratio_given, ratio_signal
    cdef Py_ssize_t status_signal, override_signal, target_signal, report_signal
    cdef int[::1] disturbance_givens, flag_signals
    cdef double[::1] disturbance_nominal, forward_gains, forward_jumps, forward_rates, lagged
    cdef double[::1] numerator, denominator, flags

    @cython.locals(measured=Py_ssize_t)
    cpdef void observe(self) noexcept

    cpdef void track(self, bint manual_too) noexcept

    @cython.locals(k=Py_ssize_t, total=double, away=double, ahead=double)
    cdef double feedforward(self) noexcept

    @cython.locals(k=Py_ssize_t, measured=Py_ssize_t, above=double, below=double, now=double,
                   known=bint)
    cdef double solve_ratio(self) noexcept

    @cython.locals(j=Py_ssize_t, count=Py_ssize_t)
    cdef bint all_manual(self) noexcept

    @cython.locals(last=double, applied=double)
    cdef double in_force(self, bint anew) noexcept

    @cython.locals(j=Py_ssize_t, base=double, setpoint=double, manual=bint, anew=bint,
                   correction=double, wish=double, allowed=double)
    cpdef void step(self) noexcept

    @cython.locals(i=Py_ssize_t, selected=Py_ssize_t, held=double)
    cdef void report(self, double setpoint, double denied, bint manual) noexcept
