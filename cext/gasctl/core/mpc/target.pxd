cimport cython

from gasctl.core.kalman cimport Kalman
from gasctl.core.qp cimport Solver
from gasctl.core.signals cimport LiveValues

cdef double INFINITY
cdef int OPTIMAL


@cython.final
cdef class Target:
    cdef object prices, take_prices, find_cheapest
    cdef Kalman kalman
    cdef LiveValues givens
    cdef Solver solver
    cdef Py_ssize_t ranks, ratios, told
    cdef int[::1] row_low, row_high, rank, ratio_rows, ratio_givens, released, row_quantity
    cdef double[::1] softness, blended, pulls, rank_worth
    cdef bint gave_way, pulling

    cdef void begin_tick(self) noexcept

    @cython.locals(i=Py_ssize_t, row=Py_ssize_t, states=Py_ssize_t, ratio=double)
    cdef int meet_rows(self) noexcept

    @cython.locals(status=int)
    cdef int run(self) noexcept

    @cython.locals(i=Py_ssize_t)
    cdef void forget(self) noexcept

    @cython.locals(i=Py_ssize_t, high=double)
    cdef void impose(self, Py_ssize_t row) noexcept

    @cython.locals(i=Py_ssize_t, rows=Py_ssize_t, rank=Py_ssize_t, status=int)
    cdef int give_way(self) noexcept

    @cython.locals(k=Py_ssize_t, row=Py_ssize_t, pull=double)
    cdef void add_pulls(self, double worth) noexcept

    @cython.locals(i=Py_ssize_t, low=double, high=double)
    cdef double miss(self, Py_ssize_t row) noexcept

    @cython.locals(value=double, margin=double)
    cdef void hold(self, Py_ssize_t row) noexcept
