cimport cython

from gasctl.core.matrix cimport Matrix

cdef double FARTHEST

@cython.locals(r=double, tail=double, power=double)
cdef double decay(double exponent) noexcept


@cython.final
cdef class Surface:
    cdef readonly Py_ssize_t count, inputs, drives
    cdef Matrix whitening, transposed
    cdef double level, amplitude, scatter, mean, variance
    cdef int[::1] columns
    cdef double[::1] points, rates, weights, fixed, near, white, shares, mean_slope, variance_slope

    @cython.locals(start=Py_ssize_t, i=Py_ssize_t, rate=double, away=double)
    cdef void add_distances(self, double[::1] total, Py_ssize_t drive, double at) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef void fix(self, double[::1] x) noexcept

    @cython.locals(start=Py_ssize_t, i=Py_ssize_t, total=double)
    cdef double pull(self, Py_ssize_t drive, double at) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, total=double)
    cdef void locate(self, double[::1] x) noexcept

    @cython.locals(i=Py_ssize_t, known=double, unknown=double)
    cdef void weigh(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef void tilt(self, double[::1] x) noexcept
