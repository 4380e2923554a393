"""Runs the plant's side of a scenario: events, sensors, actuators and the trace."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from gasctl.fieldbus.board import Board
from gasctl.runtime.builtins import FROM_PLC, MODE, PLC_FOLLOWING
from gasctl.runtime.control.modes import Mode
from gasctl_tools.arrays import Matrix
from gasctl_tools.bench.devices.analysers import Analysers
from gasctl_tools.bench.devices.plc import Plc, stand_in
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.bench.devices.sensors import Sensors
from gasctl_tools.bench.scenario.faults import Dice
from gasctl_tools.bench.scenario.reader import Scenario, truths
from gasctl_tools.bench.trace import TIME, TRUE, Trace
from gasctl_tools.plants.interface import PlantError, Values

NEARLY = 0.99  # of its minimum flow opens an actuator; a register may round it down


class World:
    """Presents each tick's measurements in the registers, and follows what is written there."""

    def __init__(self, scenario: Scenario, board: Board, on_tick: Callable[[], object]) -> None:
        self.scenario = scenario
        self.board = board
        self.on_tick = on_tick
        self.registers = Registers(board)
        self.dice = Dice(scenario.faults, scenario.seed, apart=bool(scenario.name))
        self.trace = Trace(scenario.columns, len(scenario.times))
        self.failure = ""  # why the run ended early
        shown = {name: point for name, point in board.reads.items() if name not in FROM_PLC}
        self._sensors = Sensors(shown, self.registers, scenario.faults)
        self._analysers = Analysers(scenario.spec.period_s)
        self._plant = copy.deepcopy(scenario.plant)
        self._conditions = scenario.conditions
        self._events = {event.tick: event.conditions for event in scenario.events}
        self._asked: dict[int, dict[str, float]] = {}
        for event in scenario.events:
            self._asked.setdefault(event.tick, {}).update(event.changes)
        self._announced: dict[int, list[tuple[Values, float]]] = {}
        for event in (event for event in scenario.events if event.known):
            ahead_s = (event.tick - event.announced) * scenario.spec.period_s
            self._announced.setdefault(event.announced, []).append((event.known, ahead_s))
        self._random = np.random.default_rng(scenario.seed)
        self._commands = dict(scenario.start)
        self._wired = [board.writes[name] for name in scenario.start if name in board.writes]
        for point in self._wired:
            self.registers.put(point, scenario.start[point.name])
        program = scenario.plc
        self.plc = Plc(board, self.registers, program, scenario.start) if program else None
        self._beats = 0  # that the PLC had seen at the end of the last tick
        if plc := self.plc:
            plc.scan()
            self.registers.after_request.append(lambda *_: plc.scan())
        else:
            stand_in(board, self.registers)
        self._manual_values = [name for name in board.reads if name.endswith(".manual_value")]
        self._truth: dict[str, float] = {}
        self._shown: dict[str, float] = {}
        self._written = {name: self.registers.cell(p).get for name, p in board.writes.items()}
        self._feedbacks = {point.feedback: point.name for point in self._wired if point.feedback}
        self._truths = truths(scenario.plant)
        recorded = [TIME, *self._written, *(name + TRUE for name in self._truths)]
        self._recorded = self.trace.positions([*recorded, *([PLC_FOLLOWING] if self.plc else [])])
        self._driven = self._drives()
        try:
            self._present()
        except PlantError as error:  # the start was checked, so an event at 0 s did this
            (scenario.place / "event").refuse(f"at 0 s, {error}", "Check that event's values.")

    def __getstate__(self) -> dict[str, object]:
        """A worker sends back only what the run has left."""
        return {name: getattr(self, name) for name in ("scenario", "board", "trace", "failure")}

    @property
    def finished(self) -> bool:
        return bool(self.failure) or self.trace.length == len(self.scenario.times)

    def mode_asked(self) -> Mode | None:
        """Return the mode that an operator asks for before this tick."""
        asked = self._asked.get(self.trace.length, {})
        return Mode(int(asked[MODE])) if MODE in asked else None

    def announced(self) -> list[tuple[Values, float]]:
        """Return the changes that an operator announces before this tick, and how far ahead."""
        return self._announced.get(self.trace.length, [])

    def _drives(self) -> dict[str, float]:
        now = self._conditions
        least, delivers = now.min_flow, now.delivers
        delivered = {
            name: 0.0 if 0.0 < value < NEARLY * least[name] else value * delivers[name]
            for name, value in self._commands.items()
        }
        delivered.update(now.disturbances)
        return delivered

    def _present(self) -> None:
        """Let this tick's events happen, and fill the registers that the controller reads."""
        tick = self.trace.length
        now = self._conditions = self._events.get(tick, self._conditions)
        asked = self._asked.get(tick, {})
        if self.plc and asked:
            self.plc.obey(asked)
        drives = self._drives() if tick in self._events else self._driven
        self._truth = self._plant.truth(now.parameters, drives)
        shown = self._shown = {**now.settings, **now.disturbances}
        # The first tick takes over where each input is, so a value set at 0 s stays for the second.
        chosen = {*asked, *self._asked.get(0, {})} if tick == 1 else asked
        for name in self._manual_values:  # like a PLC's, it follows until somebody sets it
            if tick and name not in chosen:
                shown[name] = float(self.trace[name][-1])
        noise = self._random.standard_normal(len(now.noise)).tolist()
        for (name, size), draw in zip(now.noise.items(), noise, strict=True):
            shown[name] = self._truth[name] + size * draw
        shown |= self._analysers.held(tick, shown, now.sample_s, now.age_s)
        shown |= {feedback: drives[name] for feedback, name in self._feedbacks.items()}
        self.dice.set_time(tick * self.scenario.spec.period_s)
        self._sensors.show(shown, self.dice.for_sensors())

    def finish_tick(
        self, known: tuple[Matrix, Sequence[float]] | None = None, in_lockstep: bool = True
    ) -> None:
        """Record a tick, and move the plant on by one period.

        What the board writes is taken from the registers. The rest may be `known`: the controller's
        signals, and the runtime's. In lockstep, a tick that has brought the PLC a beat stands for
        a period full of them.
        """
        if self.plc and in_lockstep:
            self.plc.scan(self.scenario.spec.period_s if self.plc.beats == self._beats else 0.0)
            self._beats = self.plc.beats
        written = {name: get() for name, get in self._written.items()}
        for point in self._wired:
            self._commands[point.name] = written[point.name]
        following = []
        if self.plc:
            self._commands |= self.plc.outputs
            following.append(float(self.plc.following))
        drives = self._driven = self._drives()
        time_s, row = self.scenario.times[self.trace.length], self.trace.add_row()
        if known:
            own, others = known
            row[1 : 1 + len(own)], row[1 + len(own) : 1 + len(own) + len(others)] = own, others
        else:
            row[:] = [self._shown.get(name, math.nan) for name in self.trace.names]
        truth = map((self._truth | drives).__getitem__, self._truths)
        row[self._recorded] = [time_s, *written.values(), *truth, *following]
        self.on_tick()
        try:
            self._plant.advance(self._conditions.parameters, drives, self.scenario.spec.period_s)
            self._present()
        except PlantError as error:
            self.failure = f"after {time_s:g} s, {error}"
