cimport cython

from libc cimport math

cdef double HUGE, VIOLATION, ROUNDING, DEPENDENT
cdef Py_ssize_t HALVINGS


@cython.final
cdef class Region:
    cdef Py_ssize_t size, sums, extra, active
    cdef int[::1] rows
    cdef double[::1] terms, low, high, hessian, gradient, step
    cdef double[::1] factor, z, sides, multipliers, normals, basis, overlaps

    @cython.locals(i=Py_ssize_t, total=double)
    cdef double dot(self, double[::1] a, Py_ssize_t a_at, double[::1] b, Py_ssize_t b_at,
                    Py_ssize_t count) noexcept

    cdef void bound(self, Py_ssize_t row, double low, double high) noexcept

    @cython.locals(row=Py_ssize_t)
    cdef void release(self, Py_ssize_t first) noexcept

    cdef double value(self, Py_ssize_t row, double[::1] x) noexcept

    @cython.locals(n=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t, rest=double)
    cdef bint decompose(self) noexcept

    @cython.locals(n=Py_ssize_t, i=Py_ssize_t, rest=double)
    cdef void whiten(self, double[::1] vector, Py_ssize_t at) noexcept

    @cython.locals(n=Py_ssize_t, i=Py_ssize_t, row=Py_ssize_t, j=Py_ssize_t, at=Py_ssize_t,
                   worst=double, rest=double, now=double, inside=double, after=double, gap=double,
                   term=double)
    cdef double most_violated(self, double[::1] x) noexcept

    @cython.locals(n=Py_ssize_t, width=Py_ssize_t, k=Py_ssize_t, at=Py_ssize_t, j=Py_ssize_t,
                   i=Py_ssize_t, length=double, whole=double, part=double)
    cdef double split_queued(self) noexcept

    @cython.locals(k=Py_ssize_t, i=Py_ssize_t)
    cdef void drop(self, Py_ssize_t place) noexcept

    @cython.locals(n=Py_ssize_t, at=Py_ssize_t, blocker=Py_ssize_t, k=Py_ssize_t, i=Py_ssize_t,
                   length=double, stride=double, factor=double)
    cdef bint add_queued(self, double gap) noexcept

    @cython.locals(i=Py_ssize_t, _=Py_ssize_t, gap=double)
    cdef bint solve(self, double[::1] x) noexcept

    @cython.locals(k=Py_ssize_t)
    cdef double extra_multiplier(self) noexcept

    @cython.locals(j=Py_ssize_t)
    cdef void advance(self, double[::1] start, double share, double[::1] end) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef bint project(self, double[::1] x) noexcept

    @cython.locals(_=Py_ssize_t, reached=double, missed=double, middle=double)
    cdef void narrow(self, Py_ssize_t row, double low, double high, double[::1] x) noexcept
