"""Keeps the changes that an operator has announced, tells the controller, and makes them in time.

They count down in the plant's time, so a skipped tick does not delay them. Over a restart they go
by the clock, but never wait longer than they were first meant to.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Collection, Iterable, Mapping, Sequence

from gasctl.core import agenda
from gasctl.core.errors import InputError
from gasctl.runtime.control.settings import Settings
from gasctl.runtime.state import Announced

log = logging.getLogger("gasctl")

Waiting = tuple[float, Announced]  # with the seconds from the next tick to it


class Announcements:
    """It outlasts an update, which gives it other `settings`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.waiting: list[Waiting] = []
        self._next_s: float | None = None  # when the next tick is due

    def _for_controller(self, waiting: Iterable[Waiting]) -> list[tuple[int, int, float]]:
        controller = self.settings.controller
        return sorted(
            (agenda.ticks_in(controller, left_s), controller.positions[one.name], one.value)
            for left_s, one in waiting
            if one.name in controller.positions
        )

    def check(self, now: Mapping[str, float], waiting: Sequence[Waiting] | None = None) -> None:
        """Refuse settings for now, or a new list, under which two limits would come to cross."""
        changes = self._for_controller(self.waiting if waiting is None else waiting)
        agenda.check_together(self.settings.controller, changes, now)

    def _keep(self, waiting: Iterable[Waiting]) -> None:
        self.waiting = sorted(waiting)
        self.settings.journal.keep_announced([one for _, one in self.waiting])

    def restore(self, saved: Iterable[Announced]) -> None:
        self.waiting = sorted((min(one.time - time.time(), one.ahead_s), one) for one in saved)
        for left_s, one in self.waiting:
            log.info("%s becomes %g in %.0f s, as announced", one.name, one.value, max(left_s, 0))

    def add(self, values: Mapping[str, float], in_s: float, source: str, own: bool) -> None:
        """Announce all of these, or none. Unless they are gasctl's `own`, the PLC makes them."""
        settings, controller = self.settings, self.settings.controller
        for name, value in values.items():
            if own and name in settings.wired:
                settings.check_owner(name)
            agenda.check_change(controller, name, value, in_s)
        tick = agenda.ticks_in(controller, in_s)
        kept = [
            (left_s, one)
            for left_s, one in self.waiting
            if one.name not in values or agenda.ticks_in(controller, left_s) != tick
        ]
        for name, value in values.items():
            made = own and name in settings.names
            kept.append((in_s, Announced(name, value, time.time() + in_s, in_s, source, made)))
        self.check({}, kept)
        self._keep(kept)
        for name, value in values.items():
            log.info("%s becomes %g in %g s (%s)", name, value, in_s, source)
            settings.journal.note("announce", name, source, new=f"{value!r} in {in_s:g} s")

    def withdraw(self, names: Collection[str], source: str) -> None:
        kept = [(left_s, one) for left_s, one in self.waiting if one.name not in names]
        self.check({}, kept)
        for one in (one for _, one in self.waiting if one.name in names):
            log.info("the change of %s to %g is withdrawn (%s)", one.name, one.value, source)
            self.settings.journal.note("withdraw", one.name, source, old=repr(one.value))
        self._keep(kept)

    def _make(self, due: Sequence[Announced]) -> None:
        """Limits may fit only as a pair, so those of one variable go together."""
        for owner in dict.fromkeys(one.name.split(".")[0] for one in due):
            own = [one for one in due if one.name.split(".")[0] == owner]
            values = {one.name: one.value for one in own}
            try:
                self.settings.change(values, f"announced by {own[-1].source}", in_auto=False)
            except InputError as error:
                log.warning("an announced change was not made: %s", error)
                self.settings.journal.note("withdraw", ", ".join(values), "gasctl", new=str(error))

    def begin_tick(self, time_s: float) -> bool:
        """Make what is due. Say whether the controller had to be told anew of the rest."""
        controller = self.settings.controller
        late_s = 0.0 if self._next_s is None else time_s - self._next_s
        waiting = [(left_s - late_s, one) for left_s, one in self.waiting]
        due = [one for left_s, one in waiting if not agenda.ticks_in(controller, left_s)]
        waiting = waiting[len(due) :]
        changes, told = self._for_controller(waiting), controller.signals.announced
        anew = changes != told
        told[:] = changes
        self._next_s = time_s + controller.period_s
        self.waiting = [(left_s - controller.period_s, one) for left_s, one in waiting]
        if due:
            self._make([one for one in due if one.made])
            self._keep(self.waiting)
        return anew
