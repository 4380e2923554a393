"""Runs one tick: reads the plant, steps the controller, and writes what the mode allows."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from gasctl.blocks.variables import variables_of
from gasctl.blocks.view import View
from gasctl.core.signals import DEMAND
from gasctl.fieldbus.codec import GOOD, Reading
from gasctl.fieldbus.master import Master, Poll
from gasctl.record.recorder import Recorder
from gasctl.record.schema import Tick, packed, signal_table
from gasctl.record.store import Run
from gasctl.runtime import builtins
from gasctl.runtime.builtins import (
    ALARM,
    ALARMS,
    ENABLE,
    FROM_PLC,
    HEARTBEAT,
    IN_CONTROL,
    MODE,
    OVERRUNS,
    TICK_US,
)
from gasctl.runtime.control.alarms import Alarms, Fault, Priority, block_faults, bridge_s
from gasctl.runtime.control.heartbeat import COUNTER_PERIOD
from gasctl.runtime.control.modes import Mode, Modes
from gasctl.runtime.control.outputs import Outputs
from gasctl.runtime.control.process_alarms import ProcessAlarms
from gasctl.runtime.control.sensor_checks import SensorCheck
from gasctl.runtime.control.settings import MANUAL_VALUE, Settings
from gasctl.runtime.journal import Journal

if TYPE_CHECKING:
    from gasctl.runtime.control.announcements import Announcements
    from gasctl.runtime.control.samples import Samples

CHECKPOINT_TICKS = 120


class Supervisor:
    """Runs a controller on a board. `sim`, `hil` and `run` differ only in the master's lines."""

    def __init__(self, views: Sequence[View], master: Master, journal: Journal) -> None:
        self.views = views
        self.controller = controller = views[0].controller
        self.variables = variables_of(controller, views)
        self.master = master
        self.journal = journal
        self.board = board = master.board
        self.alarms = Alarms(journal)
        self.modes = Modes(journal, self.alarms)
        self.settings = Settings(controller, board, journal)
        self.outputs = Outputs(controller, master, self.modes)
        self.reports = dict.fromkeys(builtins.reports(controller), 0.0)
        self.ticks = 0
        self.overruns = 0
        self.time_s = 0.0
        self.ended = self.ended_monotonic = 0.0  # when the last tick did
        self.qualities: dict[str, str] = {}  # of the sensors
        reads = {
            n: p for n, p in {**board.reads, **self.settings.wired}.items() if n not in FROM_PLC
        }
        self._poll = Poll(reads.values())
        self.intervals_s = {n: s for view in views for n, s in view.analysers.items()}
        trusts = {name: board.reads[name].trust for name in reads}
        for name in self.intervals_s.keys() & trusts.keys():  # it stands still between samples
            trusts[name] = replace(trusts[name], frozen_s=math.inf)
        self._checks = {n: SensorCheck(trust, controller.period_s) for n, trust in trusts.items()}
        self._sensors = builtins.sensors(controller)
        self._setting_checks = [(n, c) for n, c in self._checks.items() if n not in self._sensors]
        wired = [name for name in self._sensors if name in self._checks]
        self._sensor_checks = [(name, self._checks[name], f"{name}.maintenance") for name in wired]
        self._flags = {n: f"{n}.alarm" for n in (*self._sensors, *self.outputs.actuators.each)}
        self._flagged = False  # one of those is up
        self.announced: Announcements | None = None
        self.samples: Samples | None = None
        if self.intervals_s:
            from gasctl.runtime.control.samples import Samples

            self.samples = Samples(self.intervals_s, board, self.settings)
        self._process = ProcessAlarms(controller, self.variables, board)
        self._first_tick, self.first_s = 0, 0.0  # of this controller's run in the record
        self._run: Run | None = None  # that the record has yet to begin
        self._inherited: dict[str, float] = {}
        self._sensed: tuple[bool, bytes, bytes | None] = (True, b"", None)

    def take_over(self, other: Supervisor, run: Run, rewired: Collection[str]) -> None:
        """Go on where another has stopped. In auto, the two must write the same registers."""
        self.alarms, self.modes, self.overruns = other.alarms, other.modes, other.overruns
        self.ticks = self._first_tick = other.ticks
        self._run = run
        self.settings.take_over(other.settings)
        self.outputs.take_over(other.outputs, rewired)
        self._process.take_over(other._process)
        if other.announced:
            self.announced, other.announced.settings = other.announced, self.settings
        if self.samples and other.samples:
            self.samples.take_over(other.samples)
        if self.in_auto:
            manual = [name for name in self.settings.names if name.endswith(MANUAL_VALUE)]
            self._inherited = {
                name: other._inherited.get(name, other.controller.get(name))
                for name in (*self.controller.named(DEMAND), *manual)
                if name in other.controller.positions
            }

    @property
    def in_auto(self) -> bool:
        return self.modes.mode is Mode.AUTO

    def value(self, name: str) -> float:
        """Return a signal of the image or of the runtime."""
        return self.reports[name] if name in self.reports else self.settings.get(name)

    def announcements(self) -> Announcements:
        if self.announced is None:
            from gasctl.runtime.control.announcements import Announcements

            self.announced = Announcements(self.settings)
        return self.announced

    def change(self, values: Mapping[str, float], source: str) -> dict[str, float]:
        """Take an operator's settings and samples, or refuse them all. Return the values before."""
        entered = self.samples.entered if self.samples else {}
        before = {name: entered[name] for name in values if name in entered}
        settings = {name: value for name, value in values.items() if name not in entered}
        if self.announced:
            self.announced.check(settings)
        if self.samples:
            self.samples.check({name: values[name] for name in before}, self.variables)
        before |= self.settings.change(settings, source, self.in_auto)
        if self.samples:
            self.samples.enter({n: x for n, x in values.items() if n in entered}, source)
        return before

    def tick(self, time_s: float, skipped: int = 0) -> None:
        """Run the tick that is due at this time, after so many that were missed."""
        self.act(self.sense(time_s), skipped)

    def sense(self, time_s: float) -> dict[str, Fault]:
        """The first half of a tick: read the plant, find the moves, and return what is wrong."""
        self.time_s = time_s
        self.master.begin_cycle()
        faults = self._read()
        controller, tracking = self.controller, not self.in_auto
        if self._run and not tracking:
            in_force = {name: controller.get(name) for name in self.outputs.actuators.each}
            controller.take_over(in_force | self._inherited)
        # Announcements are no signals, so a replay learns of them from a checkpoint.
        due = bool(self.announced and self.announced.begin_tick(time_s))
        due = due or (self.ticks - self._first_tick) % CHECKPOINT_TICKS == 0
        checkpoint = packed(controller.checkpoint()) if due else None
        self._sensed = tracking, signal_table(controller), checkpoint
        faults |= self._step(tracking)
        return (self.samples.faults() if self.samples else {}) | faults | self.outputs.faults()

    def act(self, sensed: Mapping[str, Fault], skipped: int) -> None:
        """The second half: settle the mode, write, and record."""
        self.overruns += skipped
        faults = {**sensed, **self._process.faults(self.time_s), **self.modes.faults()}
        for name, cause in self.journal.troubles().items():
            faults[name] = Fault(cause)
        if skipped:
            faults["overrun"] = Fault(f"a tick took too long; ticks skipped: {skipped}")
        self.alarms.update(faults, self.time_s)
        self.outputs.heed_plc()
        self.modes.judge(self.settings.switches[ENABLE] == 1, self.outputs.ready(), self.time_s)
        self.outputs.write(self.time_s, self._report)
        self.reports[HEARTBEAT] = float(self.outputs.handshake.heartbeat.value)
        self.ended, self.ended_monotonic = time.time(), time.monotonic()
        if self.journal.recorder:
            self._record(self.journal.recorder)
        self._run, self._inherited = None, {}
        self.ticks += 1

    def _record(self, recorder: Recorder) -> None:
        if self._run:
            recorder.begin(self._run)
            self.first_s = self.time_s
        tracking, before, checkpoint = self._sensed
        extras = packed([*self.reports.values(), *self.settings.switches.values()])
        data = before + signal_table(self.controller) + extras
        number, time_s = self.ticks - self._first_tick, self.time_s - self.first_s
        recorder.tick(Tick(number, self.ended, time_s, tracking, data, checkpoint))

    def _read(self) -> dict[str, Fault]:
        readings = self.master.read(self._poll)
        self.outputs.handshake.look()  # last, so that it is fresh when the moves are written
        for name, check in self._setting_checks:
            readings[name] = check.check(readings[name], self.time_s)
        faults = self.settings.take(readings)
        faults |= self._take_sensors(readings)
        return faults | self.outputs.actuators.take(readings, self.in_auto)

    def _take_sensors(self, readings: Mapping[str, Reading]) -> dict[str, Fault]:
        faults = {}
        if self.samples:
            self.qualities |= self.samples.show()
        switches, time_s, put = self.settings.switches, self.time_s, self.controller.put
        for name, check, maintenance in self._sensor_checks:
            value, quality, _ = check.check(readings[name], time_s, switches[maintenance] == 1)
            put(name, value)
            self.qualities[name] = quality
            if quality != GOOD:
                planned = Priority.MAINTENANCE if switches[maintenance] else None
                faults[name] = Fault(quality, self.sensor_bridge_s(name), planned)
        return faults

    def sensor_bridge_s(self, name: str) -> float:
        """Return how long auto may go on without a sensor, which may be for ever."""
        check = self._checks.get(name)
        return bridge_s(check.trust, self.controller.period_s) if check else math.inf

    def _step(self, tracking: bool) -> dict[str, Fault]:
        started = time.perf_counter_ns()
        self.controller.tick(tracking)
        self.reports[TICK_US] = (time.perf_counter_ns() - started) / 1000
        return block_faults(self.views, self.controller.period_s)

    def _report(self) -> Callable[[str], float]:
        """Bring the runtime's signals up to date, and return how to get any signal."""
        self.alarms.update(self.alarms.active | self.modes.faults(), self.time_s)
        if (active := self.alarms.active) or self._flagged:
            beyond, self._flagged = self._process.signals(), bool(active)
            for name, flag in self._flags.items():
                self.reports[flag] = float(name in active or name in beyond)
        self.reports |= {
            IN_CONTROL: float(self.in_auto),
            MODE: float(self.modes.mode),
            ALARM: float(bool(active)),
            ALARMS: float(len(active)),
            OVERRUNS: float(self.overruns % COUNTER_PERIOD),
        }
        return self.value

    def _tell_if_left(self, was_auto: bool) -> None:
        if was_auto and not self.in_auto:
            self._report()
            self.outputs.tell({name: self.reports[name] for name in (MODE, ALARM, ALARMS)})

    def beat(self, between_ticks: bool) -> None:
        """Change the heartbeat between ticks, or while the master waits for a reply."""
        was_auto = self.in_auto
        if between_ticks:
            self.outputs.keep_watch()
            self._tell_if_left(was_auto)
        self.outputs.handshake.beat()

    def request(self, mode: Mode, source: str) -> str:
        """Change the mode for an operator. Leaving auto does not wait for a tick.

        Return what the plant has not acknowledged.
        """
        was_auto = self.in_auto
        self.modes.request(mode, source)
        unheard = self.outputs.hand_back() if was_auto and not self.in_auto else ""
        self._tell_if_left(was_auto)
        return unheard

    def shed(self, cause: str) -> None:
        """Leave auto at once, for good."""
        if self.in_auto:
            self.modes.shed(cause)
            self.outputs.hand_back()
            self._tell_if_left(was_auto=True)

    def stop(self) -> None:
        """Hand the plant back, and leave the outputs where they are."""
        self.outputs.hand_back()
        self.outputs.tell({MODE: float(Mode.MONITOR if self.in_auto else self.modes.mode)})
