"""Specs for tests, and a plant that simulates transfer functions without the designer."""

import copy
import tomllib

import numpy as np
import tomli_w
from scipy import signal

import gasctl
from gasctl.blocks import views_of
from gasctl.core.image import Image
from gasctl_tools import examples
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec

# Changes to a board, for a PLC whose program does not answer.
RELEASED_PLC = {"read/plc.heartbeat": None, "read/plc.following": None}


def example(name, file="spec.toml"):
    return tomllib.loads(examples.files_of(name)[file].decode())


def edited(tables, changes):
    """Return a copy with changes like {"block/bed/moves": 3}; None removes a key."""
    tables = copy.deepcopy(tables)
    for path, value in changes.items():
        *parents, key = path.split("/")
        table = tables
        for parent in parents:
            table = table[int(parent)] if isinstance(table, list) else table.setdefault(parent, {})
        if value is None:
            del table[key]
        else:
            table[key] = value
    return tables


def quickened(period_s):
    """Return the two-by-two example with all its times shrunk alike."""
    tables = edited(example("two-by-two"), {"period_s": period_s})
    for row in tables["block"]["bed"]["model"].values():
        for path in row.values():
            path.update({key: path[key] * period_s / 300 for key in path if key.endswith("_s")})
    return tables


# The same in format 2, with its moisture from an analyser that reports every 50 periods.
LAB_SPEC = edited(
    quickened(0.02),
    {
        "format": 2,
        "block/bed/outputs/moisture/sample_s": 1,
        "block/bed/outputs/moisture/range": [0, 40],
    },
)


def spec_of(block, period_s=1):
    return {"format": 1, "period_s": period_s, "block": {"b": {"kind": "mpc", **block}}}


def single_loop(path, u=(), y=(), **block):
    """Return the spec of one input u and one output y."""
    return spec_of(
        {
            "horizon": 40,
            "inputs": {"u": {"nominal": 0, "min": -10, "max": 10, **dict(u)}},
            "outputs": {"y": {"nominal": 0, "setpoint": 0, **dict(y)}},
            "model": {"y": {"u": path}},
            **block,
        }
    )


def tuned_loop(path, u=(), y=(), **block):
    """Return the same in format 2, with a valve of 0 to 100 and nothing about its tuning."""
    tables = single_loop(path, {"nominal": 50, "min": 0, "max": 100, **dict(u)}, y, **block)
    return edited(tables, {"format": 2} | ({} if "horizon" in block else {"block/b/horizon": None}))


def pid_spec(period_s=1, **block):
    return spec_of({"kind": "pid", **block}, period_s)


def pid_loop(y=(), u=(), **block):
    """Return the spec of a PI loop from the output y to the input u."""
    inputs = {"u": {"nominal": 0, "min": -10, "max": 10, **dict(u)}}
    outputs = {"y": {"setpoint": 0, "gain": 1, "integral_s": 10, **dict(y)}}
    return pid_spec(**{"inputs": inputs, "outputs": outputs, **block})


def parsed(tables):
    return parse_spec(tomli_w.dumps(tables), "spec.toml")


def image_of(tables):
    return design(parsed(tables))


def controller_of(tables):
    return gasctl.Controller(Image(image_of(tables), "image.gci"))


def views_for(tables):
    """Return the views of a new controller."""
    image = Image(image_of(tables), "image.gci")
    return views_of(image, gasctl.Controller(image))


def polynomials(path):
    numerator, denominator = np.array([float(path["gain"])]), np.array([1.0])
    for lead in np.atleast_1d(path.get("lead_s", [])):
        numerator = np.polymul(numerator, [lead, 1])
    for lag in np.atleast_1d(path.get("lag_s", [])):
        denominator = np.polymul(denominator, [lag, 1])
    return numerator, np.polymul(denominator, [1, 0] if path.get("integrating") else [1])


class TransferPlant:
    """A block's transfer functions by scipy, in tenths of a period; delays must fit those."""

    PARTS = 10

    def __init__(self, tables, gain=1.0):
        block = next(iter(tables["block"].values()))
        step = tables["period_s"] / self.PARTS
        drives = {**block["inputs"], **block.get("disturbances", {})}
        self.nominal = {n: v["nominal"] for n, v in {**drives, **block["outputs"]}.items()}
        self.offset = dict.fromkeys(block["outputs"], 0.0)
        self.history = {name: [] for name in drives}
        self.paths = []
        for output, row in block["model"].items():
            for drive, path in row.items():
                a, b, c, d, _ = signal.cont2discrete(signal.tf2ss(*polynomials(path)), step)
                delay = round(path.get("delay_s", 0) / step)
                self.paths.append((output, drive, delay, a, b[:, 0], gain * c[0], gain * d[0, 0]))
        self.states = [np.zeros(len(path[3])) for path in self.paths]
        self.parts = [0.0] * len(self.paths)

    def outputs(self):
        values = {name: self.nominal[name] + offset for name, offset in self.offset.items()}
        for path, part in zip(self.paths, self.parts, strict=True):
            values[path[0]] += part
        return values

    def advance(self, drives):
        for name, past in self.history.items():
            past.extend([drives.get(name, self.nominal[name]) - self.nominal[name]] * self.PARTS)
        for k, (_, drive, delay, a, b, c, d) in enumerate(self.paths):
            past = self.history[drive]
            for at in range(len(past) - self.PARTS - delay, len(past) - delay):
                u = past[at] if at >= 0 else 0.0
                self.states[k] = a @ self.states[k] + b * u
            self.parts[k] = float(c @ self.states[k] + d * u)


def run_loop(controller, plant, ticks, **disturbances):
    """Close the loop, and return each signal of the plant as an array."""
    rows = []
    for _ in range(ticks):
        outputs = plant.outputs()
        moves = controller.step({**outputs, **disturbances})
        plant.advance({**moves, **disturbances})
        rows.append({**outputs, **moves})
        for block in controller.block_names:
            assert controller.get(f"{block}.status") == 0
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def random_spec(random):
    """Return a spec with lags, delays, leads and integrators, in units of any size."""
    inputs = {}
    for j in range(random.integers(1, 5)):
        size = float(10 ** random.uniform(-3, 4))
        nominal = size * random.uniform(0, 5)
        inputs[f"u{j}"] = {"nominal": nominal, "min": nominal - size, "max": nominal + size}
        if random.random() < 0.8:
            inputs[f"u{j}"]["max_step"] = size * random.uniform(0.02, 0.5)
    outputs, model = {}, {}
    for i in range(random.integers(1, len(inputs) + 1)):
        size = float(10 ** random.uniform(-3, 4))
        nominal = size * random.uniform(0, 5)
        outputs[f"y{i}"] = {"nominal": nominal, "setpoint": nominal, "scale": size}
        if random.random() < 0.5:
            outputs[f"y{i}"] |= {"min": nominal - size / 2, "max": nominal + size / 2}
        integrating = bool(random.random() < 0.2)
        model[f"y{i}"] = {}
        for j, (name, item) in enumerate(inputs.items()):
            share = random.choice([-1, 1]) * (1 if i == j else random.uniform(0, 0.3))
            model[f"y{i}"][name] = {
                "gain": float(
                    share * size / (item["max"] - item["nominal"]) / (1 + 19 * integrating)
                ),
                "lag_s": random.uniform(1, 8, random.integers(1, 3)).tolist(),
                "lead_s": [random.uniform(-2, 1)] * int(random.random() < 0.3),
                "delay_s": int(random.integers(0, 40)) / 10,
                "integrating": integrating,
            }
    block = {"horizon": 50, "moves": 8, "inputs": inputs, "outputs": outputs, "model": model}
    if len(inputs) > len(outputs) and random.random() < 0.5:
        terms = {name: 1 / (item["max"] - item["nominal"]) for name, item in inputs.items()}
        total = sum(terms[name] * item["nominal"] for name, item in inputs.items())
        block["limits"] = {"total": {"terms": terms, "max": total + 0.5}}
    return spec_of(block)
