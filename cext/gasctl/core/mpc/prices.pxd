cimport cython

from gasctl.core.mpc.target cimport Target

cdef double STEEPNESS, RETREAT, BAND, WIDEST, FADING
cdef int ATTEMPTS, OPTIMAL


cdef class PricedTarget(Target):
    cdef Py_ssize_t prices
    cdef int[::1] price_givens
    cdef double[::1] pushes, in_force, last, change, ripple

    @cython.locals(k=Py_ssize_t, moved=bint, price=double, change=double, band=double)
    cdef void begin_tick(self) noexcept

    @cython.locals(k=Py_ssize_t, push=double, factor=double, status=int, _=int)
    cdef int run(self) noexcept
