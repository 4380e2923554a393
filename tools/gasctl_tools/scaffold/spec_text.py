"""Writes a first spec for a plant file: an MPC on its linear model."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gasctl import InputError
from gasctl_tools.design.fields import FORMAT, MOST
from gasctl_tools.design.mpc.process import holding_matrix, rank, step_responses
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.design.spec import spec_from
from gasctl_tools.digits import rounded
from gasctl_tools.plants.own import load_plant
from gasctl_tools.plants.own.system import Declared
from gasctl_tools.reporting.writing import BLOCK, comment, printable
from gasctl_tools.scaffold.toml_text import lines, path_from, rounded_for, value

PERIODS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)
WATCHED_TICKS = 2000
TICKS_PER_RISE = (10, 60)  # of the quickest and of the slowest output


@dataclass(frozen=True)
class Draft:
    plant: Declared
    period_s: float
    outputs: Sequence[str]
    setpoints: dict[str, float]

    def _described(self, name: str) -> dict[str, object]:
        return {"unit": printable(unit)} if (unit := self.plant.units.get(name)) else {}

    def _inputs(self) -> Iterator[str]:
        for name, usual in list(self.plant.inputs.items())[:MOST]:
            room = abs(usual) / 2 or 1.0
            low, high = self.plant.ranges.get(name, (usual - room, usual + room))
            limits = {"min": low, "max": high, "max_step": rounded((high - low) / 10)}
            (line,) = lines({name: {**self._described(name), "nominal": usual, **limits}})
            yield line + "   # min and max are made up" * (name not in self.plant.ranges)

    def _outputs(self) -> Iterator[str]:
        for name in self.outputs:
            keys = {
                "setpoint": self.setpoints.get(name),
                "range": self.plant.ranges.get(name),
                "noise": self.plant.outputs[name] or None,
            }
            entry = self._described(name) | {k: x for k, x in keys.items() if x is not None}
            yield f"{name} = {value(entry)}"
        if others := [name for name in self.plant.outputs if name not in self.outputs]:
            yield from comment(f"The controller has no use for {', '.join(others)}.")

    def text(self, file: str) -> str:
        loads = list(self.plant.disturbances.items())[:MOST]
        text = [
            *comment(
                "How to control the plant. The designer linearises its file where it rests with "
                "the nominal inputs, and tunes the controller. That file is code, and this spec "
                "runs it. docs/reference/spec.md has all keys."
            ),
            f"format = {FORMAT}",
            f"period_s = {value(self.period_s)}   # the time between two moves",
            "",
            f"[block.{BLOCK}]",
            'kind = "mpc"',
            *lines({"plant": {"file": file}}),
            "",
            *comment(
                "What gasctl moves. It never leaves min and max, nor moves by more than max_step "
                "in a period. Each max_step is a guess, so put in what your plant can bear."
            ),
            f"[block.{BLOCK}.inputs]",
            *self._inputs(),
            "",
            "# What is measured, but cannot be moved. Put such an input here, with its nominal.",
            f"[block.{BLOCK}.disturbances]",
            *lines({name: {**self._described(name), "nominal": usual} for name, usual in loads}),
            "",
            *comment(
                "The first outputs that the inputs can hold have a setpoint, which is where the "
                "plant rests. Put in your own, and add what must not be passed as min or max."
            ),
            "# An output without a sensor needs measured = false.",
            f"[block.{BLOCK}.outputs]",
            *self._outputs(),
        ]
        return "\n".join(text) + "\n"


def _read(draft: Draft, source: Path) -> MpcSpec:
    return spec_from(draft.text(source.name), str(source)).mpc_blocks[0].spec


def _with_usable_outputs(draft: Draft, source: Path) -> tuple[Draft, MpcSpec]:
    """Leave out each output that the designer refuses, as one that no input moves."""
    while True:
        try:
            return draft, _read(draft, source)
        except InputError as error:
            place = f"{source}: block.{BLOCK}.outputs."
            kept = [name for name in draft.outputs if not str(error).startswith(f"{place}{name}:")]
            if len(kept) in (0, len(draft.outputs)):
                raise
            draft = replace(draft, outputs=kept)


def _held(spec: MpcSpec) -> list[int]:
    """Return the outputs that can have a setpoint together; integrators come first."""
    held: list[int] = []
    for i in dict.fromkeys((*spec.process.integrating, *range(len(spec.outputs)))):
        matrix = holding_matrix(spec.process, [*held, i], len(spec.inputs))
        held += [i] * (rank(matrix) == len(matrix))
    return held


def _period_s(spec: MpcSpec, held: Collection[int], shortest_s: float) -> float:
    """Return a round period that suits the times in which the outputs make 63 % of their move."""
    steps = step_responses(spec.process.model, WATCHED_TICKS)[:, :, : len(spec.inputs)]
    moves, rises = np.abs(steps) @ spec.input_reach, []
    for i in held or range(len(spec.outputs)):
        goal = moves[:, i].max()
        if i in spec.process.integrating:
            goal = min(goal, abs(spec.outputs[i].nominal) / 2 or 1.0)
        rises.append((1 + int(np.argmax(moves[:, i] >= 0.63 * goal))) * spec.period_s)
    wanted_s = max(min(rises) / TICKS_PER_RISE[0], max(rises) / TICKS_PER_RISE[1], shortest_s)
    return float(min(PERIODS, key=lambda period_s: abs(math.log(period_s / wanted_s))))


def spec_text(source: Path, folder: Path) -> str:
    """Run a plant file, and return the text of a spec for the folder."""
    plant = load_plant(source).declared
    shortest_s = max(plant.delay_s.values(), default=0.0) / 100
    draft = Draft(plant, max(shortest_s, 1.0), list(plant.outputs)[:MOST], {})
    for _ in range(5):  # each model shows the speed better than the one before
        draft, spec = _with_usable_outputs(draft, source)
        held = _held(spec)
        draft = replace(draft, period_s=_period_s(spec, held, shortest_s))
        if draft.period_s == spec.period_s:
            break
    outputs = (spec.outputs[i] for i in held)
    setpoints = {y.name: rounded_for(y.nominal, min(y.reach, y.width) / 100) for y in outputs}
    return replace(draft, setpoints=setpoints).text(path_from(folder, source))
