"""Simulates what a spec knows of its plant, and the transfer functions that a scenario adds."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gasctl import InputError
from gasctl.config import Table
from gasctl.core.signals import ACTUATOR, DEMAND, DISTURBANCE
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.scenario.block_model import Response
from gasctl_tools.bench.scenario.model_plant import ModelPlant, dotted
from gasctl_tools.design.block import Block
from gasctl_tools.design.gp.block import GpBlock
from gasctl_tools.design.models import transfer
from gasctl_tools.design.models.linear import Frame
from gasctl_tools.design.mpc.block import MpcBlock
from gasctl_tools.design.mpc.process import UNIT_CIRCLE, analyse
from gasctl_tools.design.spec import Spec
from gasctl_tools.design.staged.block import StagedBlock
from gasctl_tools.design.staged.chemistry import TEMPERATURE
from gasctl_tools.design.staged.choices import choose
from gasctl_tools.design.staged.rehearsal import SAMPLES, SETTLINGS, UNMEASURED, Rehearsal
from gasctl_tools.plants.interface import PlantError, Values
from gasctl_tools.plants.thermo import ZERO_CELSIUS

NAME = "stand-in"
KEYS = ("model", "nominal")


def modelled(spec: Spec) -> dict[str, Block]:
    """Return each output and estimate for which a spec has a whole model, with that block."""
    found: dict[str, Block] = {}
    for block in sorted(spec.blocks, key=lambda block: isinstance(block, StagedBlock)):
        if isinstance(block, MpcBlock | GpBlock | StagedBlock):
            found |= {output.name: block for output in block.outputs}
        if isinstance(block, StagedBlock):
            found |= {estimate.name: block for estimate in block.estimated}
    return found


def cannot_blend(block: Block) -> bool:
    """Say whether a block has a schedule with an unstable model."""
    specs = block.specs if isinstance(block, MpcBlock) and block.schedule else []
    return any(np.abs(np.linalg.eigvals(x.process.model.a)).max() > UNIT_CIRCLE for x in specs)


def _simulable(block: Block) -> Block:
    """Of a schedule that cannot be blended, keep the model from which the block starts."""
    if not (isinstance(block, MpcBlock) and cannot_blend(block)):
        return block
    alone = copy.copy(block)
    alone.specs, alone.tables = [block.spec], (block.tables[block.home],)
    alone.schedule, alone.home = None, 0
    return alone


class Map:
    """The mean of a `gp` block's map, followed by its lag."""

    def __init__(self, block: GpBlock) -> None:
        self.spec = block.spec
        self.value = self._steady({})

    def _steady(self, known: Values) -> float:
        at = doubles([[known.get(drive.name, drive.nominal) for drive in self.spec.drives]])
        return float(self.spec.map.predict(at)[0][0])

    def settle(self, known: Values) -> None:
        self.value = self._steady(known)

    def advance(self, known: Values, seconds: float) -> None:
        share = -math.expm1(-seconds / self.spec.lag_s) if self.spec.lag_s else 1.0
        self.value += share * (self._steady(known) - self.value)

    def values(self) -> Values:
        return {self.spec.output.name: self.value}


@lru_cache(maxsize=8)
def _uncorrected(block: StagedBlock) -> tuple[Rehearsal, Matrix]:
    """Return a block's model, and a state in which it is as hot as its hottest sensor."""
    choice, spec = choose(block.spec), block.spec
    hot = replace(spec, sensors=choice.sensors, start_c=spec.hottest.nominal)
    model = Rehearsal(hot, choice.stages)
    return model, model.state.copy()


class Reactor:
    """The model of a `staged` block. It keeps only the state, as the core cannot be copied."""

    def __init__(self, block: StagedBlock) -> None:
        self.block = block
        self.state = _uncorrected(block)[1]
        self.found: Values = {}
        self._fed: list[float] = []

    def __deepcopy__(self, memo: object) -> Reactor:
        return copy.copy(self)

    def _feeds(self, known: Values) -> list[float]:
        return [max(known.get(x.name, x.nominal), 0.0) for x in self.block.spec.feeds]

    def settle(self, known: Values) -> None:
        if (fed := self._feeds(known)) != self._fed:
            self._fed = fed
            for _ in range(SETTLINGS * SAMPLES):
                self.advance(known, self.block.spec.settling_s / SAMPLES)

    def advance(self, known: Values, seconds: float) -> None:
        spec, model = self.block.spec, _uncorrected(self.block)[0]
        model.state[:], model.fed[: len(spec.feeds)] = self.state, self._feeds(known)
        try:
            model.advance(seconds, UNMEASURED, UNMEASURED)
        except InputError:
            raise PlantError(f"the model of block {self.block.name} broke down") from None
        self.state = model.state.copy()
        raw = model.estimates()
        self.found = {y.name: x - ZERO_CELSIUS for y, x in zip(spec.sensors, raw, strict=False)}
        for own, x in zip(spec.estimates, raw[len(spec.sensors) :], strict=True):
            self.found[own.name] = own.scale * x - ZERO_CELSIUS * (own.of == TEMPERATURE)

    def values(self) -> Values:
        share = self.block.spec.share
        return {**self.found, **({share.name: share.nominal} if share else {})}


class Paths:
    """The transfer functions that a scenario gives for one output."""

    def __init__(self, output: str, pairs: Table, nominal: Values, period_s: float) -> None:
        own = {key: value for key, value in pairs.items.items() if key.startswith(f"{output}.")}
        self.output = output
        self.nominal = {name: nominal[name] for name in (key.split(".")[1] for key in own)}
        model = transfer.read(Table(own, pairs.place), Frame(period_s, self.nominal, (output,)))
        entries = tuple((j, 1.0, 0.0) for j in range(len(self.nominal)))
        self.response = Response(analyse(model, period_s, pairs.place), entries, period_s)
        self.settle({})

    def _drives(self, known: Values) -> Matrix:
        return doubles([known.get(name, usual) - usual for name, usual in self.nominal.items()])

    def settle(self, known: Values) -> None:
        self.response.settle(self._drives(known))

    def advance(self, known: Values) -> None:
        self.response.advance(self._drives(known))

    def change(self) -> float:
        return float(self.response.model.c[0] @ self.response.state)


class StandIn:
    """An output is what a block's model makes of it, or else its nominal, plus its paths."""

    def __init__(self, table: Table, spec: Spec) -> None:
        if "spec" in table:
            table.refuse(
                "spec", "a stand-in always uses the controller's spec", "Remove name or spec."
            )
        signals = spec.signals.signals.values()
        self.actuators: Values = {s.name: s.value for s in signals if s.role == ACTUATOR}
        known, pairs = modelled(spec), table.table("model").flattened(transfer.KEYS)
        moved = dict.fromkeys(key.split(".")[0] for key in pairs)
        loads = {s.name: s.value for s in signals if s.role == DISTURBANCE}
        self.disturbances: Values = {name: x for name, x in loads.items() if name not in moved}
        outputs = [output.name for block in spec.blocks for output in block.outputs]
        outputs += [name for name in loads if name in moved]
        self.sensors: Values = dict.fromkeys((*outputs, *known), 0.0)
        self.extras: Mapping[str, str] = {}
        self.linear = ModelPlant(replace(spec, blocks=tuple(map(_simulable, spec.blocks))))
        self.defaults: Values = {f"{n}.offset": 0.0 for n in self.sensors} | {
            **self.linear.defaults
        }
        self.fixed = self.linear.fixed
        self.parts: list[Map | Reactor] = [Map(b) for b in spec.blocks if isinstance(b, GpBlock)]
        self.parts += [Reactor(block) for block in spec.blocks if isinstance(block, StagedBlock)]
        self.achieved = _achieved(spec)

        usual = {s.name: s.value for s in signals if s.role in (ACTUATOR, DEMAND, DISTURBANCE)}
        usual |= {name: spec.signals.signals[name].value for name in self.sensors}
        given = table.table("nominal").only(*usual)
        self.levels = {name: given.number(name) for name in self.sensors if name not in known}
        usual |= {name: given.number(name) for name in given}
        pairs.only(*(f"{y}.{drive}" for y in self.sensors for drive in usual if drive != y))
        self.paths = [Paths(output, pairs, usual, spec.period_s) for output in moved]
        self.depth = len(spec.blocks)

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        return self.linear.changed(parameters, dotted(changes))

    def _known(self, parameters: Values, drives: Values) -> dict[str, float]:
        """Return all true values. An upper block's demand is what the block below made of it."""
        known = {**drives, **self.truth(parameters, drives)}
        for demand, terms in self.achieved.items():
            if terms.keys() <= known.keys():
                known[demand] = sum(factor * known[name] for name, factor in terms.items())
        return known

    def settle(self, parameters: Values, drives: Values) -> None:
        known = dict(drives)
        for _ in range(self.depth + 1):  # each round reaches one more block of a cascade
            self.linear.settle(parameters, known)
            for part in (*self.parts, *self.paths):
                part.settle(known)
            known = self._known(parameters, drives)

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        known = self._known(parameters, drives)
        self.linear.advance(parameters, known, seconds)
        for part in self.parts:
            part.advance(known, seconds)
        for paths in self.paths:
            paths.advance(known)

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        own = {**self.levels, **{n: v for part in self.parts for n, v in part.values().items()}}
        found = self.linear.truth(parameters, drives)
        found |= {name: value + parameters[f"{name}.offset"] for name, value in own.items()}
        for paths in self.paths:
            found[paths.output] += paths.change()
        return found


def _achieved(spec: Spec) -> dict[str, Values]:
    """Return each demand of a cascade as a weighted sum of the signals of the block below."""
    found: dict[str, Values] = {}
    for block in reversed(spec.blocks):
        for reference in spec.signals.following(block):
            name = reference.achieved.removesuffix(".estimate")
            if name in (output.name for output in block.outputs):
                found[reference.name] = {name: 1.0}
            elif isinstance(block, MpcBlock | GpBlock):
                names = [item.name for item in (*block.spec.drives, *block.outputs)]
                terms = next(x.terms for x in block.spec.limits if x.name == name).tolist()
                found[reference.name] = {n: x for n, x in zip(names, terms, strict=False) if x}
    return found
