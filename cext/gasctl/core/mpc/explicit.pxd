cimport cython

from gasctl.core.qp cimport Solver

cdef double HUGE, INSIDE


@cython.final
cdef class Explicit:
    cdef Solver solver
    cdef Py_ssize_t width, branches
    cdef readonly Py_ssize_t region
    cdef int[::1] used, region_start, branch_plane, candidates, leaf_start, children
    cdef double[::1] centre, shrink, lower, upper, planes, laws, z

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, at=Py_ssize_t, parameters=Py_ssize_t, total=double)
    cpdef bint run(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef bint applies(self) noexcept

    @cython.locals(j=Py_ssize_t, total=double)
    cdef double height(self, Py_ssize_t plane) noexcept

    @cython.locals(plane=Py_ssize_t)
    cdef bint contains(self, Py_ssize_t region) noexcept

    @cython.locals(k=Py_ssize_t, node=Py_ssize_t, leaf=Py_ssize_t, past=bint)
    cdef Py_ssize_t find(self) noexcept
