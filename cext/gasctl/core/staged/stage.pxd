cimport cython

from gasctl.core.elementary cimport Elementary

cdef double CONVERGED, KEPT
cdef Py_ssize_t SLOTS, TRIES


@cython.final
cdef class Stage:
    cdef Elementary elementary
    cdef Py_ssize_t gases, solids, species, reactions, knots
    cdef double coldest, spacing, pressure, trickle, density, total
    cdef int[::1] reactants
    cdef double[::1] enthalpy_table, constant_table, yields, enthalpies, capacities, constants
    cdef double[::1] concentrations, rates, made, inflow, outflow, slopes, matrix

    @cython.locals(position=double, knot=Py_ssize_t, share=double, k=Py_ssize_t, j=Py_ssize_t, low=double, rise=double)
    cdef bint look_up(self, double temp) noexcept

    @cython.locals(k=Py_ssize_t, j=Py_ssize_t, slot=Py_ssize_t, rate=double)
    cdef void react(self) noexcept

    @cython.locals(k=Py_ssize_t, slot=Py_ssize_t, other=Py_ssize_t, gas=Py_ssize_t, others=double, diluted=double)
    cdef void differentiate(self, Py_ssize_t j) noexcept

    @cython.locals(width=Py_ssize_t, k=Py_ssize_t, m=Py_ssize_t, j=Py_ssize_t, count=double)
    cdef void linearise(self) noexcept

    @cython.locals(width=Py_ssize_t, k=Py_ssize_t, m=Py_ssize_t, best=Py_ssize_t, row=Py_ssize_t, pivot=double, value=double)
    cdef bint eliminate(self) noexcept

    @cython.locals(_=Py_ssize_t, k=Py_ssize_t, size=double, change=double, least=double, flow=double)
    cdef bint iterate(self) noexcept

    @cython.locals(k=Py_ssize_t)
    cdef bint balance(self) noexcept
