"""Simulates one block's linear model, with errors in gain, speed and dead time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasctl import InputError
from gasctl.config import Table
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.models import read_model
from gasctl_tools.design.models.linear import MAX_DELAY_PERIODS, split_delay
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.mpc.process import UNIT_CIRCLE, Process, analyse
from gasctl_tools.design.mpc.reading.curves import turned
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.plants.interface import PlantError, Values

RUNAWAY = 1e20
TIME_SCALE = "time_scale"
TIME_SCALES = (0.01, 100.0)

Entry = tuple[int, float, float]  # a drive, the factor on it, and its extra delay in seconds


def pair_parameters(spec: MpcSpec) -> Iterator[tuple[str, float, tuple[float, float]]]:
    """Yield the name, the default and the range of each parameter of each pair."""
    for output in spec.outputs:
        for drive in spec.drives:
            pair = f"{output.name}.{drive.name}"
            yield f"{pair}.gain", 1.0, (-1e6, 1e6)
            yield f"{pair}.{TIME_SCALE}", 1.0, TIME_SCALES
            yield f"{pair}.delay_s", 0.0, (0.0, MAX_DELAY_PERIODS * spec.period_s)


def _slowed(spec: MpcSpec, table: Table, scale: float) -> Process:
    """In one period, a plant that is `scale` times slower does what the model does in less."""
    if scale == 1:
        return spec.process
    frame = replace(spec.frame, period_s=spec.period_s / scale)
    try:
        model = turned(read_model(table, frame), frame, spec.curves)
        process = analyse(model, frame.period_s, table.place)
    except InputError:
        process = spec.process
    new, old = process.model, spec.process.model
    same = np.array_equal(new.a, old.a) and np.array_equal(new.b, old.b) and new.taps == old.taps
    if same and abs(scale - 1) > 1e-9:
        raise PlantError(f"the model of {table.place.key} cannot run at {TIME_SCALE} {scale:g}")
    return process


class Response:
    """A copy of the model that some drives enter, and that adds to some outputs."""

    def __init__(self, process: Process, entries: tuple[Entry, ...], period_s: float) -> None:
        self.process = process
        self.model = process.model
        self.outputs: list[int] = []
        self.shares: list[tuple[int, int, float]] = []  # drive, age and factor
        for drive, gain, delay_s in entries:
            age, rest = split_delay(delay_s, period_s)
            self.shares.append((drive, age, gain * (1 - rest / period_s)))
            self.shares += [(drive, age + 1, gain * rest / period_s)] if rest else []

    def _entering(self) -> Matrix:
        entering = np.zeros(self.model.drives)
        for drive, age, share in self.shares:
            entering[drive] += share * self.given[age][drive]
        return entering

    def settle(self, drives: Matrix) -> None:
        self.given: list[Matrix] = [drives] * (1 + max((a for _, a, _ in self.shares), default=0))
        self.past = [self._entering()] * self.model.depth
        self.state = self.process.settle @ self.model.steady_b @ self.past[0]

    def advance(self, drives: Matrix) -> None:
        self.given = [drives, *self.given[:-1]]
        self.past = [self._entering(), *self.past[:-1]]
        taps = [self.past[age][drive] for drive, age in self.model.taps]
        self.state = self.model.a @ self.state + self.model.b @ taps
        if not np.abs(self.state).max() < RUNAWAY:
            raise PlantError("the model ran away")


class PointModel:
    """The sum of responses, in the units of the model. Outputs with the same errors share one."""

    def __init__(self, spec: MpcSpec, table: Table, parameters: Values) -> None:
        self.spec = spec
        self.nominal = doubles([drive.nominal for drive in spec.drives])
        responses: dict[tuple[float, tuple[Entry, ...]], Response] = {}
        for i, output in enumerate(spec.outputs):
            by_scale: dict[float, tuple[Entry, ...]] = {}
            for j, drive in enumerate(spec.drives):
                pair = f"{output.name}.{drive.name}"
                scale = parameters[TIME_SCALE] * parameters[f"{pair}.{TIME_SCALE}"]
                entry = (j, parameters[f"{pair}.gain"], parameters[f"{pair}.delay_s"])
                by_scale[scale] = (*by_scale.get(scale, ()), entry)
            for scale, entries in by_scale.items():
                if (scale, entries) not in responses:
                    process = _slowed(spec, table, scale)
                    responses[scale, entries] = Response(process, entries, spec.period_s)
                responses[scale, entries].outputs.append(i)
        self.responses = list(responses.values())
        # No controller could hold two copies of an unstable mode.
        poles = np.linalg.eigvals(spec.process.model.a) if len(responses) > 1 else np.zeros(1)
        if np.abs(poles).max() > UNIT_CIRCLE:
            raise PlantError(
                f"the model of {table.place.key} is unstable, so its outputs must all have the "
                "same factors"
            )

    def settle(self, drives: Matrix) -> None:
        for response in self.responses:
            response.settle(drives - self.nominal)

    def advance(self, drives: Matrix) -> None:
        for response in self.responses:
            response.advance(drives - self.nominal)

    def changes(self) -> Matrix:
        """Return how far the outputs are from nominal."""
        changes = np.zeros(len(self.spec.outputs))
        for response in self.responses:
            changes[response.outputs] += (response.model.c @ response.state)[response.outputs]
        return changes


class BlockModel:
    """A block's model with its curves.

    With a schedule, the outputs change as a blend of how the two nearest models would change.
    """

    def __init__(self, block: MpcBlock, parameters: Values) -> None:
        self.spec, self.schedule = block.spec, block.schedule
        self.points = [
            PointModel(*x, parameters) for x in zip(block.specs, block.tables, strict=True)
        ]
        self.home = self.points[block.home]
        poles = np.hstack([np.linalg.eigvals(spec.process.model.a) for spec in block.specs])
        if self.schedule and np.abs(poles).max() > UNIT_CIRCLE:
            raise PlantError(f"the unstable models of {block.table.place.key} cannot be blended")

    def drives(self, known: Values) -> Matrix:
        spec = self.spec
        return doubles(
            [
                spec.effect_of(x.name, known[x.name]) if x.name in known else x.nominal
                for x in spec.drives
            ]
        )

    def settle(self, known: Values) -> None:
        for point in self.points:
            point.settle(self.drives(known))
        self.changes = self.home.changes()

    def advance(self, known: Values) -> None:
        if self.schedule is None:
            self.home.advance(self.drives(known))
            self.changes = self.home.changes()
            return
        values = self.schedule.values
        value = known.get(self.schedule.signal.split(".")[0], values[self.points.index(self.home)])
        place = np.interp(value, values, range(len(values)))
        for k, point in enumerate(self.points):
            before = point.changes()
            point.advance(self.drives(known))
            self.changes = self.changes + max(1 - abs(k - place), 0) * (point.changes() - before)

    def outputs(self, parameters: Values) -> dict[str, float]:
        found = {}
        for output, change in zip(self.spec.outputs, self.changes, strict=True):
            value = output.nominal + parameters[f"{output.name}.gain"] * float(change)
            value = output.curve.back(value) if output.curve else value
            found[output.name] = value + parameters[f"{output.name}.offset"]
        return found
