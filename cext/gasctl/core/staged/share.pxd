cimport cython

from gasctl.core.staged.geometric cimport Geometric
from gasctl.core.staged.stages cimport Stages

cdef int SURE, SHARE_HIDDEN, SHARE_AT_END


@cython.final
cdef class Share:
    cdef Geometric estimator, twin
    cdef Py_ssize_t swap, feed
    cdef double low, usual, high, nudge, gain, least_information, value, information
    cdef double[::1] precision, slopes

    cdef void restart(self) noexcept

    @cython.locals(model=Stages, other=Stages, i=Py_ssize_t, j=Py_ssize_t)
    cdef void swap_in(self) noexcept

    @cython.locals(sensors=Py_ssize_t, i=Py_ssize_t, k=Py_ssize_t, gradient=double, weight=double, value=double)
    cdef void learn(self) noexcept

    cdef int doubt(self) noexcept
