"""Plays a tape to an image, and writes the bits of every signal after each tick.

It runs on MicroPython too. Arguments: the folder that holds `gasctl`, the image, the tape (see
tape.py), and the file to write. It prints where the solver came from.
"""

import struct
import sys

sys.path.insert(0, sys.argv[1])

import gasctl
from gasctl.core import qp

print(qp.__file__)
controller = gasctl.load(sys.argv[2])
values, bad = controller.signals.values, controller.signals.bad
with open(sys.argv[3], "rb") as tape, open(sys.argv[4], "wb") as tables:
    while head := tape.read(5):
        checkpoint, tracking, changes, coming = struct.unpack("<BBHB", head)
        announced = [struct.unpack("<IHd", tape.read(14)) for _ in range(coming)]
        controller.signals.announced[:] = announced
        if checkpoint:
            controller.checkpoint()
        for _ in range(changes):
            signal, is_bad, value = struct.unpack("<HBd", tape.read(11))
            values[signal], bad[signal] = value, is_bad
        controller.tick(bool(tracking))
        tables.write(bytes(values) + bytes(bad))
