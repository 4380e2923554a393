"""The keys that the tuner chooses: which a block leaves out, and its `tuning` table for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, TypeAlias

from gasctl.config import Table
from gasctl_tools.design.mpc.reading.horizon import horizon_parts, read_horizon
from gasctl_tools.design.mpc.variables import Key, MpcSpec

Values: TypeAlias = Mapping[Key, Any]  # numbers, and the lengths of the horizon's steps
HORIZON, MOVES = ("horizon",), ("moves",)
# The table in a block, its attribute in an MpcSpec, and the keys of each entry.
GROUPS = {
    "inputs": ("inputs", ("weight", "move_weight", "drift", "noise")),
    "outputs": ("outputs", ("scale", "limit_weight", "drift", "noise")),
    "ratios": ("ratios", ("weight",)),
    "covariance": ("covariances", ("weight",)),
}
POSITIVE = {"outputs", "covariance"}


def all_keys(spec: MpcSpec) -> Iterator[Key]:
    """Yield the keys that have an effect on a block."""
    yield from (HORIZON, MOVES)
    for group, (attribute, keys) in GROUPS.items():
        for item in getattr(spec, attribute):
            own = [key for key in keys if key != "limit_weight" or item.limited]
            if group == "outputs" and not item.measured:
                own = [key for key in own if key not in ("drift", "noise")]
            yield from ((group, item.name, key) for key in own)


def left_out(block: Table, spec: MpcSpec) -> Iterator[Key]:
    """Yield those that the block's own tables leave to the tuner."""
    for path in all_keys(spec):
        *parents, key = path
        table = reduce(Table.table, parents, block)
        implied = key == "scale" and "weight" in table and table.number("weight") > 0
        unused = spec.bias_feedback and (key == "drift" or path[::2] == ("inputs", "noise"))
        # Where the model says how disturbances enter, a load must not blur what it infers.
        stated = spec.unmeasured and spec.process.model.bd is not None
        if not (key in table or implied or unused or (stated and path[::2] == ("inputs", "drift"))):
            yield path


def filled(spec: MpcSpec, values: Values) -> MpcSpec:
    """Return the block with values for some of its unset keys. The others are ignored."""
    values = {key: value for key, value in values.items() if key in spec.unset}
    changes: dict[str, Any] = {"step_ticks": values.get(HORIZON, spec.step_ticks)}
    changes["moves"] = min(values.get(MOVES, spec.moves), len(changes["step_ticks"]))
    for group, (attribute, keys) in GROUPS.items():
        changes[attribute] = ()
        for item in getattr(spec, attribute):
            own = {k: values[group, item.name, k] for k in keys if (group, item.name, k) in values}
            if "scale" in own and item.weight:
                own["weight"] = own["scale"] ** -2
            changes[attribute] += (replace(item, **own) if own else item,)
    return replace(spec, **changes, unset=spec.unset - set(values))


def read_tuning(table: Table, spec: MpcSpec) -> Values:
    """Read a `tuning` table. Its weights are per squared engineering unit."""
    table.only("horizon", "moves", *GROUPS)
    values: dict[Key, Any] = {}
    if "horizon" in table:
        values[HORIZON] = read_horizon(table, spec.period_s)
    if "moves" in table:
        values[MOVES] = table.integer("moves", 1, 1000)
    for group, (attribute, keys) in GROUPS.items():
        entries = table.table(group).only(*(item.name for item in getattr(spec, attribute)))
        for name in entries:
            entry = entries.table(name).only(*keys)
            for key in entry:
                values[group, name, key] = entry.number(
                    key, None, 1e-60 * (group in POSITIVE), 1e60
                )
    return values


def tuning_table(spec: MpcSpec, keys: frozenset[Key]) -> dict[str, Any]:
    """Return what `read_tuning` takes, with a block's values for some keys."""
    table: dict[str, Any] = {}
    if HORIZON in keys:
        table["horizon"] = horizon_parts(spec.step_ticks, spec.period_s)
    if MOVES in keys:
        table["moves"] = spec.moves
    for group, (attribute, names) in GROUPS.items():
        for item in getattr(spec, attribute):
            if own := {k: getattr(item, k) for k in names if (group, item.name, k) in keys}:
                table.setdefault(group, {})[item.name] = own
    return table


def tuning_text(block: str, table: Mapping[str, Any]) -> Iterator[str]:
    """Yield such a table as lines that can be added to the end of a spec."""

    def inline(entries: Mapping[str, float]) -> str:
        return "{ " + ", ".join(f"{key} = {value:.7g}" for key, value in entries.items()) + " }"

    if "points" in table:
        for point in table["points"]:
            yield f"[[block.{block}.tuning.points]]"
            yield from list(tuning_text(block, point))[1:]
        return
    yield f"[block.{block}.tuning]"
    if parts := [inline(part) for part in table.get("horizon", ())]:
        yield "horizon = ["
        yield from (f"    {', '.join(parts[k : k + 3])}," for k in range(0, len(parts), 3))
        yield "]"
    if "moves" in table:
        yield f"moves = {table['moves']}"
    for group in GROUPS:
        yield from (f"{group}.{name} = {inline(own)}" for name, own in table.get(group, {}).items())
