cimport cython

from gasctl.core.signals cimport Signals


cdef class Controller:
    cdef readonly list names, roles, units, labels, block_names, block_kinds, blocks
    cdef readonly dict positions
    cdef readonly Signals signals
    cdef readonly double period_s
    cdef list _observers, _trackers, _steppers, _sensors, _actuators, _announced
    cdef bint _started

    cdef _require(self, name, known, what)

    @cython.locals(position=Py_ssize_t)
    cpdef get(self, name)

    @cython.locals(position=Py_ssize_t, finite=bint)
    cpdef put(self, name, value)
