cimport cython

from gasctl.core.kalman cimport Kalman
from gasctl.core.matrix cimport Matrix
from gasctl.core.mpc.analyser cimport Analyser
from gasctl.core.mpc.observer cimport Observer


cdef class SparseObserver(Observer):
    cdef list analysers
    cdef Matrix onward
    cdef int[::1] unmeasured, every, fresh
    cdef double[::1] inferred, correction, carried

    @cython.locals(kalman=Kalman, started=bint, analyser=Analyser, i=Py_ssize_t, k=Py_ssize_t,
                   age=Py_ssize_t)
    cdef void update(self) noexcept

    @cython.locals(kalman=Kalman, drives=Py_ssize_t, row=Py_ssize_t, i=Py_ssize_t, j=Py_ssize_t,
                   k=Py_ssize_t, total=double)
    cdef void start(self) noexcept

    @cython.locals(analyser=Analyser, states=Py_ssize_t, drawn=Py_ssize_t, age=Py_ssize_t,
                   i=Py_ssize_t, error=double)
    cdef void correct(self, Analyser sampled) noexcept

    @cython.locals(analyser=Analyser, states=Py_ssize_t, i=Py_ssize_t, gain=Py_ssize_t)
    cdef void carry_on(self, Py_ssize_t age) noexcept

    @cython.locals(i=Py_ssize_t, total=double)
    cdef double shown(self, Analyser analyser) noexcept

    @cython.locals(states=Py_ssize_t, i=Py_ssize_t)
    cdef void add_gain(self, Analyser analyser, Py_ssize_t gain, double error) noexcept
