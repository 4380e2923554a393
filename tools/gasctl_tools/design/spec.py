"""Reads a spec: a period and an ordered list of blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gasctl import config
from gasctl.config import Place, Table
from gasctl.core.controller import MAX_BLOCKS
from gasctl_tools.design.block import Block
from gasctl_tools.design.extremum.block import ExtremumBlock
from gasctl_tools.design.fields import FORMAT
from gasctl_tools.design.gp.block import GpBlock
from gasctl_tools.design.included import self_contained
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.pid.block import PidBlock
from gasctl_tools.design.signals import SignalTable
from gasctl_tools.design.staged.block import StagedBlock
from gasctl_tools.design.step_test import StepTestBlock
from gasctl_tools.design.variables import Moved

# The designer of each kind of block, given its name, its table and the period.
KINDS: dict[str, Callable[[str, Table, float], Block]] = {
    "extremum": ExtremumBlock,
    "gp": GpBlock,
    "mpc": MpcBlock,
    "pid": PidBlock,
    "staged": StagedBlock,
    "step_test": StepTestBlock,
}


@dataclass(frozen=True)
class Spec:
    """A spec whose every value has been checked, and every default filled in."""

    place: Place
    text: str
    period_s: float
    blocks: tuple[Block, ...]
    signals: SignalTable

    @property
    def mpc_blocks(self) -> list[MpcBlock]:
        return [block for block in self.blocks if isinstance(block, MpcBlock)]


def oddities(spec: Spec) -> Iterator[str]:
    """Yield a warning for each value that its own limits rule out. That may be meant."""
    for block in spec.blocks:
        for item in (*block.inputs, *block.outputs):
            key = "nominal" if isinstance(item, Moved) else "setpoint"
            value = item.givens.get(key, item.nominal if key == "nominal" else None)
            for limit, side in (("min", -1), ("max", 1)):
                end = item.givens.get(limit)
                if isinstance(value, float) and isinstance(end, float) and side * (value - end) > 0:
                    yield (
                        f"{spec.place.file}: {item.place.key}.{key}: {value:g} is beyond its "
                        f"{limit}, {end:g}. The limit wins."
                    )


def parse_spec(text: str, file: str) -> Spec:
    """Read the text of a spec; `file` is for messages."""
    root = config.parse(text, file, "spec", FORMAT).only("format", "period_s", "block")
    period_s = root.number("period_s", low=0.001, high=86400)
    tables = root.named("block", MAX_BLOCKS)
    if not tables:
        root.refuse("block", "the spec has no block", "Add one, such as [block.main].")
    kinds = KINDS | {"mpc": partial(MpcBlock, version=root.integer("format", 1, FORMAT))}
    blocks = tuple(
        kinds[table.choice("kind", KINDS)](name, table, period_s) for name, table in tables.items()
    )
    return Spec(root.place, text, period_s, blocks, SignalTable(blocks))


def spec_from(text: str, file: str) -> Spec:
    """Read a spec's text, with the values of the parameter files that it names put into it."""
    return parse_spec(self_contained(text, file), file)


def read_spec(path: Path) -> Spec:
    return spec_from(config.read_text(path), str(path))
