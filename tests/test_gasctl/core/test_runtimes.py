import subprocess
import sys
import tracemalloc

import pytest

from gasctl.cli import core_kind
from support.machine import ROOT, output_of, tool
from support.plain import plain_source
from support.specs import controller_of, example, image_of
from support.tape import (
    CONTROLLERS,
    FAR_OFF,
    gp_tape,
    laboratory_tape,
    rough_tape,
    scenario_tape,
    short_tape,
    tuned_tape,
)


@pytest.fixture(autouse=True)
def compiled():
    tool("gcc")
    assert core_kind() == "compiled core"


@pytest.fixture(params=["compiled", "plain", "micropython"])
def runtime(request, tmp_path):
    """The arguments of `Tape.check`."""
    if request.param == "compiled":
        return [sys.executable], ROOT / "firmware_py", ".so", tmp_path
    python = [sys.executable]
    if request.param == "micropython":
        python = [tool("micropython"), "-X", "heapsize=16M"]
    return python, plain_source(tmp_path), ".py", tmp_path


@pytest.mark.long_but_first
@pytest.mark.parametrize("name", CONTROLLERS)
def test_the_start_of_each_example_gives_the_same_bits(name, runtime):
    short_tape(name).check(*runtime)


def test_ctrl_c_while_a_compiled_module_loads_is_no_crash():
    code = """
import sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == "inspect":
            raise KeyboardInterrupt
sys.modules.pop("inspect", None)
sys.meta_path.insert(0, Interrupting())
try:
    import gasctl
except KeyboardInterrupt:
    pass
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_limits_and_a_bad_sensor_give_the_same_bits(runtime):
    rough_tape().check(*runtime)


def test_pulls_gaps_and_gains_for_lost_sensors_give_the_same_bits(runtime):
    assert b"kalman/losses" in tuned_tape().image
    tuned_tape().check(*runtime)


def test_a_gaussian_process_gives_the_same_bits(runtime):
    gp_tape().check(*runtime)


@pytest.mark.long
def test_eight_hours_of_the_gasifier_give_the_same_bits(runtime):
    tape = scenario_tape("gasifier")
    assert (len(tape.tables) - 1) * tape.period_s >= 8 * 3600
    assert tape.get("gasifier_temp.setpoint") == 750
    tape.check(*runtime)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("gasifier", "spec.toml"),
        ("gasifier", "gp.toml"),
        ("metc-pressure", "spec.toml"),
        ("metc-pressure", "split-range.toml"),
        ("step-test", "spec.toml"),
        ("stirred-tank", "spec.toml"),
        ("two-by-two-auto", "spec.toml"),
    ],
)
def test_a_compiled_tick_allocates_nothing(name, file):
    controller = controller_of(example(name, file))
    sensors = controller.named("measurement", "disturbance")
    controller.step({sensor: FAR_OFF.get(sensor, 400) for sensor in sensors})
    tick, calls = controller.tick, iter([False, True] * 100)
    tracemalloc.start()
    try:
        for tracking in calls:
            tick(tracking)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak == 0


@pytest.mark.long
def test_late_samples_curves_prices_and_announcements_give_the_same_bits(runtime):
    laboratory_tape().check(*runtime)


@pytest.mark.parametrize(
    ("name", "wanted"), [("gasifier", set()), ("two-by-two-auto", {"outlook", "preview"})]
)
def test_an_image_imports_no_feature_that_it_does_not_have(name, wanted, save):
    code = "import sys, gasctl; gasctl.load(sys.argv[1]).step({}); print(*sys.modules)"
    modules = output_of(sys.executable, "-c", code, save("plant.gci", image_of(example(name))))
    features = {"agenda", "analyser", "curves", "outlook", "preview", "prices", "ramps"}
    found = {module.rpartition(".")[2] for module in modules.split() if "gasctl" in module}
    assert found & {*features, "schedule", "sparse"} == wanted
