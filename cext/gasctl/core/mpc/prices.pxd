cimport cython

from gasctl.core.qp cimport Solver
from gasctl.core.signals cimport LiveValues

cdef double STEEPNESS, RETREAT, BAND, WIDEST, FADING
cdef int ATTEMPTS, OPTIMAL


@cython.final
cdef class Prices:
    cdef Solver solver
    cdef LiveValues givens
    cdef readonly Py_ssize_t count
    cdef int[::1] price_givens
    cdef double[::1] pushes, in_force, last, change, ripple

    @cython.locals(k=Py_ssize_t, moved=bint, price=double, change=double, band=double)
    cpdef void take(self) noexcept

    @cython.locals(k=Py_ssize_t, first=Py_ssize_t, push=double, factor=double, status=int, _=int)
    cpdef int find_cheapest(self) noexcept
