cimport cython

from gasctl.core.mpc.explicit cimport Explicit
from gasctl.core.mpc.gaps cimport Gaps
from gasctl.core.inputs cimport Inputs
from gasctl.core.mpc.observer cimport Observer
from gasctl.core.qp cimport Solver
from gasctl.core.signals cimport LiveValues, Signals
from gasctl.core.mpc.target cimport Target

cdef int OPTIMAL


@cython.final
cdef class Mpc:
    cdef public object solve_ahead
    cdef Signals signals
    cdef readonly LiveValues givens
    cdef readonly Observer observer
    cdef Target target
    cdef Inputs modes
    cdef Gaps gaps
    cdef Explicit explicit
    cdef readonly Solver plan
    cdef Solver usual_plan, loose_plan
    cdef readonly Py_ssize_t inputs
    cdef Py_ssize_t outputs, model_states, quantities, limits, sum_count
    cdef Py_ssize_t status_signal, saturation_signal, region_signal
    cdef int[::1] memory_drive, memory_age, row_start, pulled, step_rows
    cdef int[::1] move_signals, applied_signals, below_signals, target_signals, flag_signals
    cdef int[::1] sum_signals, achieved_signals, report_signals
    cdef int[::1] low_givens, high_givens, goal_givens, disturbance_givens
    cdef double[::1] steps_taken, rise, fall, nearness, sum_terms, aim, sums

    @cython.locals(j=Py_ssize_t, k=Py_ssize_t, applied=Py_ssize_t, given=Py_ssize_t, achieved=double)
    cpdef void observe(self) noexcept

    @cython.locals(j=Py_ssize_t, k=Py_ssize_t, drives=Py_ssize_t, row=Py_ssize_t, signal=Py_ssize_t,
                   total=double, estimate=double, denominator=double)
    cdef void report_sums(self) noexcept

    @cython.locals(j=Py_ssize_t)
    cpdef void track(self, bint manual_too) noexcept

    @cython.locals(j=Py_ssize_t, k=Py_ssize_t, row=Py_ssize_t, width=Py_ssize_t, tied=bint)
    cdef void release_ratios(self) noexcept

    @cython.locals(j=Py_ssize_t, status=int, last=double)
    cpdef void step(self) noexcept

    @cython.locals(step=double)
    cdef void make(self, Py_ssize_t j, double last, double move) noexcept

    @cython.locals(k=Py_ssize_t, first=Py_ssize_t, end=Py_ssize_t, ticks=double, taken=double)
    cdef void limit_steps(self, Py_ssize_t j, double fall, double rise) noexcept

    @cython.locals(j=Py_ssize_t)
    cdef void stand_by(self) noexcept

    @cython.locals(usual=bint, stored=bint, status=int)
    cdef int solve_plan(self) noexcept

    @cython.locals(flag=double)
    cdef double input_flag(self, Py_ssize_t j, double move) noexcept

    cdef double high(self, Py_ssize_t quantity) noexcept

    cdef double low(self, Py_ssize_t quantity) noexcept

    @cython.locals(nearness=double, short=double)
    cdef double limit_flag(self, Py_ssize_t quantity, double value) noexcept

    @cython.locals(q=Py_ssize_t, value=double)
    cdef void report_target(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, k=Py_ssize_t, at=Py_ssize_t, results=Py_ssize_t,
                   past=double)
    cdef void pose_plan(self) noexcept

    @cython.locals(q=Py_ssize_t, row=Py_ssize_t, low=double, high=double, last=double,
                   lowest=double, highest=double, first=Py_ssize_t, end=Py_ssize_t, usual=bint)
    cdef void bound_plan(self) noexcept
