"""Records what a controller is given at each tick, for stepper.py to play on another runtime.

A tape holds only the signals that were changed from outside, and what is announced. So the other
runtime carries its own state from tick to tick, and one wrong bit stays wrong.
"""

import dataclasses
import functools
import struct
import tempfile
from pathlib import Path

import numpy as np

import gasctl
from gasctl.core.image import Image
from gasctl.record.schema import signal_table
from gasctl_tools import examples
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_root, read_scenarios
from support.machine import ROOT, output_of
from support.maps import gp_spec
from support.specs import edited, example, image_of, spec_of

# The gasifier far from its setpoints, so that limits come and go.
FAR_OFF = {
    "product_gas": 24,
    "flue_gas": 90,
    "gasifier_temp": 800,
    "combustor_temp": 940,
    "oxygen": 1.2,
    "internal_seal_steam": 0,
    "upper_seal_steam": 3,
    "lower_seal_steam": 3,
    "steam_temp": 300,
    "air_temp": 400,
    "circulation": 3.5,
}
SHORT_TICKS = 400  # past the gasifier's first change of setpoint
BRIEF = ("gasifier-auto", "gasifier-mpc", "circulation", "downdraft")  # these get fewer
# Every example, or each controller that it compares and that is not borrowed from another.
CONTROLLERS = [
    f"{name}/{controller}".rstrip("/")
    for name, own in examples.EXAMPLES.items()
    for controller, table in example(name, "scenario.toml").get("controllers", {"": {}}).items()
    if table.get("spec") not in own.borrowed
]


class Tape(gasctl.Controller):
    """A controller that keeps what it was given, and what it made of it."""

    def __init__(self, image):
        super().__init__(Image(image, "image"))
        self.image = image
        self.given = bytearray()
        self.tables = [signal_table(self)]
        self.checkpointed = False

    def checkpoint(self):
        self.checkpointed = True
        return super().checkpoint()

    def tick(self, tracking):
        changed = self.differences(self.tables[-1], signal_table(self))
        coming = self.signals.announced
        self.given += struct.pack("<BBHB", self.checkpointed, tracking, len(changed), len(coming))
        for change in coming:
            self.given += struct.pack("<IHd", *change)
        for i in changed:
            self.given += struct.pack("<HBd", i, self.signals.bad[i], self.signals.values[i])
        self.checkpointed = False
        super().tick(tracking)
        self.tables.append(signal_table(self))

    def differences(self, one, other):
        """Return the signals whose bits or quality differ between two tables."""
        layout = [("bits", "<u8", len(self.names)), ("bad", "<i4", len(self.names))]
        a, b = (np.frombuffer(table, layout)[0] for table in (one, other))
        return np.flatnonzero((a["bits"] != b["bits"]) | (a["bad"] != b["bad"])).tolist()

    def check(self, python, source, suffix, folder):
        """Play the tape with a command, on the package in `source`, and compare every bit."""
        image, given, played = (folder / name for name in ("plant.gci", "tape", "tables"))
        image.write_bytes(self.image)
        given.write_bytes(self.given)
        stepper = ROOT / "tests" / "support" / "stepper.py"
        solver = output_of(*python, stepper, source, image, given, played).strip()
        assert solver.startswith(str(source)), solver
        assert solver.endswith(suffix), solver
        found, expected, size = played.read_bytes(), self.tables[1:], len(self.tables[0])
        assert len(set(expected)) > 1
        assert len(found) == size * len(expected)
        for tick, table in enumerate(expected):
            differ = self.differences(table, found[tick * size : (tick + 1) * size])
            assert not differ, f"tick {tick}: {[self.names[i] for i in differ]}"


@functools.cache
def scenario_tape(name, ticks=None):
    """Return the tape of one of CONTROLLERS in closed loop, or of its first ticks."""
    name, _, controller = name.partition("/")
    with tempfile.TemporaryDirectory() as folder:
        examples.copy_out(name, Path(folder))
        root = read_root(Path(folder) / "scenario.toml")
        scenario = next(each for each in read_scenarios(root, None) if each.name == controller)
    scenario = dataclasses.replace(scenario, times=scenario.times[:ticks])
    tape = Tape(scenario.image)
    simulate(scenario, controller=tape)
    assert len(tape.tables) - 1 == len(scenario.times)
    return tape


@functools.cache
def rough_tape():
    """Return a tape of the gasifier against its limits, with a sensor that drops out."""
    tape = Tape(image_of(example("gasifier")))
    noise = np.random.default_rng(0).normal(1, 0.02, (40, len(FAR_OFF)))
    for tick, row in enumerate(noise * list(FAR_OFF.values())):
        seen = dict(zip(FAR_OFF, row, strict=True))
        tape.step(seen | ({"gasifier_temp": None} if 10 <= tick < 14 else {}))
    return tape


@functools.cache
def tuned_tape():
    """Return a tape of format 2: a setpoint out of reach, a gap, and lost sensors."""
    model = {"states": ["p", "v", "t"], "inputs": ["force", "heat"], "outputs": ["p", "v", "t"]}
    model |= {"A": [[0, 1, 0], [0, 0, 0], [0, 0, -0.1]], "B": [[0, 0], [1, 0], [0, 0.1]]}
    block = {
        "state_space": {**model, "C": np.eye(3).tolist()},
        "inputs": {
            "force": {"nominal": 0, "min": -1, "max": 1},
            "heat": {"nominal": 10, "min": 0, "max": 20, "min_flow": 5},
        },
        "outputs": {
            "p": {"nominal": 0, "setpoint": 0},
            "v": {"nominal": 0},
            "t": {"nominal": 10, "setpoint": 3.5, "max": 4},
        },
    }
    tape = Tape(image_of({**spec_of(block), "format": 2}))
    for tick, (p, v) in enumerate(np.random.default_rng(0).normal(0, 0.01, (30, 2))):
        tape.set("t.setpoint", 3.5 if tick < 20 else 30)
        tape.set("t.max", 4 if tick < 20 else 15)
        seen = {"p": p, "v": v, "t": tape.get("t.estimate")}
        tape.step(seen | {{5: "p", 6: "v", 7: "v"}.get(tick, "t"): None})
    return tape


@functools.cache
def gp_tape():
    """Return a tape of a small map: in reach, at the cap, and with a sum that has to give way."""
    points = np.random.default_rng(0).uniform(3, 7, (10, 2))
    limits = {"total": {"terms": {"u0": 1, "u1": 1}, "min": 8}}
    spec = gp_spec(
        lambda u0, u1: u0 - 0.1 * u1**2,
        points,
        2,
        6,
        {"max_uncertainty": 0.3},
        limits=limits,
        starts=3,
    )
    tape = Tape(image_of(spec))
    for name, value in (("y.setpoint", 3), ("y.setpoint", 30), ("total.min", 25)):
        tape.set(name, value)
        for measured in (2.5, None, 2.7):
            tape.step({"y": measured})
    return tape


@functools.cache
def laboratory_tape():
    """Return a tape of the dryer with two late analysers, a noisy price and announced limits."""
    late = {"sample_s": 150, "age_s": 120}
    changes = {
        f"block/dryer/outputs/{name}/{k}": x
        for name in ("moisture", "exhaust")
        for k, x in late.items()
    }
    tape, random = Tape(image_of(edited(example("dryer"), changes))), np.random.default_rng(0)
    tape.set("valve.max", 60, in_s=600)
    tape.set("moisture.setpoint", 14, in_s=300)
    for tick in range(30):
        tape.set("feed.price", random.normal(-30, 0.3))
        tape.set("moisture.age_s", random.uniform(0, 240))
        if tick == 17:
            tape.checkpoint()
        tape.step({"moisture": 12 + tick // 5 / 4, "exhaust": 70 - (tick + 2) // 4, "wetness": 45})
    return tape


def short_tape(name):
    """Return the start of an example's scenario."""
    if name == "step-test" or name.startswith("metc-pressure"):  # these begin with a long rest
        return scenario_tape(name, 2 * SHORT_TICKS)
    if "gp" in name:  # uncompiled, one search of a Gaussian process takes up to seconds
        return scenario_tape(name, 3)
    return scenario_tape(name, 60 if name.startswith(BRIEF) else SHORT_TICKS)
