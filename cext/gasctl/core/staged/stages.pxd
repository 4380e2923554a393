cimport cython

from gasctl.core.staged.stage cimport Stage

cdef double HUGE


@cython.final
cdef class Stages:
    cdef Stage stage
    cdef Py_ssize_t count, feeds, width, quantities
    cdef double volume, inert, conduction, radiation, wall, ambient, sinking, carried
    cdef double[::1] contents, molar_volumes, mixing, flows, capacities
    cdef readonly double[::1] fed

    @cython.locals(stage=Stage, k=Py_ssize_t, j=Py_ssize_t, row=Py_ssize_t)
    cdef void enter(self) noexcept

    @cython.locals(stage=Stage, k=Py_ssize_t, held=double)
    cdef bint pass_gas(self, Py_ssize_t i, double[::1] x) noexcept

    @cython.locals(stage=Stage, k=Py_ssize_t, gained=double)
    cdef void pass_solids(self, Py_ssize_t i, double[::1] rates) noexcept

    @cython.locals(mean=double)
    cdef double conducted(self, double upper, double lower) noexcept

    @cython.locals(stage=Stage, i=Py_ssize_t, k=Py_ssize_t, at=Py_ssize_t, below=double, heat=double)
    cdef bint find_rates(self, double[::1] x, double[::1] rates) noexcept

    @cython.locals(total=double, k=Py_ssize_t)
    cdef double flow(self, Py_ssize_t i) noexcept

    @cython.locals(gases=Py_ssize_t, total=double, k=Py_ssize_t)
    cdef double weighted(self, Py_ssize_t i, Py_ssize_t row) noexcept

    @cython.locals(gases=Py_ssize_t, row=Py_ssize_t, k=Py_ssize_t)
    cdef double whole(self, Py_ssize_t i, Py_ssize_t which) noexcept

    @cython.locals(gases=Py_ssize_t, whole=double, value=double)
    cdef double quantity(self, double[::1] x, Py_ssize_t i, Py_ssize_t which) noexcept
