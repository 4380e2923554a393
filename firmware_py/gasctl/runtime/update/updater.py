"""Runs the active image and board, and changes to another pair between two ticks.

An update is loaded and taught in a thread, tried for some ticks, and only then saved as active.
Until it is saved, the old pair returns by itself, and also after a restart.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from gasctl.core.errors import InputError
from gasctl.fieldbus.master import Lines
from gasctl.record.image_file import ImageFile
from gasctl.record.store import Run
from gasctl.runtime import builtins
from gasctl.runtime.control.alarms import Fault
from gasctl.runtime.control.modes import Mode
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.journal import Journal
from gasctl.runtime.update import pairs
from gasctl.runtime.update.pairs import Pair
from gasctl.runtime.update.probation import Probation
from gasctl.runtime.update.rewiring import needs_monitor, rewired
from gasctl.runtime.update.warm_start import WarmStart

LOADING, LOADED, TRYING, SAVING = "loading", "loaded", "trying", "saving"
ACTIVE, FAILED = "active", "failed"

log = logging.getLogger("gasctl")


def this_run(image: ImageFile) -> Run:
    controller = image.controller
    extras = [*builtins.reports(controller), *builtins.switches(controller)]
    return Run(time.time(), image, controller.names, extras)


@dataclass
class Update:
    pair_id: str
    source: str
    forced: bool = False  # new faults do not count
    stage: str = LOADING
    cause: str = ""  # why it must be given up; any thread may say
    loaded: Pair | None = None
    taught: int | None = None  # the first tick that the new pair has not seen
    probation: Probation | None = None

    @property
    def over(self) -> bool:
        return self.stage in (ACTIVE, FAILED)


def _described(error: Exception) -> str:
    return str(error).rstrip(".") if isinstance(error, InputError) else f"unexpected {error!r}"


class Updater:
    def __init__(self, pair: Pair, lines: Lines, journal: Journal, folder: Path) -> None:
        self.pair = self.settled = pair  # the two differ during a trial
        self.lines = lines
        self.journal = journal
        self.folder = folder
        self.supervisor = self._supervisor_of(pair)
        self.update: Update | None = None
        self._warm_start = WarmStart(pair.image.controller)
        self._worker: threading.Thread | None = None

    def _supervisor_of(self, pair: Pair) -> Supervisor:
        master = self.lines.master(pair.board)
        return Supervisor(pair.image.views, master, self.journal)

    def beat(self, between_ticks: bool) -> None:
        self.supervisor.beat(between_ticks)

    def require_settled(self) -> None:
        if self.update and not self.update.over:
            raise InputError("another update is under way. Wait, or use `gasctl rollback`.")

    def begin(self, pair_id: str, source: str, forced: bool = False) -> None:
        """Start an update to a stored pair."""
        self.require_settled()
        self.update = Update(pair_id, source, forced)
        self.journal.note("update", "begun", source, self.pair.id, pair_id)
        self._in_background(self._load, self.update)

    def abandon(self, source: str) -> None:
        """Have the old pair return with the next tick."""
        if not self.update or self.update.stage not in (LOADING, LOADED, TRYING):
            raise InputError("the update has just ended. Use `gasctl rollback` again.")
        self.update.cause = f"rolled back by {source}"

    def wait(self) -> None:
        """Wait until an update is loaded, or saved."""
        if self._worker:
            self._worker.join()

    def _in_background(self, job: Callable[[Update], None], update: Update) -> None:
        def work() -> None:
            try:
                job(update)
            except Exception as error:
                update.cause = _described(error)

        self._worker = threading.Thread(target=work, name="update", daemon=True)
        self._worker.start()

    def _load(self, update: Update) -> None:
        update.loaded = new = pairs.stored_pair(self.folder, update.pair_id)
        if self._warm_start.covers(new.image.controller) and not rewired(self.pair, new):
            update.taught = self._warm_start.teach(new.image.controller, 0)
        if not update.cause:
            update.stage = LOADED

    def _save(self, update: Update) -> None:
        pairs.make_active(self.folder, update.pair_id, self.settled.id)
        self.journal.note("update", ACTIVE, update.source, self.settled.id, update.pair_id)
        log.info("the image and board %s are active", update.pair_id)
        self.settled, update.stage = self.pair, ACTIVE

    def _hand_to(self, pair: Pair) -> None:
        successor, master = self._supervisor_of(pair), self.supervisor.master
        successor.master.meanwhile, successor.master.now = master.meanwhile, master.now
        successor.take_over(
            self.supervisor, this_run(pair.image), names := rewired(self.pair, pair)
        )
        if names or not self._warm_start.fits(pair.image.controller):
            self._warm_start = WarmStart(pair.image.controller)
        self.pair, self.supervisor = pair, successor

    def _switch(self, update: Update, time_s: float) -> None:
        old, new, running = self.pair, update.loaded, self.supervisor
        assert new is not None
        engaged = running.ticks and running.modes.engaged
        if engaged and (cause := needs_monitor(old, new, update.forced)):
            raise InputError(f"{cause}, so use `gasctl mode monitor` first")
        known = running.alarms.active if running.ticks else running.sense(time_s)
        if update.taught is not None:
            self._warm_start.teach(new.image.controller, update.taught)
        update.probation = Probation(known)
        self._hand_to(new)
        update.stage = TRYING

    def _try(self, update: Update, time_s: float, skipped: int) -> None:
        """Run a tick of the new pair, or raise before it writes."""
        if update.stage == LOADED:
            self._switch(update, time_s)
        supervisor, probation = self.supervisor, update.probation
        assert probation is not None
        faults = supervisor.sense(time_s)
        if supervisor.in_auto and (cause := supervisor.alarms.unbridged(time_s, faults)):
            raise InputError(cause)
        if cause := probation.objection({} if update.forced else faults, skipped > 0):
            raise InputError(cause)
        self._act(faults, skipped)
        if probation.passed:
            update.stage = SAVING
            self._in_background(self._save, update)

    def _give_up(self, update: Update) -> dict[str, Fault]:
        if self.pair is not self.settled:
            if self.supervisor.in_auto and needs_monitor(self.pair, self.settled, forced=False):
                self.supervisor.request(Mode.MONITOR, "the failed update")  # auto came on trial
            self._hand_to(self.settled)
        self.lines.use(self.pair.board)
        self.journal.note("update", FAILED, update.source, update.pair_id, update.cause)
        update.loaded, update.stage = None, FAILED
        return {"update failed": Fault(update.cause)}

    def tick(self, time_s: float, skipped: int = 0) -> None:
        update = self.update
        if update and update.stage in (LOADED, TRYING) and not update.cause:
            try:
                self._try(update, time_s, skipped)
            except Exception as error:
                update.cause = _described(error)
            else:
                return
        told = self._give_up(update) if update and update.cause and not update.over else {}
        self._act(self.supervisor.sense(time_s) | told, skipped)

    def _act(self, faults: Mapping[str, Fault], skipped: int) -> None:
        self.supervisor.act(faults, skipped)
        self._warm_start.add(self.supervisor.ticks, self.supervisor.controller)
