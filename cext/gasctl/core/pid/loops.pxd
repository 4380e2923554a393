cimport cython

from gasctl.core.signals cimport LiveValues, Signals

cdef double HUGE, FADING
cdef Py_ssize_t RESET, DERIVATIVE, MEASURED, GOAL, GAIN, WISH, LIVE, WIDTH


@cython.final
cdef class Loops:
    cdef Signals signals
    cdef LiveValues givens
    cdef Py_ssize_t count, selected
    cdef double period_s
    cdef int[::1] measured_signals, goal_givens, gain_givens, integral_givens, derivative_givens
    cdef int[::1] sides
    cdef double[::1] setpoint_weights, filter_s, smoothing_s, memory

    @cython.locals(i=Py_ssize_t)
    cdef void restart(self, double in_force) noexcept

    cdef double main_wish(self) noexcept

    cdef double main_gain(self) noexcept

    cdef double main_error(self) noexcept

    @cython.locals(i=Py_ssize_t, chosen=double, bound=double)
    cdef double select(self, double setpoint, double in_force) noexcept

    @cython.locals(at=Py_ssize_t, signal=Py_ssize_t, measured=double, gain=double, push=double,
                   reset=double, integral_s=double, share=double, error=double, change=double,
                   derivative=double, wish=double)
    cdef double wish(self, Py_ssize_t i, double goal, double in_force) noexcept

    cdef void remember(self, Py_ssize_t at, double measured, double goal, double gain) noexcept
