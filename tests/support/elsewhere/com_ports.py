"""Stands in for pyserial on Windows: ports have no descriptor, and errors no number.

$COM10 names the pseudo-terminal behind that port. COM4 is in use, and no port does odd parity or
1200 baud.
"""

import os
import select


class Serial:
    def __init__(self, name, baudrate, timeout, **_):
        assert timeout == 0
        if name == "COM4":
            raise OSError("could not open port 'COM4': PermissionError(13, 'Denied', None, 5)")
        if name not in os.environ:
            raise OSError(f"could not open port {name!r}: FileNotFoundError(2, 'None', None, 2)")
        if baudrate == 1200:
            raise OSError("Cannot configure port")
        self._descriptor, self.is_open = os.open(os.environ[name], os.O_RDWR), True

    def __setattr__(self, name, value):
        if (name, value) == ("parity", "O"):
            raise OSError("Cannot configure port")
        super().__setattr__(name, value)

    def read(self, size):
        ready = select.select([self._descriptor], [], [], 0)[0]
        return os.read(self._descriptor, size) if ready else b""

    def write(self, data):
        os.write(self._descriptor, data)

    def close(self):
        if self.is_open:
            os.close(self._descriptor)
        self.is_open = False
