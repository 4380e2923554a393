"""Hears a master's requests on a serial line, which other slaves may share."""

from __future__ import annotations

import time

from gasctl.fieldbus.board import SerialBus
from gasctl.fieldbus.line import Stream
from gasctl.fieldbus.rtu import MAX_FRAME, crc_holds, crc_of
from gasctl.fieldbus.slave.answers import Answers, pdu_length

SILENCE_S = 0.1  # ends a frame for sure; a USB adapter leaves shorter gaps within one
REOPEN_S = 0.2


class RtuListener:
    """Frames are found by their length and CRC, since Linux cannot time a gap of 3.5 characters.

    A master waits after its request, so only a frame at the very end of what was heard counts.
    One that piled up during a stall gets no answer.
    """

    def __init__(self, bus: SerialBus, stream: Stream, answers: Answers) -> None:
        self.bus = bus
        self.stream = stream
        self.answers = answers
        self._heard = self._reply = b""
        self._echoes = True  # until the adapter has shown that it does not

    def open(self) -> None:
        """The port opens again when it is used."""

    def close(self) -> None:
        self.stream.close()

    def _request(self) -> bytes:
        data, units = self._heard, self.answers.registers.units
        for at in range(len(data) - 7):
            fits = data[at] in units and pdu_length(data[at + 1 : at + 11]) == len(data) - at - 3
            if fits and crc_holds(data[at:]):
                return data[at:]
        return b""

    def _strike_echo(self) -> None:
        """The echo of a reply to function 5 or 6 would look like a new request."""
        reply = self._reply
        if reply and reply in self._heard and (self._echoes or reply[1] not in (5, 6)):
            self._heard, self._reply, self._echoes = self._heard.replace(reply, b"", 1), b"", True

    def _answer(self, frame: bytes) -> None:
        self._echoes &= not self._reply
        reply = frame[:1] + self.answers.to(frame[0], frame[1:-2])
        self._heard, self._reply = b"", reply + crc_of(reply)
        time.sleep(self.bus.gap_s)
        self.stream.send(self._reply)

    def _end_frame(self) -> None:
        """Deal with what a silence has ended, and was no request that is known here."""
        data, self._heard = self._heard, b""
        self._echoes &= not self._reply
        if not crc_holds(data):
            self.answers.note("bytes came that were no request to gasctl")
        elif data[0] not in self.answers.registers.units:
            self.answers.note(f"a request was for unit {data[0]}, which the board does not have")
        elif data[1] < 0x80:
            self._answer(data)

    def turn(self) -> None:
        """Wait a moment for bytes, and answer if they end a request."""
        try:
            self.stream.open()
            if data := self.stream.receive(SILENCE_S):
                self._heard = (self._heard + data)[-2 * MAX_FRAME :]
                self._strike_echo()
                if frame := self._request():
                    self._answer(frame)
            elif self._heard:
                self._end_frame()
            else:
                self._echoes, self._reply = self._echoes and not self._reply, b""
        except OSError:
            self.answers.note("the port has gone")
            self.close()
            time.sleep(REOPEN_S)
