"""Answers an operator's requests: to look, to operate, and to update.

A reply has the key `refused` for wrong input, or `failed` if the plant's condition is to blame.
"""

from __future__ import annotations

import math
from concurrent.futures import Future

from gasctl.config import Place, Table
from gasctl.core.errors import InputError
from gasctl.runtime.control.modes import MODES, ModeRefusedError
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.inbox import Inbox
from gasctl.runtime.service.control_socket import Message
from gasctl.runtime.service.status import Speedometer, status_of
from gasctl.runtime.update import pairs
from gasctl.runtime.update.updater import Updater

PATIENCE_S = 30.0
MAX_VIA = 100
SAVED = ("set", "announce", "withdraw", "mode")  # commands whose effect outlasts a restart


def _through(request: Table, user: str) -> str:
    """Return who asks: the user of the socket, and what that one says of the way."""
    via = request.items.get("via", "")
    if not isinstance(via, str) or len(via) > MAX_VIA or not via.isprintable():
        request.refuse("via", "this is not a short line of text", "Leave it out.")
    return f"{user} via {via}" if via else user


def _values(request: Table) -> dict[str, float]:
    table = Table(request.table("values").items, Place("set"))
    return {name: table.number(name) for name in table}


def _names(request: Table) -> list[str]:
    names = request.value("names")
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        request.refuse("names", "this is not a list of names", "Give one.")
    return names


class RequestHandler:
    """Hands each request from the socket's thread to the control thread, and waits for it."""

    def __init__(
        self, updater: Updater, inbox: Inbox, from_store: bool, lockstep: bool = False
    ) -> None:
        self.updater = updater
        self.inbox = inbox
        self.from_store = from_store  # else `run` was given its files
        self._speedometer = Speedometer() if lockstep else None
        self._commands = {
            "status": self._status,
            "snapshot": self._snapshot,
            "set": self._set,
            "announce": self._announce,
            "withdraw": self._withdraw,
            "mode": self._mode,
            "ack": self._acknowledge,
            "update": self._update,
            "abandon": self._abandon,
        }

    @property
    def supervisor(self) -> Supervisor:
        return self.updater.supervisor

    def _status(self, _: Table, __: str) -> Message:
        updater, update = self.updater, self.updater.update
        return status_of(self.supervisor, self._speedometer) | {
            "image": updater.pair.image.digest,
            "pair": updater.pair.id,
            "update": update
            and {"pair": update.pair_id, "stage": update.stage, "cause": update.cause},
        }

    def _snapshot(self, request: Table, source: str) -> Message:
        return self._status(request, source) | {"snapshot": self.supervisor.controller.snapshot()}

    def _set(self, request: Table, source: str) -> Message:
        before = self.supervisor.change(_values(request), source)
        return {"before": {name: None if math.isnan(x) else x for name, x in before.items()}}

    def _announce(self, request: Table, source: str) -> Message:
        """With `expected`, the changes are the PLC's to make, as they are on the bench."""
        own = not request.flag("expected", False)
        self.supervisor.announcements().add(_values(request), request.number("in_s"), source, own)
        return {"ahead": any(view.looks_ahead for view in self.supervisor.views)}

    def _withdraw(self, request: Table, source: str) -> Message:
        self.supervisor.announcements().withdraw(_names(request), source)
        return {}

    def _mode(self, request: Table, source: str) -> Message:
        if unheard := self.supervisor.request(MODES[request.choice("mode", MODES)], source):
            mode = self.supervisor.modes.mode
            return {
                "failed": f"the mode is {mode}, but not acknowledged yet: {unheard}. Check the bus."
            }
        return self._status(request, source)

    def _acknowledge(self, request: Table, source: str) -> Message:
        return {"acknowledged": self.supervisor.alarms.acknowledge(_names(request), source)}

    def _update(self, request: Table, source: str) -> Message:
        if not pairs.ID.fullmatch(pair_id := request.text("pair")):
            request.refuse("pair", "this is not the ID of a pair", "Use `gasctl activate`.")
        self.updater.begin(pair_id, source, request.items.get("forced") is True)
        return {}

    def _abandon(self, _: Table, source: str) -> Message:
        self.updater.abandon(source)
        return {}

    def _keep(self) -> Message:
        """Store the running pair, to compare with and to return to. This waits for the disk."""
        try:
            self.updater.require_settled()
            pair = self.updater.settled
            pairs.store(self.updater.folder, pair)
        except InputError as error:
            return {"refused": str(error)}
        engaged = self.supervisor.modes.engaged
        return {"pair": pair.id, "from_store": self.from_store, "engaged": engaged}

    def _handle(self, message: Message, source: str) -> Message:
        request = Table(message, Place("request"))
        try:
            command = self._commands[request.choice("command", self._commands)]
            return command(request, _through(request, source))
        except InputError as error:
            return {"refused": str(error)}
        except ModeRefusedError as error:
            return {"failed": f"{error}."}

    def answer(self, message: Message, source: str) -> Message:
        if message.get("command") == "keep":
            return self._keep()
        future: Future[Message] = Future()

        def job() -> None:
            if future.set_running_or_notify_cancel():
                future.set_result(self._handle(message, source))

        self.inbox.post(job)
        try:
            reply = future.result(PATIENCE_S)
        except TimeoutError:
            fate = "Nothing was changed" if future.cancel() else "Check `gasctl status`"
            return {"failed": f"the tick has not ended for {PATIENCE_S:g} s. {fate}."}
        state = self.supervisor.journal.state
        if message.get("command") in SAVED and state and (trouble := state.wait()):
            reply["unsaved"] = trouble
        return reply
