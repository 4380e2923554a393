"""gasctl on the virtual clock: the real station, pace, master and framing."""

import functools
import json
import math
from contextlib import suppress
from types import SimpleNamespace

import tomli_w

from gasctl import InputError
from gasctl.fieldbus.master import Lines
from gasctl.fieldbus.rtu import RtuLine
from gasctl.fieldbus.serial_server import SerialServerLine
from gasctl.fieldbus.tcp import TcpLine
from gasctl.record.image_file import ImageFile
from gasctl.runtime.control.modes import ModeRefusedError
from gasctl.runtime.control.scheduler import RealTime
from gasctl.runtime.journal import Journal
from gasctl.runtime.service.run import control
from gasctl.runtime.update import pairs
from gasctl.runtime.update.updater import Updater
from support.bad_days.story import board_of, spec_of
from support.specs import image_of


@functools.cache
def _image(spec):
    return image_of(json.loads(spec))


class Disk(SimpleNamespace):
    """What outlasts a restart."""

    def keep(self, **changes):
        vars(self).update(changes)

    def trouble(self):
        return ""


class Box:
    """It is also the inbox: an operator's requests are served between ticks."""

    def __init__(self, site, clock, folder):
        self.site, self.clock, self.folder = site, clock, folder
        self.disk = Disk(shed="", safe_due=False)
        self.wire = self.referee = self.updater = None
        self.jobs, self.stopping, self.starts, self._writing = [], False, 0, False
        (folder / "board.toml").write_text(tomli_w.dumps(board_of(site)), encoding="utf-8")

    @property
    def supervisor(self):
        return self.updater.supervisor

    def in_auto(self):
        return self.supervisor.in_auto

    def tick_number(self):
        return self.starts, self.supervisor.ticks

    def pair(self, gain=0.2):
        path = self.folder / f"{self.starts}-{gain}.gci"
        if not path.exists():
            path.write_bytes(_image(json.dumps(spec_of(self.site, gain))))
        return pairs.read_pair(ImageFile(path), self.folder / "board.toml")

    def _line(self, bus):
        """Return the real line, with the referee told of each reading that it returns."""
        kind = {"rtu": RtuLine, "server": SerialServerLine}.get(self.site.bus, TcpLine)
        line = kind(bus, self.wire, self.clock)
        exchange, ready, asked_s = line.exchange, line.ready, {}

        def noting_ready(request, wait_s):
            asked_s[request] = self.clock.time
            return ready(request, wait_s)

        def noting_exchange(request, permit):
            if words := exchange(request, permit):
                self.referee.understood(request, words, asked_s[request], self._writing)
            return words

        line.ready, line.exchange = noting_ready, noting_exchange
        return line

    def _lines(self):
        """Return the real lines. A read that is a part of a write is told from a look."""
        lines = Lines(self._line)
        make = lines.master

        def noting_master(board):
            master = make(board)
            write = master.write

            def noting_write(*args):
                before, self._writing = self._writing, True
                try:
                    return write(*args)
                finally:
                    self._writing = before

            master.write = noting_write
            return master

        lines.master = noting_master
        return lines

    def ask(self, mode):
        with suppress(ModeRefusedError):
            self.supervisor.request(mode, "the operator")

    def update(self):
        with suppress(InputError):
            pairs.store(self.folder, new := self.pair(gain=0.3))
            self.updater.begin(new.id, "the operator")
            self.updater.wait()

    def rollback(self):
        with suppress(InputError):
            self.updater.abandon("the operator")

    def sleep(self, seconds):
        until_s = self.clock.time + seconds
        while True:
            self.referee.idle()
            self.clock.sleep(max(until_s - self.clock.time, 0), lambda: self.jobs or self.stopping)
            if self.jobs and not self.stopping:
                self.jobs.pop(0)()
            if self.stopping or self.clock.time >= until_s:
                return self.stopping

    def run(self, tick_done):
        """Do what `gasctl run --auto` does. Return False after an unexpected error."""
        self.starts, self.jobs, self.stopping = self.starts + 1, [], False
        self.started_s = self.clock.time if self.starts > 1 else -math.inf
        self.wire.close()
        self.referee.new_wish()
        journal = Journal(state=self.disk, quiet=True)
        self.updater = updater = Updater(self.pair(), self._lines(), journal, self.folder)
        self.supervisor.master.now = self.clock.monotonic
        self.supervisor.modes.start(True, self.disk.shed, self.disk.safe_due)
        self.supervisor.outputs.wait_for_turn(self.clock.sleep, lambda: self.stopping)
        scheduler = RealTime(self.site.period_s, updater.beat, self.sleep, self.clock.monotonic)
        self.supervisor.master.meanwhile = scheduler.during_tick
        return control(updater, scheduler, None, self, lambda: (updater.wait(), tick_done()))
