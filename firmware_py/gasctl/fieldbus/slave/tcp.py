"""Hears the requests of masters on Modbus TCP."""

from __future__ import annotations

import errno
import select
import socket
import time
from contextlib import suppress
from dataclasses import dataclass

from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.connection import NO_LINGER
from gasctl.fieldbus.slave.answers import Answers
from gasctl.fieldbus.slave.reader import address_of
from gasctl.fieldbus.tcp import HEADER, MAX_LENGTH

MAX_CONNECTIONS = 16
WAIT_S = 0.1
REMEDIES = {
    errno.EADDRINUSE: ("port", "Stop the other program, which may be a `gasctl run`."),
    errno.EACCES: ("port", "Use a port from 1024 up, such as 5020, here and in the PLC."),
}
OTHER_REMEDY = ("host", "Give an address that this box has, or 0.0.0.0 for all of them.")


@dataclass
class _Client:
    connection: socket.socket
    rank: tuple[bool, float]  # whether it has had a good answer, and when it last did or came
    heard: bytes = b""


def _readable(descriptors: list[int]) -> set[int]:
    if not hasattr(select, "poll"):  # Windows
        return set(select.select(descriptors, [], [], WAIT_S)[0])
    poll = select.poll()
    for descriptor in descriptors:
        poll.register(descriptor, select.POLLIN)
    return {descriptor for descriptor, _ in poll.poll(1000 * WAIT_S)}


class TcpListener:
    """In one turn, each connection gets at most one answer, so none can starve another.

    A PLC that restarts leaves its old connection open. So a new one is never turned away: it takes
    the place of one that has never had a good answer, or else of the one that is longest idle.
    """

    def __init__(self, bus: TcpBus, answers: Answers) -> None:
        assert bus.slave is not None
        self.bus = bus
        self.allowed = bus.slave.clients
        self.answers = answers
        self._clients: dict[int, _Client] = {}
        self._socket: socket.socket | None = None
        self.open()

    def open(self) -> None:
        if self._socket is not None:
            return
        bus = self.bus
        family = socket.AF_INET6 if ":" in bus.host else socket.AF_INET
        try:
            self._socket = socket.create_server((bus.host, bus.port), family=family)
        except OSError as error:
            key, remedy = REMEDIES.get(code := error.errno or 0, OTHER_REMEDY)
            cause = str(error.strerror).partition(" (while")[0] if code > 0 else error
            (bus.place / key).refuse(
                f"cannot listen on {bus.host}, port {bus.port}: {cause}", remedy
            )
        self._socket.setblocking(False)

    def close(self) -> None:
        for descriptor in list(self._clients):
            self._drop(descriptor)
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _drop(self, descriptor: int) -> None:
        self._clients.pop(descriptor).connection.close()

    def _accept(self, listener: socket.socket) -> None:
        connection, (host, *_) = listener.accept()
        if (address := address_of(host)) not in self.allowed:
            self.answers.note(f"{address} has connected, and is not among the clients")
            connection.close()
            return
        if len(self._clients) == MAX_CONNECTIONS:
            self._drop(min(self._clients, key=lambda own: self._clients[own].rank))
        self._clients[connection.fileno()] = _Client(connection, (False, time.monotonic()))
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, NO_LINGER)

    def _read_to(self, client: _Client, size: int) -> bool:
        """Take no more than one request. The rest waits in the kernel, which bounds it."""
        if len(client.heard) < size:
            if not (data := client.connection.recv(size - len(client.heard))):
                raise ConnectionError
            client.heard += data
        return len(client.heard) >= size

    def _serve(self, client: _Client) -> None:
        if not self._read_to(client, HEADER.size):
            return
        transaction, protocol, length, unit = HEADER.unpack_from(client.heard)
        if protocol or not 2 <= length <= MAX_LENGTH:
            self.answers.note("a client has sent something that is not Modbus TCP")
            raise ConnectionError
        if self._read_to(client, HEADER.size + length - 1):
            pdu, client.heard = self.answers.to(unit, client.heard[HEADER.size :]), b""
            reply = HEADER.pack(transaction, 0, len(pdu) + 1, unit) + pdu
            client.rank = (True, time.monotonic()) if pdu[0] < 0x80 else client.rank
            with suppress(BlockingIOError):
                if client.connection.send(reply) == len(reply):
                    return
            raise ConnectionError  # it does not read its replies

    def turn(self) -> None:
        """Wait a moment for connections and requests, and serve those."""
        assert self._socket is not None
        ready = _readable([*self._clients, self._socket.fileno()])
        for descriptor in ready & self._clients.keys():
            try:
                self._serve(self._clients[descriptor])
            except BlockingIOError:
                continue
            except OSError:
                self._drop(descriptor)
        if self._socket.fileno() in ready:
            with suppress(OSError):
                self._accept(self._socket)
