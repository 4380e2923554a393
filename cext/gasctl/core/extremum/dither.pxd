cimport cython

cdef double MULTIPLIER, MODULUS, BINARY


@cython.final
cdef class Dither:
    cdef Py_ssize_t count
    cdef double state
    cdef int[::1] teeth
    cdef double[::1] phases, values

    @cython.locals(j=Py_ssize_t, whole=Py_ssize_t, product=double, last=double, sawtooth=double)
    cdef void advance(self) noexcept
