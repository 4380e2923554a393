"""Opens a serial port, and checks that it has taken the board's settings.

Windows has no termios. There, a port's settings cannot be read back, and `select` does not take it.
"""

from __future__ import annotations

import errno
import os
import re
import select
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from gasctl.fieldbus.board import PARITIES, SerialBus

if TYPE_CHECKING:
    import serial

try:
    import fcntl
    import termios
except ImportError:
    POSIX = False
else:
    POSIX = True

NOT_OS_ERRORS = (termios.error, ValueError) if POSIX else (ValueError,)
PORT_ERRORS = (OSError, *NOT_OS_ERRORS)
POLL_S = 0.001
if not POSIX:
    PORT_NAMES = "in the Device Manager, such as COM3"
elif sys.platform == "darwin":
    PORT_NAMES = "with `ls /dev/cu.*`"
else:
    PORT_NAMES = "under /dev/serial/by-id"
OPEN_REMEDIES = {
    errno.ENOENT: f"Plug the adapter in, or look for its name {PORT_NAMES}.",
    errno.EACCES: "Add this user to the port's group, usually dialout.",
    errno.EWOULDBLOCK: "Stop the other one, which may be a `gasctl run`.",
}
SETTING_REMEDIES = {
    "baud": "Choose another baud rate for all devices, or use another adapter.",
    "parity": 'Use a USB adapter, or parity = "none" on all devices. On a Raspberry Pi, '
    "dtoverlay=disable-bt gives the header a port that has parity.",
    "stop_bits": "Choose the other number for all devices, or use another adapter.",
    "rs485": "Its driver lacks the kernel's RS-485 mode, or this level of RTS. An adapter that "
    "switches direction by itself, as most on USB do, needs neither: remove this key.",
}
# From linux/serial.h: the request for the RS-485 mode, and two of its flags.
TIOCGRS485, RS485_ENABLED, RTS_ON_SEND = 0x542E, 1, 2


class SettingError(OSError):
    """The port cannot do one of the bus's settings."""

    def __init__(self, key: str, value: object) -> None:
        super().__init__(f"{key} = {value}")
        self.key = key


def _settings(port: serial.Serial) -> dict[str, object]:
    """Return what the driver says that it does. An unusual baud rate has no code."""
    _, _, flags, _, _, speed, _ = termios.tcgetattr(port.fileno())
    bauds = {code: int(name[1:]) for name, code in vars(termios).items() if name[1:].isdecimal()}
    parity = "odd" if flags & termios.PARODD else "even"
    return {
        "baud": bauds.get(speed, port.baudrate),
        "parity": parity if flags & termios.PARENB else "none",
        "stop_bits": 2 if flags & termios.CSTOPB else 1,
    }


def _takes_rs485(port: serial.Serial, rts_to_send: bool) -> bool:
    """Have the kernel switch the line's driver by RTS, and say whether it does."""
    from serial.rs485 import RS485Settings

    try:
        port.rs485_mode = RS485Settings(rts_to_send, not rts_to_send)
        if not POSIX:
            return True
        (flags,) = struct.unpack_from("I", fcntl.ioctl(port.fileno(), TIOCGRS485, bytes(32)))
    except (*PORT_ERRORS, NotImplementedError):
        return False
    return bool(flags & RS485_ENABLED) and bool(flags & RTS_ON_SEND) == rts_to_send


def is_virtual(bus: SerialBus) -> bool:
    """Say whether its port is a pseudo-terminal, which has no parity."""
    return os.name == "posix" and os.path.realpath(bus.port).removeprefix("/dev/pts/").isdecimal()


def _opened(bus: SerialBus) -> serial.Serial:
    """On Windows, pyserial tells the cause of a failure only in its message."""
    import serial  # only now, so that `sim` and Modbus TCP do without it

    try:
        return serial.Serial(
            bus.port, bus.baud, timeout=0, write_timeout=bus.timeout_s, exclusive=True
        )
    except OSError as error:
        if str(error).startswith("Cannot configure port"):
            raise SettingError("baud", bus.baud) from None
        if found := re.search(r": (FileNotFound|Permission)Error\(", str(error)):
            error.errno = errno.EWOULDBLOCK if found[1] == "Permission" else errno.ENOENT
        raise


def open_port(bus: SerialBus) -> serial.Serial:
    """Open a bus's port, for this process alone."""
    parity = "none" if is_virtual(bus) else bus.parity
    port = _opened(bus)
    # A driver may refuse a setting, or drop it without a word. Reading back finds both.
    taken: dict[str, object] = {"baud": bus.baud}
    with suppress(*PORT_ERRORS):
        port.stopbits = bus.stop_bits
        taken["stop_bits"] = bus.stop_bits
        port.parity = PARITIES[parity]
        taken["parity"] = parity
    found = _settings(port) if POSIX else taken
    for key, value in (("baud", bus.baud), ("stop_bits", bus.stop_bits), ("parity", parity)):
        if found.get(key) != value:
            port.close()
            raise SettingError(key, f'"{value}"' if key == "parity" else value)
    if bus.rts_to_send is not None and not _takes_rs485(port, bus.rts_to_send):
        port.close()
        raise SettingError("rs485", "true" if bus.rts_to_send else '"inverted"')
    return port


def open_or_refuse(bus: SerialBus) -> serial.Serial:
    """Open a bus's port at the start, when a failure is most likely a mistake."""
    try:
        return open_port(bus)
    except SettingError as error:
        (bus.place / error.key).refuse(f"{bus.port} cannot do {error}", SETTING_REMEDIES[error.key])
    except ImportError as error:
        (bus.place / "port").refuse(
            f"pyserial does not load on this computer: {error}", "Install it again, or use TCP."
        )
    except PORT_ERRORS as error:
        code = getattr(error, "errno", None) or 0
        cause = os.strerror(code) if code else error
        if code == errno.EWOULDBLOCK:
            cause = "another program is using it"
        (bus.place / "port").refuse(
            f"{bus.port} cannot be opened: {cause}",
            OPEN_REMEDIES.get(code, "Check that it is a serial port with this baud rate."),
        )


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except NOT_OS_ERRORS as error:
        raise OSError(str(error)) from None


class SerialStream:
    """The bytes of a serial port."""

    def __init__(self, bus: SerialBus) -> None:
        self.bus = bus
        self.port = open_or_refuse(bus)

    def open(self) -> bool:
        if self.port.is_open:
            return False
        with _as_os_error():
            self.port = open_port(self.bus)
        return True

    def send(self, data: bytes) -> None:
        self.port.write(data)

    def receive(self, wait_s: float) -> bytes:
        with _as_os_error():
            if POSIX:
                ready = select.select([self.port], [], [], wait_s)[0]
                return self.port.read(4096) if ready else b""
            # A change of the port's timeout would set up the whole port again, in mid-frame.
            until_s = time.perf_counter() + wait_s
            while not (data := self.port.read(4096)) and time.perf_counter() < until_s:
                time.sleep(POLL_S)
            return data

    def close(self) -> None:
        self.port.close()
