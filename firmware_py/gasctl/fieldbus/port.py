"""Opens a serial port, and checks that it has taken the board's settings."""

from __future__ import annotations

import errno
import fcntl
import os
import select
import struct
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from gasctl.fieldbus.board import PARITIES, SerialBus

PORT_ERRORS = (OSError, termios.error, ValueError)
OPEN_REMEDIES = {
    errno.ENOENT: "Plug the adapter in, or look for its name under /dev/serial/by-id.",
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
BAUDS = {code: int(name[1:]) for name, code in vars(termios).items() if name[1:].isdecimal()}


class SettingError(OSError):
    """The port cannot do one of the bus's settings."""

    def __init__(self, key: str, value: object) -> None:
        super().__init__(f"{key} = {value}")
        self.key = key


def _settings(port: serial.Serial) -> dict[str, object]:
    """Return what the driver says that it does. An unusual baud rate has no code."""
    _, _, flags, _, _, speed, _ = termios.tcgetattr(port.fileno())
    parity = "odd" if flags & termios.PARODD else "even"
    return {
        "baud": BAUDS.get(speed, port.baudrate),
        "parity": parity if flags & termios.PARENB else "none",
        "stop_bits": 2 if flags & termios.CSTOPB else 1,
    }


def _takes_rs485(port: serial.Serial, rts_to_send: bool) -> bool:
    """Have the kernel switch the line's driver by RTS, and say whether it does."""
    from serial.rs485 import RS485Settings

    try:
        port.rs485_mode = RS485Settings(rts_to_send, not rts_to_send)
        (flags,) = struct.unpack_from("I", fcntl.ioctl(port.fileno(), TIOCGRS485, bytes(32)))
    except (*PORT_ERRORS, NotImplementedError):
        return False
    return bool(flags & RS485_ENABLED) and bool(flags & RTS_ON_SEND) == rts_to_send


def is_virtual(bus: SerialBus) -> bool:
    """Say whether its port is a pseudo-terminal, which has no parity."""
    return os.path.realpath(bus.port).removeprefix("/dev/pts/").isdecimal()


def open_port(bus: SerialBus) -> serial.Serial:
    """Open a bus's port, for this process alone."""
    parity = "none" if is_virtual(bus) else bus.parity
    port = serial.Serial(bus.port, bus.baud, timeout=0, write_timeout=bus.timeout_s, exclusive=True)
    # A driver may refuse a setting, or drop it without a word. Reading back finds both.
    with suppress(*PORT_ERRORS):
        port.stopbits = bus.stop_bits
        port.parity = PARITIES[parity]
    found = _settings(port)
    for key, value in (("baud", bus.baud), ("stop_bits", bus.stop_bits), ("parity", parity)):
        if found[key] != value:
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
    except (termios.error, ValueError) as error:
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
            return self.port.read(4096) if select.select([self.port], [], [], wait_s)[0] else b""

    def close(self) -> None:
        self.port.close()
