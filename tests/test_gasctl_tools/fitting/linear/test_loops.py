"""The spec that `identify` writes, unedited, on the bench against a plant that is not its model."""

import tomllib

import numpy as np
import pytest

from gasctl_tools.design.image import design
from support.bench import bench, failures
from support.specs import TransferPlant, edited, parsed, single_loop
from test_gasctl_tools.fitting.linear.logs import FITTING, shared
from test_gasctl_tools.fitting.linear.plants import random_plant
from test_gasctl_tools.logs.made import csv_of


def designed(spec):
    """Return the block as the designer completes it."""
    design(whole := parsed(spec))
    return whole.blocks[0].spec


def check_loop(save, folder, spec, plant, shifts):
    """Shift the setpoints; the outputs must come to them, and the inputs without ringing."""
    block, start = spec["block"]["plant"], 10 * spec["period_s"]
    goals = {
        name: output["setpoint"] + shifts[name]
        for name, output in block["outputs"].items()
        if "setpoint" in output
    }
    tuned = designed(spec)
    ticks, reach = 10 * sum(tuned.step_ticks), {y.name: y.reach for y in tuned.outputs}
    event = {"at_s": start, "set": {f"{name}.setpoint": goal for name, goal in goals.items()}}
    tables = {"format": 1, "spec": "spec.toml", "duration_s": start + ticks * spec["period_s"]}
    status, result, trace = bench(
        "sim", save("scenario.toml", {**tables, "plant": plant, "event": [event]}), folder / "run"
    )
    assert status == 0, failures(result)
    for name, goal in goals.items():
        last = trace[f"{name}.true"][-len(trace) // 10 :]
        assert last == pytest.approx(goal, abs=0.002 * reach[name])
    moves = np.array([(trace[u.name] - trace[u.name][0]) / u.width for u in tuned.inputs])
    assert np.abs(np.diff(moves)).sum() < 3 * np.abs(moves).max(axis=1).sum()
    assert np.abs(moves).max() < 0.4


SEEDS = [seed if seed == 3 else pytest.param(seed, marks=pytest.mark.long) for seed in range(16)]


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_the_loop_is_calm_and_offset_free_on_a_random_plant(seed, save, command, tmp_path):
    true, columns = random_plant(seed)
    names = ("--inputs", ",".join(true["inputs"]), "--outputs", ",".join(true["outputs"]))
    path = tmp_path / "spec.toml"
    assert command("identify", save("log.csv", csv_of(columns)), *names, "-o", path)[0] == 0
    spec, random = tomllib.loads(path.read_text()), np.random.default_rng(seed)
    if seed % 8 == 2:  # a level rests anywhere, so it starts at its setpoint
        true["outputs"]["y0"]["nominal"] = spec["block"]["plant"]["outputs"]["y0"]["setpoint"]
    save("true.toml", {"format": 1, "period_s": spec["period_s"], "block": {"plant": true}})

    # Every output's and every input's gain is off, by up to 44 % together.
    rows, cols = (
        {name: random.choice([0.8, 1.2]) for name in true[key]} for key in ("outputs", "inputs")
    )
    errors = {f"{y}.{u}.gain": float(rows[y] * cols[u]) for y in rows for u in cols}
    away = {u: random.uniform(-0.04, 0.04) * item["nominal"] for u, item in true["inputs"].items()}

    def lasting(pair):
        paths = pair if isinstance(pair, list) else [pair]
        return sum(path["gain"] * (100 if "integrating" in path else 1) for path in paths)

    shifts = {y: sum(lasting(row[u]) * away[u] for u in row) for y, row in true["model"].items()}
    check_loop(save, tmp_path, spec, {"spec": "true.toml", "parameters": errors}, shifts)
    if seed % 4 != 3:
        held = [name for name, y in spec["block"]["plant"]["outputs"].items() if "setpoint" in y]
        assert len(held) == min(len(rows), len(cols))


@pytest.mark.long
@pytest.mark.parametrize("gain", [0.7, 1.4])
@pytest.mark.parametrize("name", FITTING)
def test_the_loop_of_a_public_log_bears_a_wrong_gain(name, gain, save, command, tmp_path):
    path = tmp_path / "spec.toml"
    assert command("identify", *shared(name), "-o", path)[0] == 0
    spec = tomllib.loads(path.read_text())
    outputs = spec["block"]["plant"]["outputs"]
    plant = {"parameters": {f"{name}.gain": gain for name in outputs}}
    shifts = {output.name: 0.02 * output.reach for output in parsed(spec).blocks[0].outputs}
    check_loop(save, tmp_path, spec, plant, shifts)


@pytest.mark.long
def test_a_held_column_becomes_an_analyser_whose_loop_settles(save, command, tmp_path):
    random = np.random.default_rng(0)
    path = {"gain": 2, "lag_s": 120, "delay_s": 40}
    true = edited(single_loop(path, {"nominal": 50, "min": 0, "max": 100}), {"period_s": 10})
    plant, moves, readings = TransferPlant(true), np.repeat(random.uniform(40, 60, 30), 53), []
    for tick, move in enumerate(moves):
        readings.append(readings[-1] if tick % 6 else plant.outputs()["y"] + random.normal(0, 0.05))
        plant.advance({"u": move})
    rows = (
        f"{10 * k},{u:.3f},{y:.3f}\n" for k, (u, y) in enumerate(zip(moves, readings, strict=True))
    )
    log = save("log.csv", "time_s,u,y\n" + "".join(rows))
    command("identify", log, "--inputs", "u", "--outputs", "y", "-o", tmp_path / "spec.toml")
    spec = tomllib.loads((tmp_path / "spec.toml").read_text("utf-8"))
    assert spec["block"]["plant"]["outputs"]["y"]["sample_s"] == 60
    check_loop(save, tmp_path, spec, {"spec": str(save("true.toml", true))}, {"y": 5})
