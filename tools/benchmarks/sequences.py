"""The plans that closed loops ask for, tick by tick."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import tomli_w

from gasctl.core.mpc import Mpc
from gasctl_tools import examples
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_scenario
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.plan import design_plan
from gasctl_tools.design.qp import Program

LOOPS = 4  # of the made-up plant


@dataclass(frozen=True)
class Sequence:
    name: str
    program: Program
    thetas: Matrix
    ranges: Matrix  # of the moves


def _recorded(name: str, scenario_file: Path, block: int = 0) -> Sequence:
    scenario = read_scenario(scenario_file)
    controller, spec = scenario.controller(), scenario.spec.mpc_blocks[block].spec
    rows: list[list[float]] = []
    world = simulate(
        scenario, lambda: rows.append([*cast(Mpc, controller.blocks[block]).plan.theta]), controller
    )
    plan = design_plan(spec, LiveValues(scenario.spec.signals))
    program, thetas, start = plan.program, doubles(rows), np.asarray(plan.layout["row_start"])
    for q, quantity in enumerate(spec.quantities):
        if isinstance(quantity.min, str):  # a limit that follows a signal becomes a parameter
            own = np.isin(range(len(program.a)), range(start[q], start[q + 1]))
            program = replace(
                program,
                f=np.pad(program.f, ((0, 0), (0, 1))),
                e=np.column_stack([program.e, -1.0 * own]),
                lower=np.where(own, 0.0, program.lower),
                result=np.pad(program.result, ((0, 0), (0, 1))),
            )
            thetas = np.column_stack([thetas, world.trace[quantity.min]])
    return Sequence(name, program, thetas, spec.input_reach)


def _made_up(folder: Path, horizon: int, output_limits: bool) -> Path:
    """Write four coupled loops whose setpoints jump by more than the inputs can soon follow."""
    random, loops = np.random.default_rng(0), range(LOOPS)
    limits = {"min": -5, "max": 5} if output_limits else {}
    lags = random.uniform(5, 20, (LOOPS, LOOPS))
    block: dict[str, Any] = {"kind": "mpc", "horizon": horizon, "moves": 20}
    valve = {"nominal": 0, "min": -1, "max": 1, "max_step": 0.1, "move_weight": 0.1}
    block["inputs"] = {f"u{i}": valve for i in loops}
    block["outputs"] = {f"y{i}": {"nominal": 0, "setpoint": 0, **limits} for i in loops}
    block["model"] = {
        f"y{i}.u{j}": {"gain": 1.0 if i == j else 0.2, "lag_s": lags[i, j]}
        for i in loops
        for j in loops
    }
    events = [
        {"at_s": at, "set": {f"y{i}.setpoint": random.uniform(-1, 1) for i in loops}}
        for at in range(0, 2000, 40)
    ]
    scenario = {"spec": "spec.toml", "duration_s": 2000, "event": events}
    scenario["plant"] = {"noise": {f"y{i}": 0.002 for i in loops}}
    for file, tables in (("spec", {"period_s": 1, "block": {"b": block}}), ("scenario", scenario)):
        (folder / f"{file}.toml").write_text(tomli_w.dumps({"format": 1, **tables}), "utf-8")
    return folder / "scenario.toml"


def sequences() -> Iterator[Sequence]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, example, block in (
            ("MPC I", "gasifier-mpc1", 0),
            ("MPC II", "gasifier", 0),
            ("circulation", "gasifier", 1),
        ):
            examples.copy_out(example, folder / example)
            yield _recorded(title, folder / example / "scenario.toml", block)
        yield _recorded("saturated", _made_up(folder, 60, output_limits=False))
        yield _recorded("ten times the rows", _made_up(folder, 360, output_limits=True))
