"""Reads the `schedule` of an `mpc` block: the block as it is at each of several points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

from gasctl.config import Table, nearest
from gasctl.core.mpc.selftest import MAX_POINTS
from gasctl_tools.design import models
from gasctl_tools.design.fields import variable_tables
from gasctl_tools.design.models import linearised, named
from gasctl_tools.design.mpc.reading.reader import read_mpc
from gasctl_tools.design.mpc.variables import MpcSpec

GROUPS = ("inputs", "disturbances", "outputs")


def _merged(usual: object, own: object) -> object:
    if not (isinstance(usual, dict) and isinstance(own, dict)):
        return own
    return usual | {key: _merged(usual.get(key), value) for key, value in own.items()}


def _between(near: Any, far: Any, share: float) -> Any:  # noqa: ANN401
    """Interpolate every number. Where the two differ in form, assume the worse: the far one."""
    if isinstance(near, dict) and isinstance(far, dict):
        return {key: _between(near.get(key), value, share) for key, value in far.items()}
    if isinstance(near, list) and isinstance(far, list) and len(near) == len(far):
        return [_between(*pair, share) for pair in zip(near, far, strict=True)]
    numbers = type(near) in (int, float) and type(far) in (int, float)
    return near + share * (far - near) if numbers else far


@dataclass(frozen=True)
class Schedule:
    """Each point is whole: it has its model, and every nominal value that the block has."""

    block: Table
    signal: str
    points: tuple[Table, ...]  # by rising `at`
    period_s: float

    @property
    def values(self) -> list[float]:
        return [point.number("at") for point in self.points]

    def read(self, point: Table) -> tuple[Table, MpcSpec]:
        """Return the block's table at a point, and what it says."""
        nominals = {name: point.table("nominal").number(name) for name in point.table("nominal")}
        state = None
        if "plant" in point:
            inputs, disturbances, outputs = variable_tables(self.block)
            if self.signal in inputs | disturbances:
                nominals[self.signal] = point.number("at")
            elif self.signal in outputs:
                drives = {
                    name: nominals[name] for name in inputs | disturbances if name in nominals
                }
                widths = {n: t.number("max") - t.number("min") for n, t in inputs.items()}
                of_file = partial(linearised.resting_at, self.block)
                resting_at = of_file if "file" in point.table("plant") else named.resting_at
                found, state = resting_at(point, drives, widths, self.signal)
                nominals |= found
        items = {key: x for key, x in self.block.items.items() if key not in models.KINDS}
        for group in (group for group in GROUPS if group in items):
            own = {n: {"nominal": nominals[n]} for n in self.block.table(group) if n in nominals}
            items[group] = _merged(items[group], own)
        model = Table({key: point.items[key] for key in models.KINDS if key in point}, point.place)
        table = model.over(Table(items, self.block.place))
        return table, read_mpc(table, self.period_s, 2, state)

    def spec_between(self, near: int, far: int, share: float) -> MpcSpec:
        """Return the block at a share of the way from one point to another."""
        items = _between(dict(self.points[near].items), dict(self.points[far].items), share)
        return self.read(Table(items, self.points[near].place))[1]

    def home(self) -> int:
        """Return the point to start from: the nearest to the signal's nominal value."""
        usual = _nominals(self.block).get(self.signal.split(".")[0], self.values[0])
        return min(range(len(self.points)), key=lambda k: abs(self.values[k] - usual))

    def as_the_block_starts(self, spec: MpcSpec) -> MpcSpec:
        """Return a point with the nominal drives that the block's own tables give."""
        usual = _nominals(self.block)
        usual = {name: spec.effect_of(name, value) for name, value in usual.items()}
        inputs = [replace(x, nominal=usual.get(x.name, x.nominal)) for x in spec.inputs]
        disturbances = [replace(z, nominal=usual.get(z.name, z.nominal)) for z in spec.disturbances]
        return replace(spec, inputs=(*inputs,), disturbances=(*disturbances,))


def _nominals(block: Table) -> Mapping[str, float]:
    tables = {name: table for group in variable_tables(block) for name, table in group.items()}
    return {name: table.number("nominal") for name, table in tables.items() if "nominal" in table}


def _whole(point: Table, block: Table) -> Table:
    point.only("at", "nominal", *models.KINDS).number("at")
    names = [name for group in variable_tables(block) for name in group]
    given = point.table("nominal").flattened()
    for name in given:
        if name not in names:
            given.refuse(name, "the block has no such variable", nearest(name, names))
    kinds = [key for key in models.KINDS if key in point] or [k for k in models.KINDS if k in block]
    items = {key: _merged(block.items.get(key), point.items.get(key, {})) for key in kinds}
    nominals = {**_nominals(block), **{name: given.number(name) for name in given}}
    return Table({**items, "at": point.number("at"), "nominal": nominals}, point.place)


def read_schedule(block: Table, period_s: float, version: int) -> Schedule | None:
    if "schedule" not in block or version == 1:  # the block's reader refuses it in format 1
        return None
    table = block.table("schedule").only("signal", "points")
    points = [_whole(point, block) for point in table.tables("points", MAX_POINTS)]
    points.sort(key=lambda point: point.number("at"))
    if len(points) < 2:
        table.refuse("points", "there are fewer than two", "Add a point for each model.")
    for before, point in pairwise(points):
        if before.number("at") == point.number("at"):
            point.refuse("at", f"{before.place.key} has this value too", "Remove one of them.")
    return Schedule(block, table.text("signal"), tuple(points), period_s)


def with_settings_of(home: MpcSpec, spec: MpcSpec) -> MpcSpec:
    """Return a point with the ranges of another, since they share their signals."""
    outputs = [
        replace(own, range=other.range, setpoint_range=other.setpoint_range)
        for own, other in zip(spec.outputs, home.outputs, strict=True)
    ]
    shared: dict[str, Any] = {
        group: tuple(
            replace(own, range=other.range)
            for own, other in zip(getattr(spec, group), getattr(home, group), strict=True)
        )
        for group in ("disturbances", "limits")
    }
    return replace(spec, outputs=(*outputs,), **shared)
