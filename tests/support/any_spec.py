"""Random specs of every kind of block, for `gasctl scaffold`.

`python -m support.any_spec FIRST LAST` prints how many of those seeds pass, for each family.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from gasctl import InputError
from gasctl_tools.scaffold.files import scaffold
from support.features import mixed
from support.hill import hill_spec
from support.maps import random_map
from support.specs import random_spec, spec_of
from support.tuning import several, single

PERIODS = [0.05, 1, 10, 3600]


def _size(random):
    return float(10 ** random.uniform(-6, 7))


def _valve(random, size):
    low = size * float(random.choice([0, -0.5, 3]))
    item = {"nominal": low + size * random.uniform(0.2, 0.8), "min": low, "max": low + size}
    return item | ({"max_step": size * random.uniform(0.01, 0.3)} if random.random() < 0.6 else {})


def _pid(random, period, name, u, y, setpoint=None, width=None):
    """Return a block of one loop, and the sizes of its input and output."""
    span, size, lag = width or _size(random), _size(random), period * random.uniform(5, 80)
    gain = float(random.choice([-1, 1])) * size / span
    level = size * float(random.choice([0, 1, 20]))
    block = {"kind": "pid", "inputs": {u: _valve(random, span)}}
    block["outputs"] = {y: (output := {"setpoint": setpoint or level})}
    kind = random.choice(["model", "integrating", "pi", "pid", "p", "split"])
    if kind == "model":
        block["model"] = {y: {u: {"gain": gain, "lag_s": lag, "delay_s": lag * random.random()}}}
    elif kind == "integrating":
        path = {"gain": gain / lag, "integrating": True, "delay_s": 2 * period}
        block["model"] = {y: {u: path}}
    else:
        output["gain"] = random.uniform(0.3, 5) / gain
        output |= {"integral_s": lag} if kind != "p" else {}
        output |= {"derivative_s": lag / 4} if kind == "pid" else {}
    if kind == "split":
        output["gain"] *= 100 / span
        block["inputs"][u]["split"] = [50, 0]
        block["inputs"][f"{u}_more"] = _valve(random, _size(random)) | {"split": [50, 100]}
    elif random.random() < 0.3:
        block["outputs"][f"{name}_guard"] = {"max": 5.0, "gain": span / 3, "integral_s": lag}
    if kind != "split" and random.random() < 0.3:
        block["disturbances"] = {f"{name}_load": {"nominal": 10, "gain": span / 50}}
    return block, size


def pid(random):
    period = float(random.choice(PERIODS))
    return {"format": 1, "period_s": period, "block": {"b": _pid(random, period, "b", "u", "y")[0]}}


def _upper(random, lower, period, size):
    """Return a spec in which some block moves the setpoint of a lower one."""
    demand = {"nominal": size, "min": 0.9 * size, "max": 1.1 * size}
    path = {"gain": 10 / size, "lag_s": 400 * period, "delay_s": 3 * period}
    upper = {"inputs": {"demand": demand}, "outputs": {"top": {"setpoint": 7}}}
    upper["kind"] = str(random.choice(["pid", "mpc", "step_test"]))
    if upper["kind"] == "step_test":
        demand["amplitude"], upper["hold_s"] = size / 50, 100 * period
        upper["outputs"]["top"] = {"max": 9}
    elif upper["kind"] == "mpc":
        upper["outputs"]["top"]["nominal"], upper["model"] = 7, {"top": {"demand": path}}
    else:
        upper["outputs"]["top"] |= {"gain": size / 10, "integral_s": 400 * period}
    return {"format": 2, "period_s": period, "block": {"upper": upper, "lower": lower}}


def cascade(random):
    period = float(random.choice(PERIODS))
    lower, size = _pid(random, period, "lower", "u", "y", "demand")
    if random.random() < 0.3:
        valve = _valve(random, 100)
        lower = {"kind": "mpc", "inputs": {"u": valve}}
        lower["outputs"] = {"y": {"nominal": size, "setpoint": "demand"}}
        lower["model"] = {"y": {"u": {"gain": size / 100, "lag_s": 8 * period}}}
    return _upper(random, lower, period, size)


def odd_mpc(random):
    """One loop with an unusual model, a curve, a schedule, a least flow, a ratio or only limits."""
    period, span, size = float(random.choice(PERIODS)), _size(random), _size(random)
    lag, level = period * random.uniform(3, 40), size * float(random.choice([0, 1, 1000]))
    valve, output = _valve(random, span), {"nominal": level, "setpoint": level}
    block = {"inputs": {"u": valve}, "outputs": {"y": output}}
    path = {"gain": size / span, "lag_s": lag}
    kinds = ["unstable", "steps", "curve", "schedule", "flow", "on", "ratio", "zone", "far"]
    if (kind := random.choice(kinds)) == "unstable":
        valve.pop("max_step", None)
        names = {"states": ["x"], "inputs": ["u"], "outputs": ["y"]}
        block["state_space"] = names | {"A": [[1 / lag]], "B": [[size / span / lag]], "C": [[1]]}
    elif kind == "steps":
        response = size / span * -np.expm1(-np.arange(1, 40) / 8)
        block["step_response"] = {"y": {"u": response.tolist()}}
    else:
        block["model"] = {"y": {"u": path}}
    if kind == "curve":
        valve["curve"] = [[valve["min"] + span * x, span * x * x] for x in (0, 0.3, 0.6, 1)]
    elif kind == "schedule":
        block["disturbances"] = {"load": {"nominal": 70}}
        other = {"at": 100, "model": {"y": {"u": path | {"gain": 1.5 * size / span}}}}
        block["schedule"] = {"signal": "load", "points": [{"at": 70}, other]}
    elif kind in ("flow", "on", "ratio"):
        block["inputs"]["v"] = {"nominal": 0.4, "min": 0, "max": 1}
        block["model"]["y"]["v"] = {"gain": size / 10, "lag_s": lag / 2}
        if kind == "ratio":
            block["disturbances"] = {"load": {"nominal": 4}}
            ratio = {"numerator": {"v": 1}, "denominator": {"load": 1}, "setpoint": 0.1}
            block["ratios"] = {"share": ratio}
        else:
            block["inputs"]["v"] |= {"min_flow": 0.3} if kind == "flow" else {"min_flow": 1}
            block["inputs"]["v"]["nominal"] = 0.4 if kind == "flow" else 1
    elif kind == "zone":
        block["outputs"]["y"] = {"nominal": level, "min": level - size / 9, "max": level + size / 9}
        valve |= {"price": 1} if random.random() < 0.5 else {}
    elif kind == "far":
        output["setpoint"] += 2 * size
    return spec_of(block, period) | {"format": 2}


def step_test(random):
    period = float(random.choice(PERIODS))
    block = {"kind": "step_test", "hold_s": period * int(random.integers(1, 90))}
    block["inputs"], block["outputs"] = {}, {}
    for j in range(random.integers(1, 4)):
        span = _size(random)
        block["inputs"][f"u{j}"] = _valve(random, span) | {
            "amplitude": span * random.uniform(0.02, 0.5)
        }
    for i in range(random.integers(1, 4)):
        size = _size(random)
        bands = [{"min": 0}, {"max": -size}, {"min": 50 * size, "max": 51 * size}, {}]
        block["outputs"][f"y{i}"] = bands[random.integers(4 if i else 3)]
    if random.random() < 0.4:
        block |= {"pattern": "prbs", "duration_s": 30 * block["hold_s"]}
    return spec_of(block, period)


def extremum(random):
    loads = (
        {"loads": [0, 2], "guesses": {"a": [1, 2], "b": [0, 1]}} if random.random() < 0.5 else {}
    )
    changes = {"hold_s": int(random.integers(4, 30)), "gain": random.uniform(10, 80)}
    changes["cost/effort"] = {
        "of": ["a", "p"],
        "slope": random.normal() / 5,
        "knee": random.normal(),
    }
    return hill_spec(changes, **loads)


FAMILIES = {
    "format 1": random_spec,
    "one loop": lambda random: single.draw(int(random.integers(10**6)))[1],
    "several loops": lambda random: several.draw(int(random.integers(10**6)))[0],
    "features": lambda random: mixed.draw(random)[0],
    "odd mpc": odd_mpc,
    "pid": pid,
    "cascade": cascade,
    "step test": step_test,
    "extremum": extremum,
    "gp": random_map,
}


def text_of(family, seed):
    return tomli_w.dumps(FAMILIES[family](np.random.default_rng(seed)))


def main(first, last):
    for family in FAMILIES:
        passed = 0
        for seed in range(first, last + 1):
            with tempfile.TemporaryDirectory() as folder:
                (spec := Path(folder) / "spec.toml").write_text(text_of(family, seed))
                try:
                    failed = [x.label for x in scaffold(spec, spec.parent).failed]
                except InputError as error:
                    failed = [str(error)]
            passed += not failed
            print(*(f"{family} {seed}: {label}\n" for label in failed[:1]), end="", flush=True)
        print(f"{family}: {passed} of {last + 1 - first} pass", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
