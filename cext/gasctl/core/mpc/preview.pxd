cimport cython

from gasctl.core.matrix cimport Matrix
from gasctl.core.mpc.block cimport Mpc
from gasctl.core.mpc.outlook cimport Outlook
from gasctl.core.qp cimport Solver
from gasctl.core.signals cimport LiveValues

cdef int OPTIMAL


@cython.final
cdef class Preview:
    cdef Mpc block
    cdef LiveValues givens
    cdef Outlook outlook
    cdef Matrix forces, effects
    cdef Py_ssize_t inputs, quantities, input_rows, limit_rows, count, disturbed
    cdef int[::1] row_start, order, ticks, sources, every, changes
    cdef double[::1] shares, present, start, later, start_pulls, later_pulls, samples
    cdef double[::1] force, shift, effect, kept_lower, kept_upper

    @cython.locals(plan=Solver, row=Py_ssize_t, q=Py_ssize_t, j=Py_ssize_t, status=int)
    cpdef int solve(self) noexcept

    @cython.locals(g=Py_ssize_t, j=Py_ssize_t, found=bint)
    cdef bint survey(self) noexcept

    @cython.locals(j=Py_ssize_t, value=double)
    cdef double given_at(self, Py_ssize_t g, Py_ssize_t tick) noexcept

    @cython.locals(below=Py_ssize_t, above=Py_ssize_t, row=Py_ssize_t, tick=Py_ssize_t,
                   lowest=double, highest=double, taken=double, low=double, high=double,
                   early=double, early_low=double)
    cdef void bound_ahead(self, Py_ssize_t q) noexcept

    @cython.locals(q=Py_ssize_t, k=Py_ssize_t)
    cdef void keep_target(self, double[::1] values, double[::1] pulls) noexcept

    @cython.locals(g=Py_ssize_t, moved=bint, value=double)
    cdef void move_to(self, Py_ssize_t tick) noexcept

    @cython.locals(g=Py_ssize_t, k=Py_ssize_t, row=Py_ssize_t, tick=Py_ssize_t, slot=Py_ssize_t,
                   source=Py_ssize_t, pull=double)
    cdef void sample_targets(self) noexcept

    @cython.locals(plan=Solver, row=Py_ssize_t)
    cdef void shift_bounds(self) noexcept
