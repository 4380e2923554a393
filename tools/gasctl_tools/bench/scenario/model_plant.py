"""Simulates a spec's own linear models as the plant."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from gasctl.config import Table
from gasctl.core.signals import ACTUATOR, DISTURBANCE
from gasctl_tools.bench.scenario.block_model import (
    TIME_SCALE,
    TIME_SCALES,
    BlockModel,
    pair_parameters,
)
from gasctl_tools.bench.scenario.controllers import spec_in
from gasctl_tools.design.spec import Spec
from gasctl_tools.plants.interface import PlantError, Values

MAX_STEPS = 100  # of the plant's model in one tick


def dotted(table: Table) -> Table:
    """Return a table of parameters with each under its whole name, of up to three parts."""
    return table.flattened().flattened()


class ModelPlant:
    """By its parameters, each output and each pair can differ from the model."""

    def __init__(self, spec: Spec) -> None:
        self.blocks = [block.spec for block in spec.mpc_blocks]
        self._designers = spec.mpc_blocks
        signals = spec.signals.signals.values()
        self.actuators: Values = {s.name: s.value for s in signals if s.role == ACTUATOR}
        self.disturbances: Values = {s.name: s.value for s in signals if s.role == DISTURBANCE}
        self.sensors: Values = {o.name: 0.0 for block in self.blocks for o in block.outputs}
        self.extras: Mapping[str, str] = {}
        fixed = [(TIME_SCALE, 1.0, TIME_SCALES)]
        fixed += [entry for block in self.blocks for entry in pair_parameters(block)]
        self._ranges = {name: allowed for name, _, allowed in fixed}
        self.fixed: Collection[str] = list(self._ranges)
        self.defaults: Values = {
            f"{name}.{key}": value
            for name in self.sensors
            for key, value in (("gain", 1.0), ("offset", 0.0))
        } | {name: value for name, value, _ in fixed}
        self.models: list[BlockModel] = []

    def changed(self, parameters: Values, changes: Table) -> dict[str, float]:
        flat = dotted(changes).only(*parameters)
        new = {name: flat.number(name, None, *self._ranges.get(name, ())) for name in flat}
        result = {**parameters, **new}
        if new.keys() & self._ranges:
            try:
                self._models(result)
            except PlantError as error:
                changes.place.refuse(str(error), "Use an output's gain, or `delivers`.")
        return result

    def _models(self, parameters: Values) -> list[BlockModel]:
        return [BlockModel(block, parameters) for block in self._designers]

    def _known(self, parameters: Values, drives: Values) -> dict[str, float]:
        """Return all true values. An upper block's demand is what the block below made of it."""
        known = {**drives, **self.truth(parameters, drives)}
        for model in self.models:
            block = model.spec
            terms = [
                *model.drives(known),
                *(block.effect_of(o.name, known[o.name]) for o in block.outputs),
            ]
            followed = [(o.setpoint, known[o.name]) for o in block.outputs]
            followed += [(limit.steady, float(limit.terms @ terms)) for limit in block.limits]
            for name, value in followed:
                if isinstance(name, str):
                    known.setdefault(name, value)
        return known

    def settle(self, parameters: Values, drives: Values) -> None:
        self.models = []
        for model in reversed(self._models(parameters)):
            model.settle(self._known(parameters, drives))
            self.models.append(model)

    def advance(self, parameters: Values, drives: Values, seconds: float) -> None:
        known = self._known(parameters, drives)
        for model in self.models:
            for _ in range(round(seconds / model.spec.period_s)):
                model.advance(known)

    def truth(self, parameters: Values, drives: Values) -> dict[str, float]:
        return {n: v for model in self.models for n, v in model.outputs(parameters).items()}


def read_model_plant(table: Table, controller: Spec) -> ModelPlant:
    """Return the models of the spec that [plant] names, or else the controller's own."""
    spec = spec_in(table).spec if "spec" in table else controller
    plant = ModelPlant(spec)
    if not plant.blocks:
        table.refuse(
            "spec",
            f"{spec.place.file} has no model that could be the plant",
            'Under [plant], give spec = "FILE" with an mpc block, or the name of a built-in plant.',
        )
    steps = controller.period_s / spec.period_s
    if abs(steps - round(steps)) > 1e-9 * steps or steps > MAX_STEPS:
        table.refuse(
            "spec",
            f"its period of {spec.period_s:g} s does not fit the controller's "
            f"{controller.period_s:g} s",
            f"Give it the same period_s, or that divided by a whole number up to {MAX_STEPS}.",
        )
    return plant
