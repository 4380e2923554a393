cimport cython


@cython.final
cdef class Factor:
    cdef Py_ssize_t size
    cdef int[::1] starts
    cdef double[::1] rows, columns, pivots, vector, spill

    @cython.locals(size=Py_ssize_t, spare=Py_ssize_t, i=Py_ssize_t, explained=double)
    cdef double solve(self) noexcept

    @cython.locals(size=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t,
                   a=Py_ssize_t, b=Py_ssize_t, c=Py_ssize_t, d=Py_ssize_t,
                   by_a=double, by_b=double, by_c=double, by_d=double, value=double)
    cdef void forward(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, a=Py_ssize_t, b=Py_ssize_t, c=Py_ssize_t, d=Py_ssize_t,
                   by_a=double, by_b=double, by_c=double, by_d=double, value=double)
    cdef void backward(self) noexcept

    @cython.locals(size=Py_ssize_t, spare=Py_ssize_t, j=Py_ssize_t)
    cdef void append(self, double pivot) noexcept

    @cython.locals(size=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t, old=Py_ssize_t, fresh=Py_ssize_t,
                   weight=double, value=double, pivot=double, gain=double, entry=double)
    cdef void remove(self, Py_ssize_t gone) noexcept
