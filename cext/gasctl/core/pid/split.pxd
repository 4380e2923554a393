cimport cython

from gasctl.core.moves cimport Moves

cdef double FULL
cdef Py_ssize_t HALVINGS


@cython.final
cdef class Split:
    cdef Moves moves
    cdef double position
    cdef double[::1] starts, widths, first_values, slopes

    cdef double progress(self, Py_ssize_t j, double position) noexcept

    @cython.locals(j=Py_ssize_t, total=double)
    cdef double total(self, double position) noexcept

    @cython.locals(_=Py_ssize_t, short=double, far=double, middle=double)
    cdef double find(self, double total, double near) noexcept

    @cython.locals(j=Py_ssize_t, total=double, travelled=double)
    cdef void track(self) noexcept

    @cython.locals(j=Py_ssize_t, behind=double, wish=double, move=double)
    cdef double make(self, double position) noexcept
