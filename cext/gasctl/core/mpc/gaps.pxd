cimport cython

from gasctl.core.inputs cimport Inputs
from gasctl.core.mpc.target cimport Target
from gasctl.core.signals cimport LiveValues

cdef double CROSSING, NEGLIGIBLE, CLEARLY
cdef int OPTIMAL


@cython.final
cdef class Gaps:
    cdef Inputs modes
    cdef Target target
    cdef LiveValues givens
    cdef double[::1] lows, highs, misses
    cdef int[::1] torn, was_shut, overruled, of_goals

    @cython.locals(j=Py_ssize_t, moved=bint, unmet=bint, nearer=int, status=int)
    cdef int close(self) noexcept

    @cython.locals(flow=double, low=double, high=double, margin=double, was_shut=int, within=bint)
    cdef void note(self, Py_ssize_t j, double wish) noexcept

    @cython.locals(edge=double)
    cdef void take(self, Py_ssize_t j, bint shut, double margin) noexcept

    @cython.locals(rank=Py_ssize_t, nearer=int, shut=int, solved=bint, own=double, other=double)
    cdef void take_better(self, Py_ssize_t j) noexcept

    @cython.locals(rank=Py_ssize_t, row=Py_ssize_t, first=Py_ssize_t, status=int, flow=double,
                   tolerance=double, miss=double)
    cdef bint judge(self, Py_ssize_t j, int shut) noexcept
