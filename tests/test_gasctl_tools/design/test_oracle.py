"""The gasifier's controller in closed loop, against an independent filter and uncondensed QPs."""

import tomllib
from dataclasses import dataclass, replace

import numpy as np
import pytest
import tomli_w

from gasctl_tools import examples
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_scenario
from gasctl_tools.bench.trace import Trace
from support import oracle
from support.specs import edited

TOLERANCE = 1e-6  # of range
BLOCKS = ["reactors", "staging"]


@dataclass(frozen=True)
class Run:
    spec: dict
    events: dict  # by tick: the settings that change
    trace: Trace
    estimates: dict  # by block: [x; d] at each tick, in absolute terms

    def columns(self, names):
        return np.column_stack([self.trace[name] for name in names])

    def settings(self, tick):
        return {k: v for at, new in self.events.items() if at <= tick for k, v in new.items()}


def run_example(name, folder, **changes):
    """Run an example's scenario, with some of its top-level keys replaced."""
    examples.copy_out(name, folder)
    path = folder / "scenario.toml"
    tables = tomllib.loads(path.read_text(encoding="utf-8")) | changes
    del tables["board"]  # so that no register rounds the moves
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    spec = tomllib.loads((folder / "spec.toml").read_text(encoding="utf-8"))
    scenario = read_scenario(path)
    controller = scenario.controller()
    filters = dict(zip(BLOCKS, (b.observer.kalman for b in controller.blocks), strict=True))
    estimates = {block: [] for block in BLOCKS}

    def note_estimates():
        for block, kalman in filters.items():
            estimates[block].append(np.array(kalman.state))

    world = simulate(scenario, note_estimates, controller)
    assert world.trace.length == tables["duration_s"] / spec["period_s"], world.failure
    assert world.trace["in_control"].all()
    for block, table in spec["block"].items():
        nominal = [*oracle.model_of(table).nominal, *np.zeros(len(table["outputs"]))]
        estimates[block] = np.array(estimates[block]) + nominal
    events = {
        event["at_s"] // spec["period_s"]: {
            f"{signal}.{key}": value
            for signal, settings in event["set"].items()
            for key, value in settings.items()
        }
        for event in tables["event"]
    }
    return Run(spec, events, world.trace, estimates)


@pytest.fixture(scope="module")
def eight_hours(tmp_path_factory):
    return run_example("gasifier", tmp_path_factory.mktemp("gasifier"))


def compare_moves(run, block, ticks):
    """Return the largest error of a move in parts of its range, and the limits that were active."""
    table = run.spec["block"][block]
    mpc = oracle.Mpc(table, run.spec["period_s"])
    moves = run.columns(table["inputs"])
    last_moves = np.vstack([run.columns(f"{n}.applied" for n in table["inputs"])[0], moves[:-1]])
    ranges = [item["max"] - item["min"] for item in table["inputs"].values()]
    from_above = run.spec["block"]["reactors"]["inputs"] if block == "staging" else ()
    given = {name: run.trace[name] for name in (*table["disturbances"], *from_above)}
    errors, held = [], set()
    for tick in ticks:
        signals = {name: values[tick] for name, values in given.items()} | run.settings(tick)
        move, active = mpc.first_move(run.estimates[block][tick], last_moves[tick], signals)
        errors.append(np.abs(moves[tick] - move) / ranges)
        held.update(active)
    return np.max(errors), held


@pytest.mark.long
@pytest.mark.parametrize(
    ("block", "limits"),
    [
        (
            "reactors",
            {"circulation_demand", "oil.max_step", "combustion_air", "combustor_fluidization"},
        ),
        ("staging", {"staged_air"}),
    ],
    ids=BLOCKS,
)
def test_every_move_of_eight_hours_is_that_of_the_uncondensed_problem(eight_hours, block, limits):
    error, active = compare_moves(eight_hours, block, range(5760))
    assert error < TOLERANCE
    assert active >= limits


@pytest.mark.parametrize("example", ["gasifier", "gasifier-mpc1", "gasifier-mpc3"])
def test_each_tuning_moves_as_the_uncondensed_problem_when_oxygen_is_short(example, tmp_path):
    # The eight hours never reach the soft limit, nor a limit of an air stage.
    events = [
        {"at_s": 50, "set": {"oxygen": {"min": 4.5}, "air3": {"min": 13}}},
        {"at_s": 500, "set": {"gasifier_temp": {"setpoint": 800}}},
    ]
    run = run_example(example, tmp_path, duration_s=1000, event=events, expect=[])
    for block, limit in (("reactors", "oxygen"), ("staging", "air3")):
        error, active = compare_moves(run, block, range(200))
        assert error < TOLERANCE
        assert limit in active


@pytest.mark.parametrize(
    ("block", "key"),
    [
        ("reactors", "inputs/oil/weight"),
        ("reactors", "inputs/oil/preferred_weight"),
        ("reactors", "outputs/gasifier_temp/weight"),
        ("staging", "inputs/air1/move_weight"),
    ],
)
def test_a_weight_that_is_one_percent_off_shows_in_the_moves(eight_hours, block, key):
    group, name, weight = key.split("/")
    wrong = 1.01 * eight_hours.spec["block"][block][group][name][weight]
    run = replace(eight_hours, spec=edited(eight_hours.spec, {f"block/{block}/{key}": wrong}))
    error, _ = compare_moves(run, block, [tick + k for tick in run.events for k in range(20)])
    assert error > 10 * TOLERANCE


def float_estimates(run, block):
    """Return [x; d] at each tick by the float64 filter, on what the controller was told."""
    table = run.spec["block"][block]
    drives = []
    for name in oracle.drives_of(table):
        if f"{name}.applied" in run.trace:
            drives.append(run.trace[f"{name}.applied"])
        else:  # measured at the start of the period that has ended
            drives.append([run.trace[name][0], *run.trace[name][:-1]])
    kalman = oracle.KalmanFilter(table, run.spec["period_s"])
    ticks = zip(np.transpose(drives), run.columns(table["outputs"]), strict=True)
    return np.array([kalman.update(*tick) for tick in ticks])


@pytest.mark.parametrize("block", BLOCKS)
def test_the_fixed_point_filter_stays_with_a_float64_one_for_eight_hours(eight_hours, block):
    table = eight_hours.spec["block"][block]
    model = oracle.model_of(table)
    n, p = len(model.states), len(table["outputs"])
    ranges = {name: np.ptp(output["range"]) for name, output in table["outputs"].items()}
    expected = float_estimates(eight_hours, block)
    states, disturbances = np.hsplit(eight_hours.estimates[block] - expected, [n])
    published = eight_hours.columns(f"{name}.estimate" for name in ranges)
    # A wall has the range of its reactor. A disturbance counts by what it does to the outputs.
    state_ranges = [ranges[name.replace("_wall", "")] for name in model.states]
    effect = model.c @ np.linalg.solve(-model.a, model.forcing[:, -p - 1 : -1])
    assert np.abs(states / state_ranges).max() < TOLERANCE
    assert np.abs(disturbances @ effect.T / [*ranges.values()]).max() < TOLERANCE
    assert np.abs((published - expected[:, :n] @ model.c.T) / [*ranges.values()]).max() < TOLERANCE
