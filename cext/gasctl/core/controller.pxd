cdef class Controller:
    cdef readonly list names, roles, units, labels, block_names, block_kinds, blocks
    cdef readonly dict positions
    cdef readonly object signals
    cdef readonly double period_s
    cdef list _observers, _trackers, _steppers, _sensors, _actuators, _announced
    cdef bint _started
