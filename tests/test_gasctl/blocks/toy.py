"""All the files of a toy kind of block: a thermostat, which switches a heater."""

from gasctl.blocks.view import Symptom, View
from gasctl.core.signals import MEASUREMENT
from gasctl_tools.design.container import integers
from gasctl_tools.design.inputs import input_signals, read_input
from gasctl_tools.design.signals import Signal, settings_of
from gasctl_tools.design.variables import Variable


class Thermostat:
    """Its face in the core."""

    def __init__(self, section, signals):
        self.values = signals.values
        own = section.indices("own", 5, signals.count)
        self.measured, self.goal, self.cold, self.move, self.applied = own

    def observe(self):
        self.values[self.cold] = self.values[self.measured] < self.values[self.goal] - 20

    def track(self, manual_too):
        self.values[self.move] = self.values[self.applied]

    def step(self):
        change = 10 if self.values[self.measured] < self.values[self.goal] else -10
        self.values[self.move] = min(max(self.values[self.move] + change, 0), 100)

    def save(self):
        return []

    def restore(self, saved):
        pass

    def step_limits(self):
        return [(self.move, 10.0)]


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
        output, move = self.outputs[0].name, self.inputs[0].name
        names = (output, f"{output}.setpoint", f"{self.name}.cold", move, f"{move}.applied")
        return {"own": integers([*map(signals.position, names)])}

    def describe(self, signals, section):
        return ()
