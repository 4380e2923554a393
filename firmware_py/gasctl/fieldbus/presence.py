"""Keeps silent devices, and addresses that a device ignores, from eating up the tick."""

from __future__ import annotations

from collections import Counter

from gasctl.fieldbus.board import Device
from gasctl.fieldbus.request import Request

CHANCES = 3  # silences in a row, before a required signal is no longer worth a wait
LONGEST_REST_S = 30.0

Key = tuple[Device, int, int]


def _key(device: Device, request: Request) -> Key:
    return device, request.function, request.address


class Presence:
    """A device that falls silent is dead until it answers.

    In each cycle, one dead device per bus gets one attempt, so together they cost one timeout.
    If it has just answered something else, only that request is mute, and gets one attempt.
    """

    def __init__(self) -> None:
        self.dead: dict[Device, str] = {}  # with the cause; the one asked longest ago is first
        self._mute: set[Key] = set()
        self._turns: set[Device] = set()
        self._heard: set[Device] = set()
        self._waits: Counter[Key] = Counter()  # in vain, in a row
        self._rests: dict[Device, tuple[float, float]] = {}  # silent since, and not asked until

    def begin_cycle(self, everyone: bool, now_s: float) -> None:
        self._heard.clear()
        if not self.dead:
            self._turns.clear()
            return
        awake = [device for device in self.dead if self._rests.get(device, (0, now_s))[1] <= now_s]
        oldest = {device.bus: device for device in reversed(awake)}
        self._turns = set(awake if everyone else oldest.values())

    def give_turn(self, device: Device) -> None:
        self._turns.add(device)

    def may_ask(self, device: Device) -> bool:
        return not self.dead or device not in self.dead or device in self._turns

    def has_failed(self, device: Device, request: Request) -> bool:
        """Say whether a request has met silence, or its device has."""
        if not (self.dead or self._mute):
            return False
        return device in self.dead or _key(device, request) in self._mute

    def take_chance(self, device: Device, request: Request) -> bool:
        """Say whether a doubted request is still worth a wait, as it may have been bad luck."""
        self._waits[_key(device, request)] += 1
        return self._waits[_key(device, request)] < CHANCES

    def answered(self, device: Device, request: Request) -> None:
        if self._mute or self._waits:
            self._mute.discard(_key(device, request))
            self._waits.pop(_key(device, request), 0)
        self._heard.add(device)
        if self.dead and self.dead.pop(device, ""):  # perhaps the whole bus is back
            self._rests.pop(device, None)
            back = (other for other in self.dead if other.bus == device.bus)
            self._turns.update(other for other in back if other not in self._rests)

    def silent(self, device: Device, request: Request, cause: str) -> None:
        if device in self._heard:
            if not self.has_failed(device, request):  # one more new silence, and it is dead
                self._heard.discard(device)
            self._mute.add(_key(device, request))
        elif device in self.dead or not self.has_failed(device, request):
            self._turns.discard(device)
            self.dead.pop(device, "")
            self.dead[device] = cause

    def rest(self, device: Device, now_s: float) -> None:
        """Leave a dead device alone for twice as long as it has been dead."""
        if device in self.dead:
            since_s = self._rests.get(device, (now_s, now_s))[0]
            self._rests[device] = since_s, now_s + min(2 * (now_s - since_s), LONGEST_REST_S)
