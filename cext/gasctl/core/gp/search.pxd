cimport cython

from libc cimport math

from gasctl.core.gp.region cimport Region
from gasctl.core.gp.surface cimport Surface

cdef double HUGE, RADIUS, SAME_PLACE, EXACT, CONVERGED, BETTER, DAMPING
cdef Py_ssize_t BUDGET


@cython.final
cdef class Search:
    cdef Surface surface
    cdef Region region
    cdef Py_ssize_t size, starts, left
    cdef bint uncharted, holding
    cdef double weight, rounding, usual_cap, goal, best_cost, cap, cost, variance
    cdef double[::1] spread, stretch, last, first, best, point, trial, before, direction
    cdef double[::1] cost_slope, normal, curvature, change, image

    @cython.locals(j=Py_ssize_t)
    cdef void copy(self, double[::1] source, double[::1] copy) noexcept

    cdef double length(self, double[::1] vector) noexcept

    @cython.locals(j=Py_ssize_t, total=double)
    cdef double distance(self, double[::1] x) noexcept

    @cython.locals(miss=double)
    cdef double violation(self) noexcept

    @cython.locals(n=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t, steepness=double, far=double)
    cdef double aim(self, double miss) noexcept

    @cython.locals(_=Py_ssize_t, miss=double, length=double, share=double, old=double)
    cdef bint restore(self, Py_ssize_t steps) noexcept

    cdef double trial_cost(self) noexcept

    @cython.locals(j=Py_ssize_t, slope=double, normal=double)
    cdef void accept(self, double cost, double multiplier) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef void flatten(self, double curvature) noexcept

    @cython.locals(n=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t, expected=double, found=double,
                   kept=double, gained=double)
    cdef void learn(self) noexcept

    @cython.locals(n=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t, distance=double, pull=double,
                   steepness=double, here=double, room=double, bend=double)
    cdef void pose(self) noexcept

    @cython.locals(slope=double, multiplier=double, share=double, shrink=double, cost=double)
    cdef bint improve(self) noexcept

    cdef double negligible(self) noexcept

    @cython.locals(j=Py_ssize_t, total=double)
    cdef bint known(self) noexcept

    @cython.locals(better=bint)
    cdef void descend(self) noexcept

    @cython.locals(k=Py_ssize_t, j=Py_ssize_t, span=double)
    cdef bint attempt(self, bint holding, double cap) noexcept

    cdef bint run(self) noexcept
