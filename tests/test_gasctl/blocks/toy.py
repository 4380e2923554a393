"""All the files of a toy kind of block: a thermostat, which switches a heater."""

from gasctl.blocks.view import Symptom, View
from gasctl.core.moves import Moves
from gasctl.core.signals import MEASUREMENT, LiveValues
from gasctl_tools.design import live_values
from gasctl_tools.design.container import integers
from gasctl_tools.design.inputs import input_signals, planless_arrays, read_input
from gasctl_tools.design.signals import Signal, settings_of
from gasctl_tools.design.variables import Variable


class Thermostat:
    """Its face in the core."""

    def __init__(self, section, signals):
        self.signals, self.givens = signals, LiveValues(section.part("givens"), signals)
        self.moves = Moves(section.part("inputs"), signals, self.givens)
        self.measured, self.goal, self.cold = section.indices("own", 3, signals.count)

    def observe(self):
        values = self.signals.values
        values[self.cold] = values[self.measured] < values[self.goal] - 20

    def track(self, manual_too):
        self.moves.track(manual_too)

    def step(self):
        self.givens.refresh()
        self.moves.make(
            0, 1e9 * (self.signals.values[self.goal] - self.signals.values[self.measured])
        )

    def save(self):
        return []

    def restore(self, saved):
        pass

    def step_limits(self):
        return self.moves.step_limits()


build = Thermostat


class ThermostatView(View):
    """Its face to the rest of the box."""

    def read(self, section, table):
        super().read(section, table)
        cold = f"{self.name}.cold"
        self.charted = [("Cold spells", cold)]
        self.symptoms.append(Symptom(cold, f"heat of {self.name}", lambda _: "brr", "It is warm"))

    def headline(self):
        return f"{self.name} is {'cold' if self.own('cold') else 'warm'}"


class ThermostatBlock:
    """Its designer."""

    kind, sums = "thermostat", ()

    def __init__(self, name, table, period_s):
        self.name, self.place, self.goal = name, table.place, table.number("setpoint")
        self.inputs = [read_input(*item) for item in table.named("inputs", 1).items()]
        self.outputs = [Variable(table.text("output"), table.place, "", "", self.goal, (0, 1))]

    def signals(self):
        yield from input_signals(self.inputs[0])
        yield Signal(f"{self.inputs[0].name}.at_limit", self.place)
        yield from settings_of(self.inputs[0])
        yield Signal(self.outputs[0].name, self.place, MEASUREMENT)
        yield Signal(f"{self.outputs[0].name}.setpoint", self.place, "setting", value=self.goal)
        yield from (Signal(f"{self.name}.{key}", self.place) for key in ("status", "cold"))

    def references(self):
        return ()

    def arrays(self, signals):
        told, output = live_values.LiveValues(signals), self.outputs[0].name
        inputs = planless_arrays(self.inputs, signals, told)
        own = integers(
            [*map(signals.position, (output, f"{output}.setpoint", f"{self.name}.cold"))]
        )
        return {"inputs": inputs, "givens": told.arrays(), "own": own}

    def describe(self, signals, section):
        return ()
