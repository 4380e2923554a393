cimport cython

from libc cimport math

cdef Py_ssize_t LAGS
cdef double SMOOTHING, FAR, VAGUE, LARGEST, POLE, OUTLIER, FIRST_SCATTER, LEAST_SCATTER, SCATTER_SHARE


@cython.final
cdef class Arx:
    cdef Py_ssize_t outputs, drives, size
    cdef double known
    cdef bint surprised
    cdef readonly double[::1] coefficients, covariances
    cdef double[::1] scatters, earlier, history, lefts, rights, regressors, work

    @cython.locals(size=Py_ssize_t, r=Py_ssize_t, c=Py_ssize_t)
    cdef void reset(self, Py_ssize_t i) noexcept

    @cython.locals(size=Py_ssize_t, i=Py_ssize_t, r=Py_ssize_t, c=Py_ssize_t, variance=double)
    cpdef void forget(self, double keep) noexcept

    cdef void interrupt(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, lag=Py_ssize_t, at=Py_ssize_t)
    @cython.locals(way=double, doubt=double)
    cpdef bint learn(self, double[::1] drives, double[::1] outputs) noexcept

    @cython.locals(size=Py_ssize_t, first=Py_ssize_t, r=Py_ssize_t, c=Py_ssize_t, sound=bint)
    @cython.locals(expected=double, spread=double, total=double, bound=double, error=double)
    @cython.locals(scatter=double, carried=double)
    cdef double fit(self, Py_ssize_t i, double change, double doubt) noexcept

    @cython.locals(first=Py_ssize_t, lag=Py_ssize_t, total=double)
    cpdef double gain(self, Py_ssize_t i, Py_ssize_t j) noexcept
