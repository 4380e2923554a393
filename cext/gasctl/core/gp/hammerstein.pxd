cimport cython

from libc cimport math


@cython.final
cdef class Hammerstein:
    cdef double share, noise, drift, x, d, xx, xd, dd
    cdef bint started

    @cython.locals(b=double, a=double)
    cdef void predict(self, double mean, double variance) noexcept

    @cython.locals(spread=double, to_x=double, to_d=double, error=double)
    cdef void correct(self, double measured) noexcept
