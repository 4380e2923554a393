"""The `staged` block with other blocks, the runtime and the operator's page."""

import math

import pytest
from playwright.sync_api import expect, sync_playwright

from gasctl.core.image import Image
from gasctl.panel.forecast.twin import Twin
from support.bench import bench, failures
from support.machine import tool
from support.reactors import USUAL, kiln
from support.rig import Rig, running
from support.specs import controller_of, edited, example, image_of, single_loop
from test_gasctl.panel.served import serving
from test_gasctl_tools.bench.results.test_report import QUIET


def with_loop(kind, output, **changes):
    """Return the kiln, with a block that moves its ore to hold an output."""
    ore = {"nominal": 0.05, "min": 0, "max": 0.2, "max_step": 0.001}
    loop = {"kind": "pid", "inputs": {"ore": ore}}
    loop["outputs"] = {output: {"setpoint": 260, "gain": -5e-4, "integral_s": 200}}
    if kind == "mpc":
        loop = single_loop({})["block"]["b"] | {"inputs": {"ore": ore}}
        loop["outputs"] = {output: {"nominal": 250, "setpoint": 260}}
        loop["model"] = {output: {"ore": {"gain": -2000, "lag_s": 200}}}
    return edited(kiln(**changes), {"block/loop": loop})


@pytest.mark.parametrize("kind", ["pid", "mpc"])
def test_another_block_holds_an_estimate_at_its_setpoint(kind):
    image = image_of(with_loop(kind, "exit_temp", speed=0, outputs__temp__max_error=1000))
    controller = Twin(Image(image, "kiln")).controller
    assert controller.named("measurement", "disturbance") == ["temp", "sweep"]
    for _ in range(3000):
        controller.step({"temp": 300, "sweep": 0.5})
    assert controller.get("exit_temp") == pytest.approx(260, abs=0.1)
    assert abs(controller.get("ore") - 0.05) > 0.005


def test_of_another_blocks_move_it_takes_what_was_applied():
    moved, alone = controller_of(with_loop("pid", "temp")), controller_of(kiln())
    for tick in range(20):  # applied tells of the period before, a meter of the next
        moved.step({"temp": 300, "sweep": 0.5}, applied={"ore": 0.05 + 0.005 * tick})
        alone.step(USUAL | {"ore": 0.05 + 0.005 * (tick + 1)})
    assert moved.get("half_raw") == pytest.approx(alone.get("half_raw"), rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("held", "mode"), [("gas_flow", 2), ("bed_temp", 1)])
def test_bad_estimates_shed_control_only_if_a_block_uses_them(held, mode, save, tmp_path):
    air = {"nominal": 18, "min": 15, "max": 21, "max_step": 0.1}
    output = {"setpoint": 35, "gain": 1e-6, "integral_s": 1000}
    loop = {"kind": "pid", "inputs": {"air": air}, "outputs": {held: output}}
    changes = {"block/loop": loop, "block/bed/warm_up_s": 50, "block/bed/start_c": 800}
    save("spec.toml", edited(example("downdraft"), changes))
    scenario = {
        "format": 1,
        "spec": "spec.toml",
        "duration_s": 900,
        "plant": {"name": "downdraft", "parameters": {"lit": 1}},
        "event": [{"at_s": 0, "set": {"enable": 0}}, {"at_s": 400, "set": {"enable": 1}}],
        "fault": [{"kind": "offset", "signal": "air_flow", "value": 500, "from_s": 600}],
        "expect": [
            {"signal": "mode", "from_s": 420, "to_s": 700, "near": 1, "within": 0},
            {"signal": "mode", "from_s": 800, "near": mode, "within": 0},
        ],
    }
    _, result, trace = bench("sim", save("scenario.toml", scenario), tmp_path)
    assert (failures(result), math.isnan(trace["gas_flow"][-1])) == ([], True)


@pytest.mark.parametrize("warmer_c", [0, 100])
def test_replay_compares_the_estimates_of_another_image(save, tmp_path, command, warmer_c):
    spec = edited(example("downdraft"), {"block/bed/warm_up_s": 20})
    save("spec.toml", spec)
    scenario = {"format": 1, "spec": "spec.toml", "duration_s": 60, "plant": {"name": "downdraft"}}
    bench("hil", save("scenario.toml", scenario), tmp_path, "--state", state := tmp_path / "state")
    other = image_of(edited(spec, {"block/bed/start_c": 200 + warmer_c}))
    output = command("replay", "--state", state, "--image", save("other.gci", other))[1]
    _, mean, _ = next(line for line in output.splitlines() if "outlet_temp" in line).split()
    assert float(mean) == pytest.approx(warmer_c, rel=0.2), output


@pytest.mark.long
def test_run_writes_the_estimates_and_the_page_shows_them(save, tmp_path):
    quick = {"period_s": 0.05, "block/bed/warm_up_s": 0.05, "block/bed/start_c": 25}
    image = save("soft.gci", image_of(edited(example("downdraft"), quick)))
    with Rig(example("downdraft", "board.toml"), tmp_path) as rig:
        rig.put(bed_temp=25, biomass_flow=0, air_flow=18)
        with (
            running(image, rig) as box,
            serving(box.state) as panel,
            sync_playwright() as playwright,
        ):
            page = playwright.chromium.launch(
                executable_path=tool("chromium"), args=QUIET
            ).new_page()
            page.goto(panel.url)
            flow = page.locator('tr[data-name="gas_flow"] .value')
            expect(flow).to_contain_text("18", timeout=60_000)
            assert box.status()["mode"] == "monitor"
            assert (rig["gas_flow"], rig["bed.doubt"]) == (pytest.approx(18, rel=1e-3), 0)

            rig.put(air_flow=math.nan)
            expect(flow).to_have_text("bad", timeout=60_000)
            expect(page.locator("body")).to_contain_text("a feed rate has been bad for too long")
            assert (math.isnan(rig["gas_flow"]), rig["bed.doubt"]) == (True, 2)
