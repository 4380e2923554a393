"""The `run` command: puts the parts together, and ticks until told to stop."""

from __future__ import annotations

import logging
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import gasctl
from gasctl.config import Place, nearest
from gasctl.core.errors import InputError
from gasctl.fieldbus.master import Lines, Master, Poll
from gasctl.record import schema
from gasctl.record.image_file import ImageFile
from gasctl.record.recorder import Recorder
from gasctl.record.store import Store, check_format
from gasctl.runtime.board_fit import warnings_of
from gasctl.runtime.control.modes import Mode
from gasctl.runtime.control.scheduler import Lockstep, RealTime, Scheduler, lockstep_s
from gasctl.runtime.inbox import Inbox
from gasctl.runtime.journal import Journal
from gasctl.runtime.service.control_socket import listening
from gasctl.runtime.service.logs import logging_in_background
from gasctl.runtime.service.notify import Notifier
from gasctl.runtime.service.requests import RequestHandler
from gasctl.runtime.service.resume import Resumption
from gasctl.runtime.state import State
from gasctl.runtime.update import pairs
from gasctl.runtime.update.pairs import Pair
from gasctl.runtime.update.updater import Updater, this_run

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
FIRST_POLL_S = 10.0

log = logging.getLogger("gasctl")


@dataclass(frozen=True)
class Options:
    state: Path
    auto: bool
    resume_s: float | None
    ticks: int | None
    flush_s: float
    record_mb: int
    lockstep: str | None


def control(
    updater: Updater,
    scheduler: Scheduler,
    ticks: int | None,
    inbox: Inbox,
    tick_done: Callable[[], object] = tuple,
) -> bool:
    """Tick, and hand the plant back however that ends. Return False after an exception."""
    period_s, origin_s, last_slot = updater.supervisor.controller.period_s, 0.0, -1
    try:
        while updater.supervisor.ticks != ticks and not inbox.stopping:
            updater.tick(
                origin_s + scheduler.slot * period_s, skipped=scheduler.slot - last_slot - 1
            )
            tick_done()
            last_slot = scheduler.slot
            if (next_period_s := updater.supervisor.controller.period_s) != period_s:
                origin_s += scheduler.slot * (period_s - next_period_s)
                scheduler.retime(period_s := next_period_s)
            scheduler.tick_done(updater.supervisor.ticks == ticks)
    except Exception as error:
        log.exception("unexpected error")
        updater.supervisor.shed(f"unexpected {error!r}")
        return False
    finally:
        updater.supervisor.stop()
    return True


@contextmanager
def _recording(options: Options, image: ImageFile) -> Iterator[Recorder]:
    path, cap_bytes = options.state / schema.FILE, options.record_mb * 1_000_000
    recorder = Recorder(Store(path, this_run(image), cap_bytes), options.flush_s)
    try:
        yield recorder
    finally:
        if trouble := recorder.close():
            log.error("the end of the record is lost: %s", trouble)


def _wait_for_masters(master: Master, inbox: Inbox) -> None:
    """Give a PLC that is the master the time to write its values, before they count as bad."""
    board, begun_s = master.board, time.monotonic()
    poll = Poll(p for p in board.reads.values() if p.device.own and p.trust.required is not False)
    while any(not reading.words for reading in master.read(poll).values()):
        if time.monotonic() - begun_s > FIRST_POLL_S or inbox.stopping:
            return
        time.sleep(0.05)


def _scheduler(options: Options, updater: Updater, inbox: Inbox) -> Scheduler:
    master, period_s = updater.supervisor.master, updater.supervisor.controller.period_s
    if options.lockstep is not None:
        if options.lockstep not in master.board.devices:
            Place("--lockstep").refuse("there is no such device", nearest("", master.board.devices))
        lockstep = Lockstep(master, master.board.devices[options.lockstep], inbox)
        master.now = lambda: lockstep_s(lockstep.slot, period_s)
        if any(bus.slave for bus in master.board.buses.values()):
            lockstep.meet_plant()  # which then writes its first values
        return lockstep
    _wait_for_masters(master, inbox)
    updater.supervisor.outputs.wait_for_turn(time.sleep, lambda: inbox.stopping)
    scheduler = RealTime(period_s, updater.beat, inbox.sleep)
    master.meanwhile = scheduler.during_tick
    return scheduler


def _active_pair(folder: Path, lines: Lines) -> tuple[Pair, str]:
    """Return the pair to start with, and the ID of one that waits for its trial."""
    pointer = pairs.read_pointer(folder)
    try:
        pair = pairs.stored_pair(folder, pointer.active)
        lines.use(pair.board)
    except InputError as error:
        if not pointer.waiting:
            raise
        log.warning("the new pair gets no trial, as the old one cannot start: %s", error)
        pair = pairs.stored_pair(folder, pointer.waiting)
        lines.use(pair.board)
        pairs.make_active(folder, pair.id, pointer.active)
        return pair, ""
    return pair, pointer.waiting


@contextmanager
def _trying(updater: Updater, waiting: str) -> Iterator[None]:
    """Try a waiting pair from the first tick on. If that kills gasctl, it is not tried again."""
    if waiting:
        pointer = pairs.read_pointer(updater.folder)
        pairs.write_pointer(updater.folder, replace(pointer, waiting=""))
        updater.begin(waiting, "the start")
        updater.wait()
    update = updater.update
    yield
    updater.wait()
    if update and not (update.over or update.cause):
        pairs.write_pointer(updater.folder, pointer)


def _operate(updater: Updater, waiting: str, options: Options, inbox: Inbox) -> bool:
    """Come up in the right mode, and control until told to stop."""
    state, modes = updater.journal.state, updater.supervisor.modes
    assert state is not None
    resumption = Resumption(state, options.resume_s)
    resumed = resumption.allowed(waiting or updater.pair.id)
    source = "run --resume-s" if resumed else "run --auto"
    updater.supervisor.settings.restore(state.saved.settings)
    if state.saved.announced:
        updater.supervisor.announcements().restore(state.saved.announced)
    modes.start(options.auto or resumed, state.saved.shed, state.saved.safe_due, source)
    with closing(Notifier(os.environ)) as notifier, _trying(updater, waiting):

        def tick_done() -> None:
            status = f"{modes.mode}; alarms: {len(modes.alarms.active)}"
            notifier.tick_done(updater.supervisor.controller.period_s, status)
            resumption.follow(modes, updater.settled.id)

        orderly = control(
            updater, _scheduler(options, updater, inbox), options.ticks, inbox, tick_done
        )
        notifier.stopping()
    resumption.follow(modes, updater.settled.id, last=True)
    return orderly


def run(given: Pair | None, options: Options) -> int:
    """Control a plant, by default with the active pair. Return 1 if that was shed or refused."""
    folder, inbox = options.state, Inbox()
    if not (given or pairs.read_pointer(folder).active):
        Place(str(folder)).refuse(
            "no image is active here", "Give IMAGE and --board, or use `gasctl activate` first."
        )
    check_format(folder / schema.FILE)
    with ExitStack() as stack:
        for number in STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: inbox.stop()))
        stack.enter_context(
            logging_in_background(logging.ERROR if options.lockstep else logging.INFO)
        )
        lines = stack.enter_context(closing(Lines()))
        if given:
            lines.use(given.board)
        state = stack.enter_context(closing(State(folder)))
        pair, waiting = (given, "") if given else _active_pair(folder, lines)
        journal = Journal(stack.enter_context(_recording(options, pair.image)), state)
        updater = Updater(pair, lines, journal, folder)
        handler = RequestHandler(updater, inbox, given is None, options.lockstep is not None)
        stack.enter_context(listening(folder, handler.answer))

        log.info("gasctl %s starts in monitor; its state is in %s", gasctl.__version__, folder)
        for doubt in warnings_of(pair.image.controller, pair.board):
            log.warning("%s", doubt)
        journal.note("start", "run", new=gasctl.__version__)
        orderly = _operate(updater, waiting, options, inbox)
        supervisor, modes = updater.supervisor, updater.supervisor.modes
        journal.note("stop", "run", old=str(modes.mode))
        log.info("stopped in %s after %d ticks", modes.mode, supervisor.ticks)
    held_off = modes.wish and not supervisor.in_auto and supervisor.alarms.blocking()
    return (
        0 if orderly and modes.mode is not Mode.FALLBACK and not (modes.refusal or held_off) else 1
    )
