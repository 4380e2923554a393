"""Modbus RTU through a transparent serial server: the frames of a serial line, on a TCP socket.

The server hands whatever its line brings to whoever is connected, so the list of awaited replies
outlasts a connection. TCP can also hold a reply back for as long as a cable is out. So a silent
connection is reset before its first unanswered request leaves that list.
"""

from __future__ import annotations

import time

from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.connection import Connection
from gasctl.fieldbus.line import LATE_TIMEOUTS, Clock, Socket
from gasctl.fieldbus.request import NO_CONNECTION, BusError, Request
from gasctl.fieldbus.rtu import RtuLine


class SerialServerLine(RtuLine):
    """One serial bus at the far end of a connection."""

    lost = NO_CONNECTION

    def __init__(self, bus: TcpBus, stream: Socket, clock: Clock = time) -> None:
        super().__init__(bus, stream, clock)
        self._connection = Connection(stream, clock)
        self._patience_s = (1 + LATE_TIMEOUTS) * bus.timeout_s

    def _prepare(self, request: Request) -> None:
        self._connection.reset_if_silent_since(self._now() - self._patience_s)
        try:
            self._await_quiet()
        except OSError:  # it is closed, or the server has said goodbye to an idle client
            self.close()
            self._connection.open()
            self._quiet_since = self._now()
            self._await_quiet()
        self._connection.admit(request, self._patience_s)

    def _transact(self, request: Request) -> bytes:
        sent_s = self._now()
        try:
            reply = super()._transact(request)
        except BusError:
            self._connection.unanswered(request, sent_s)
            raise
        if self._connection.stream.undelivered():
            self.close()  # that was the reply to an earlier attempt, and this one is still to go
        self._connection.answered()
        return reply
