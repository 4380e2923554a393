"""Virtual time, and the bytes between gasctl and the devices."""

import heapq
import itertools
import struct
from functools import partial

from pymodbus.framer import FramerRTU

from gasctl.fieldbus.request import RefusedError, Request


class Killed(BaseException):
    """Ends gasctl wherever it is."""


class Clock:
    def __init__(self):
        self.time, self.killed = 0.0, False
        self._due, self._order = [], itertools.count()

    def monotonic(self):
        return self.time

    def at(self, time_s, action):
        heapq.heappush(self._due, (max(time_s, self.time), next(self._order), action))

    def run(self, until_s, done=tuple):
        """Let things happen until a time, or until `done` says so."""
        while not done():
            if not self._due or self._due[0][0] > until_s:
                self.time = max(self.time, until_s)
                return
            self.time, _, action = heapq.heappop(self._due)
            action()

    def sleep(self, seconds, done=tuple):
        """The same for gasctl, which may be killed meanwhile. Even no wait takes some time."""
        self.run(self.time + seconds + 1e-5, lambda: self.killed or done())
        if self.killed:
            raise Killed


def request_in(unit, pdu):
    function, address, count = struct.unpack_from(">BHH", pdu)
    if function in (5, 6):
        return Request(unit, function, address, 1, (int(count > 0) if function == 5 else count,))
    if function == 22:
        return Request(unit, function, address, 1, struct.unpack_from(">HH", pdu, 3))
    if function == 15:
        return Request(unit, function, address, count, tuple(pdu[6] >> k & 1 for k in range(count)))
    words = struct.unpack_from(f">{count}H", pdu, 6) if function == 16 else ()
    return Request(unit, function, address, count, words)


def reply_to(request, pdu, serve):
    try:
        words = serve(request)
    except RefusedError as error:
        return bytes([request.function | 0x80, error.code])
    if request.words:
        return pdu[: 7 if request.function == 22 else 5]
    if request.function in (1, 2):
        return bytes([request.function, 1, sum(bit << k for k, bit in enumerate(words))])
    return struct.pack(f">BB{len(words)}H", request.function, 2 * len(words), *words)


class Wire:
    """gasctl's port or socket, and all that lies between it and the devices."""

    def __init__(self, site, clock, plant, referee, dice):
        self.site, self.clock, self.plant, self.referee, self.dice = (
            site,
            clock,
            plant,
            referee,
            dice,
        )
        self.faults = []  # for the next requests: each a kind and a size
        self.stall_s = self.stall_in_send_s = self.out_until_s = 0.0
        self._serial, self._socket = site.bus in ("rtu", "server"), site.bus != "rtu"
        self._opened_s, self._held = 0.0, (None, 0.0)  # the kernel's: on which connection, until
        self._connection, self._connections = None, itertools.count()
        self._newest, self._arrived, self.free_s = b"", b"", 0.0

    def _stall(self):
        if self.stall_s and self.dice.random() < 0.3:
            seconds, self.stall_s = self.stall_s, 0.0
            self.clock.sleep(seconds)
            self.referee.stalled(seconds)

    def open(self):
        self.clock.sleep(0.0)
        if self._connection is not None:
            return False
        if self._socket and self.clock.time < self.out_until_s:
            self.clock.sleep(self.site.timeout_s)
            raise ConnectionError
        self._connection, self._arrived = next(self._connections), b""
        self._opened_s = self.clock.time
        return True

    def undelivered(self):
        return self._held[0] == self._connection and self.clock.time < self._held[1]

    def close(self):
        self._connection = None

    def receive(self, wait_s):
        if self._connection is None:
            raise ConnectionError
        self.clock.sleep(wait_s, lambda: self._arrived)
        data, self._arrived = self._arrived, b""
        self._stall()
        return data

    def send(self, frame):
        head, pdu = (frame[:1], frame[1:-2]) if self._serial else (frame[:7], frame[7:])
        request, self._newest = request_in(head[-1], pdu), head
        ticket = self.referee.sending(request)
        if (
            self.stall_in_send_s
            and request.words
            and (request.address == 0 or self.dice.random() < 0.2)
        ):
            seconds, self.stall_in_send_s = self.stall_in_send_s, 0.0
            self.clock.sleep(seconds)
        fault, size = self.faults.pop(0) if self.faults else ("", 0)
        for kind in ("damaged request", "damaged reply"):
            fault = kind if self.site.damage and self.dice.random() < self.site.damage else fault
        if fault in ("lost request", "damaged request"):
            return
        if (
            self.clock.time >= self.out_until_s
            and self._opened_s > self.clock.time - self.site.deaf_s
        ):
            return
        arrive = partial(self._arrive, self._connection, head, pdu, request, ticket, fault, size)
        if self.clock.time >= self.out_until_s:
            arrive()
        elif self._socket:  # the kernel sends it again, unless the connection is reset
            own, _ = self._held = self._connection, self.out_until_s
            self.clock.at(self.out_until_s, lambda: self._connection == own and arrive())

    def _arrive(self, connection, head, pdu, request, ticket, fault, size):
        site, now = self.site, self.clock.time
        answer = partial(self._answer, connection, head, fault)
        if self._serial and now < self.free_s:  # a busy device does not listen
            return
        start_s = max(now, self.free_s)
        if not self.plant.is_on(request.unit):
            if site.bus == "gateway":
                self.free_s = start_s + site.gateway_s
                self.referee.gateway_waits(request.unit)
                if site.gateway_tells:
                    self.clock.at(self.free_s, partial(answer, bytes([pdu[0] | 0x80, 11])))
            return
        # No master can tell a reply that is over six timeouts late, where replies have no label.
        labelled, longest_s = site.bus in ("tcp", "gateway"), 4 * site.timeout_s
        if fault == "late request":
            start_s += size if labelled else min(size, longest_s)
        late_s = self.dice.uniform(site.timeout_s, longest_s) if fault == "late reply" else 0.0
        self.free_s = start_s + site.latency_s / 2
        if not labelled and start_s + site.latency_s + late_s > now + 5.9 * site.timeout_s:
            answer = bool  # the reply is lost

        def serve():
            if self.plant.is_on(request.unit):
                reply = reply_to(request, pdu, partial(self.plant.serve, ticket=ticket))
                self.clock.at(self.clock.time + site.latency_s / 2 + late_s, partial(answer, reply))

        self.clock.at(self.free_s, serve)

    def _answer(self, connection, head, fault, pdu):
        if self.site.bus == "converter":
            connection, head = self._connection, self._newest
        if self.site.bus == "server" and self.clock.time < self.out_until_s:  # its kernel, too
            own, again = self._connection, partial(self._answer, connection, head, fault, pdu)
            if own is not None:
                self.clock.at(self.out_until_s, lambda: self._connection == own and again())
        if fault == "lost reply" or self.clock.time < self.out_until_s:
            return
        if self._serial:
            frame = head + pdu + FramerRTU.compute_CRC(head + pdu).to_bytes(2, "big")
            if fault == "damaged reply":
                at, bit = self.dice.randrange(len(frame)), 1 << self.dice.randrange(8)
                frame = frame[:at] + bytes([frame[at] ^ bit]) + frame[at + 1 :]
            self._arrived += frame
        elif connection == self._connection and fault != "damaged reply":  # a gateway drops that
            self._arrived += head[:4] + struct.pack(">HB", len(pdu) + 1, head[-1]) + pdu
