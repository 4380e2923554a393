"""What the expectations of the updraft's scenarios cannot say."""

import numpy as np
import pytest

import gasctl
from gasctl_tools import examples
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_scenario
from support.bench import bench, failures
from support.specs import edited, example

NO_STEP_LIMIT = {"block/gas/inputs/air/max_step": None}


def traced(save, file, changes, spec_changes=()):
    save("spec.toml", edited(example("updraft"), dict(spec_changes)))
    scenario = edited(example("updraft", file), {"board": None, "expect": None} | changes)
    world = simulate(read_scenario(save(file, scenario)))
    assert not world.failure
    return world.trace


@pytest.mark.long
@pytest.mark.parametrize("file", ["scenario.toml", "override.toml"])
def test_it_passes_over_the_wire(file, tmp_path):
    examples.copy_out("updraft", tmp_path)
    assert failures(bench("hil", tmp_path / file, tmp_path)[1]) == []


@pytest.mark.long
def test_the_override_takes_over_and_hands_back_without_a_bump(save):
    """There is no step limit to hide one, and no noise to blur it."""
    quiet = {"plant/noise": dict.fromkeys(("product_gas", "exit_temp", "peak_temp"), 0)}
    trace = traced(save, "override.toml", quiet | {"duration_s": 9310}, NO_STEP_LIMIT)
    override, air = trace["gas.override"][400:930], trace["air"][400:930]
    assert override[0] == override[-1] == 0
    assert override[200:400].all()
    # At each change of hands, and a tick later, the air goes on as it was going.
    jumps = [np.abs(np.diff(air[at - 1 : at + 3], 2)) for at in np.flatnonzero(np.diff(override))]
    assert np.max(jumps) < 0.002 * air.min()


@pytest.mark.long
def test_without_its_overrides_the_same_batch_breaks_the_limit_of_the_exit(save):
    alone = {"block/gas/outputs/exit_temp": None, "block/gas/outputs/peak_temp": None}
    trace = traced(save, "override.toml", {}, alone)
    assert trace["exit_temp.true"].max() > 650


@pytest.mark.long
def test_a_peak_below_its_min_is_raised_with_more_air(save):
    events = [
        {"at_s": 2000, "set": {"product_gas.setpoint": 2}},
        {"at_s": 4500, "set": {"peak_temp.min": 1520}},
    ]
    trace = traced(save, "scenario.toml", {"event": events, "duration_s": 9000})
    assert (trace["peak_temp.at_limit"][600:] == -1).all()
    assert trace["air"][-1] > trace["air"][450] + 0.1
    assert trace["peak_temp.true"][750:].mean() == pytest.approx(1520, abs=3)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"at_s": 500, "parameters": {"load_m": 1}}, "load_m: this cannot change during a run"),
        ({"at_s": 0, "disturbances": {"air_temp": 20}}, "at 0 s, a temperature left"),
    ],
)
def test_an_event_that_the_plant_cannot_take_is_bad_input(save, event, cause):
    with pytest.raises(gasctl.InputError, match=cause):
        traced(save, "scenario.toml", {"event": [event]})
