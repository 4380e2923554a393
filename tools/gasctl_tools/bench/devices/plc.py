"""Simulates a PLC that runs the program of the manual on the board's registers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from gasctl.config import Table
from gasctl.fieldbus.board import Board
from gasctl.runtime.builtins import FROM_PLC, HEARTBEAT, IN_CONTROL, PLC_FOLLOWING, PLC_HEARTBEAT
from gasctl.runtime.control.handover import WATCHDOG_S
from gasctl_tools.bench.devices.registers import Registers
from gasctl_tools.plants.interface import Values

SWITCH_KEYS = ("local", "running", "restart")
OUTPUTS = "plc.outputs."


@dataclass(frozen=True)
class Program:
    latch: bool = True  # without it, the PLC follows again as soon as the heartbeat is back
    watchdog_s: float = WATCHDOG_S
    fallback: Values = field(default_factory=dict)  # where its outputs go when it takes over


def _outputs(table: Table, actuators: Mapping[str, float]) -> Values:
    return {name: table.number(name) for name in table.only(*actuators)}


def read_program(table: Table, actuators: Mapping[str, float]) -> Program:
    """Read [plc]."""
    table.only("latch", "watchdog_s", "fallback")
    return Program(
        table.flag("latch", True),
        table.number("watchdog_s", WATCHDOG_S, low=1.0),
        _outputs(table.table("fallback"), actuators),
    )


def read_orders(table: Table, actuators: Mapping[str, float]) -> Values:
    """Read what an event does to the PLC, as `Plc.obey` takes it."""
    table.only(*SWITCH_KEYS, "outputs")
    orders = {f"plc.{key}": float(table.flag(key, False)) for key in SWITCH_KEYS if key in table}
    return orders | {OUTPUTS + n: v for n, v in _outputs(table.table("outputs"), actuators).items()}


class Signals:
    """Shows the PLC's two signals, where the board wires them."""

    def __init__(self, board: Board, registers: Registers) -> None:
        points = board.writes.get(IN_CONTROL), *map(board.reads.get, (PLC_HEARTBEAT, PLC_FOLLOWING))
        cells = (registers.cell(point) if point else None for point in points)
        self._in_control, self._heartbeat, self._following = cells
        self._period = int(min(points[1].codec.range[1] + 1, 32768)) if points[1] else 1
        self._count = 0

    def in_control(self) -> bool:
        return self._in_control is None or self._in_control.get() > 0.5

    def show(self, following: bool) -> None:
        self._count += 1
        if self._heartbeat:
            self._heartbeat.put(self._count % self._period)
        if self._following:
            self._following.put(following)


def stand_in(board: Board, registers: Registers) -> None:
    """Without a PLC, have its signals say that it runs and does as it is told."""
    if any(name in board.reads for name in FROM_PLC):
        signals = Signals(board, registers)
        registers.after_request.append(lambda *_: signals.show(signals.in_control()))


class Plc:
    """`outputs` is what the actuators get."""

    def __init__(
        self, board: Board, registers: Registers, program: Program, outputs: Values
    ) -> None:
        self.board = board
        self.registers = registers
        self.program = program
        self.outputs = {name: value for name, value in outputs.items() if name in board.writes}
        self.running = True
        self.local = False  # its operator has taken the plant
        self.beats = 0  # that it has seen
        self._signals = Signals(board, registers)
        self._reset()

    def _reset(self) -> None:
        self.following = self._released = False
        self._heartbeat: float | None = None
        self._silent_s = self.program.watchdog_s

    def _fall_back(self) -> None:
        self.outputs |= {n: v for n, v in self.program.fallback.items() if n in self.outputs}

    def restart(self) -> None:
        """Forget everything, and come up with the registers at zero."""
        self._reset()
        self._fall_back()
        self.running = True
        plc = self.board.writes[HEARTBEAT].device
        for point in self.board.writes.values():
            if point.device == plc and point.name in (*self.outputs, HEARTBEAT, IN_CONTROL):
                self.registers.store(point, (0,) * point.codec.size)

    def obey(self, orders: Values) -> None:
        """Carry out an event. Outputs that are set while the PLC follows do not last."""
        if orders.get("plc.restart"):
            self.restart()
        self.running = bool(orders.get("plc.running", self.running))
        self.local = bool(orders.get("plc.local", self.local))
        self.scan()
        self.outputs = {n: orders.get(OUTPUTS + n, value) for n, value in self.outputs.items()}
        self.scan()

    def scan(self, elapsed_s: float = 0.0) -> None:
        """Run the program once, so long after the last time."""
        if not self.running:
            return
        last, self._heartbeat = self._heartbeat, self.registers.get(self.board.writes[HEARTBEAT])
        beat = last is not None and last != self._heartbeat
        self.beats += beat
        self._silent_s = 0.0 if beat else self._silent_s + elapsed_s
        alive = self._silent_s < self.program.watchdog_s
        asked, followed = self._signals.in_control(), self.following
        self._released = not asked or (self._released and not followed)
        allowed = followed or self._released or not self.program.latch
        self.following = alive and asked and allowed and not self.local
        if followed and not alive:
            self._fall_back()
        for name, value in self.outputs.items():
            point = self.board.writes[name]
            if self.following and (followed or not self.program.latch):
                self.outputs[name] = self.registers.get(point)
            else:
                self.registers.put(point, value)
        self._signals.show(self.following)
