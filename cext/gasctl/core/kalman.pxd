cimport cython

cdef long long FULL_SCALE


@cython.final
cdef class FixedMatrix:
    cdef Py_ssize_t columns
    cdef int[::1] weights, shifts
    cdef long long[::1] carry

    @cython.locals(i=Py_ssize_t)
    cdef void drop_carry(self) noexcept

    @cython.locals(j=Py_ssize_t, total=cython.longlong, weight=cython.longlong,
                   whole=cython.longlong, rounded=cython.longlong)
    cdef long long product(self, Py_ssize_t row, int[::1] vector) noexcept


@cython.final
cdef class Kalman:
    cdef readonly Py_ssize_t states, outputs, inputs
    cdef readonly long long saturations
    cdef FixedMatrix transition, sensing, gain
    cdef bint coupled
    cdef list gains
    cdef int[::1] losses
    cdef double[::1] units
    cdef int[::1] counts, next_counts, innovation
    cdef readonly double[::1] taps, measured, state, fitted
    cdef readonly int[::1] good

    cdef int saturate(self, long long count) noexcept

    @cython.locals(scaled=double, count=int)
    cdef int quantise(self, double value, Py_ssize_t position) noexcept

    @cython.locals(i=Py_ssize_t, gain=FixedMatrix)
    cdef void adopt(self) noexcept

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, states=Py_ssize_t, first_disturbance=Py_ssize_t,
                   change=cython.longlong, seen=cython.longlong, gain=FixedMatrix, coupled=bint)
    cpdef void update(self) noexcept

    @cython.locals(i=Py_ssize_t, k=Py_ssize_t, lost=int)
    cdef FixedMatrix gain_for_losses(self)

    @cython.locals(i=Py_ssize_t, unit=double)
    cdef void publish(self) noexcept
