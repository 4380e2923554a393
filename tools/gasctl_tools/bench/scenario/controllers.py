"""Designs each controller of a scenario, and fits it to its board."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import gasctl
from gasctl.config import Table, log
from gasctl.fieldbus.points import ENTRY_MARKS
from gasctl.fieldbus.reader import board_from, read_board_table
from gasctl.runtime import builtins
from gasctl.runtime.board_fit import check_fit, unusual_safe_values
from gasctl_tools.design.image import design, new_controller
from gasctl_tools.design.spec import Spec, read_spec

MAX_CONTROLLERS = 8


@dataclass(frozen=True)
class GivenSpec:
    """What a caller in Python may put in place of a spec's path."""

    spec: Spec
    image: bytes | None = None  # if it has been designed


def spec_in(table: Table) -> GivenSpec:
    given = table.items.get("spec")
    return given if isinstance(given, GivenSpec) else GivenSpec(read_spec(table.file("spec")))


@dataclass(frozen=True)
class ControllerEntry:
    name: str  # empty for the one controller of a scenario with `spec`
    label: str
    spec: Spec
    image: bytes
    controller: gasctl.Controller
    board: Table | None
    start: Table  # its own starting values of actuators

    @property
    def signals(self) -> tuple[str, ...]:
        """Those of the controller and the runtime."""
        controller = self.controller
        return (*controller.names, *builtins.reports(controller), *builtins.switches(controller))

    @property
    def readable(self) -> list[str]:
        if self.board is None:
            return builtins.sensors(self.controller)
        return [name for name in board_from(self.board).reads if name not in builtins.FROM_PLC]

    @property
    def devices(self) -> list[str]:
        return [] if self.board is None else list(board_from(self.board).devices)


def _tables(root: Table) -> dict[str, Table]:
    if "controllers" not in root:
        return {"": root}
    if "spec" in root:
        root.refuse("spec", "there is also [controllers]", "Move this spec in there, or remove it.")
    tables = root.named("controllers", MAX_CONTROLLERS)
    if not tables:
        root.refuse(
            "controllers",
            "this table lists no controller",
            'Add one, such as mpc = { spec = "mpc.toml" }.',
        )
    for name, table in tables.items():
        table.only("spec", "board", "label", "start")
        if sum(other.lower() == name.lower() for other in tables) > 1:
            table.place.refuse(
                "another name differs only in case", "Rename one, since each name becomes a folder."
            )
    return tables


def _without(board: Table, names: Collection[str]) -> Table:
    """Return a board that does not wire these signals, nor their feedback."""
    writes = board_from(board).writes
    gone = {*names, *(point.feedback for name, point in writes.items() if name in names)}
    wired = {key: board.table(key).flattened(ENTRY_MARKS).items for key in ("read", "write")}
    kept = {key: {n: v for n, v in items.items() if n not in gone} for key, items in wired.items()}
    return Table({**board.items, **kept}, board.place)


def _check_periods(specs: Sequence[Spec]) -> None:
    for spec in specs:
        if spec.period_s != specs[0].period_s:
            (spec.place / "period_s").refuse(
                f"this differs from {specs[0].place.file}, which has {specs[0].period_s:g} s",
                "Give all controllers the same period, so that they get the same noise.",
            )


def read_controllers(root: Table, other_board: Path | None) -> list[ControllerEntry]:
    """Read `spec` or `[controllers]`. Of a shared board, each gets the signals that it has."""
    tables = _tables(root)
    specs = [spec_in(table) for table in tables.values()]
    _check_periods([given.spec for given in specs])
    entries = []
    for (name, table), given in zip(tables.items(), specs, strict=True):
        spec = given.spec
        label = table.text("label", "") or name or Path(spec.place.file).name
        image = given.image or design(spec)
        controller = new_controller(image)
        holder = table if "board" in table else root
        file = other_board or (holder.file("board") if "board" in holder else None)
        board = read_board_table(file) if file else None
        entries.append(
            ControllerEntry(name, label, spec, image, controller, board, table.table("start"))
        )
    known = {signal for entry in entries for signal in entry.signals}
    for k, entry in enumerate(entries):
        if (board := entry.board) is not None:
            if foreign := known - set(entry.signals):
                board = _without(board, foreign)
            check_fit(entry.controller, wired := board_from(board))
            for warning in unusual_safe_values(entry.controller, wired):
                log.warning("%s", warning)
            entries[k] = replace(entry, board=board)
    return entries
