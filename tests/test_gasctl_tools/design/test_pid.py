import numpy as np
import pytest

from gasctl import InputError
from support.specs import (
    TransferPlant,
    controller_of,
    edited,
    image_of,
    parsed,
    pid_loop,
    run_loop,
)


def modelled(path, **output):
    outputs = {"y": {"setpoint": 1, **output}}
    return pid_loop(u={"min": -1e3, "max": 1e3}, outputs=outputs, model={"y": {"u": path}})


def with_nominal_output(spec):
    return edited(spec, {"block/b/outputs/y/nominal": 0})


@pytest.mark.parametrize(
    ("path", "response_s", "gain", "integral_s"),
    [  # Skogestad (2003), table 1, with half a period more of delay
        ({"gain": 2, "lag_s": 100, "delay_s": 19.5}, 30, 100 / (2 * 50), 100),
        ({"gain": -4, "lag_s": 900, "delay_s": 9.5}, 40, -900 / (4 * 50), 200),
        ({"gain": 0.01, "integrating": True, "delay_s": 9.5}, 40, 1 / (0.01 * 50), 200),
    ],
)
def test_the_proposed_tuning_is_the_simc_rule(path, response_s, gain, integral_s):
    (output,) = parsed(modelled(path, response_s=response_s)).blocks[0].outputs
    assert (output.gain, output.integral_s) == pytest.approx((gain, integral_s), rel=5e-3)


@pytest.mark.parametrize(
    "path",
    [
        {"gain": 3},
        {"gain": 3, "delay_s": 12},
        {"gain": -0.02, "lag_s": [30, 20, 10], "delay_s": 3.3},
        {"gain": 1, "lag_s": [20, 10], "lead_s": -25},
        {"gain": 1, "lag_s": [40, 2], "lead_s": 120},
        {"gain": 0.05, "lag_s": 8, "delay_s": 4, "integrating": True},
    ],
)
@pytest.mark.parametrize("error", [0.6, 1, 1.8])
def test_the_proposed_tuning_settles_also_with_a_wrong_gain(path, error):
    spec = modelled(path, response_s=0.1)
    found = run_loop(controller_of(spec), TransferPlant(with_nominal_output(spec), error), 2500)
    assert found["y"][-50:] == pytest.approx(1, abs=5e-3)
    assert found["y"].max() < 1.8


def test_the_proposed_feedforward_cancels_most_of_a_disturbance():
    worst = []
    for own in ({}, {"gain": 0}):
        spec = modelled({"gain": 2, "lag_s": 30, "delay_s": 4}, setpoint=0)
        spec["block"]["b"]["disturbances"] = {"z": {"nominal": 0, **own}}
        spec["block"]["b"]["model"]["y"]["z"] = {"gain": -3, "lag_s": 50, "delay_s": 4}
        controller, plant = controller_of(spec), TransferPlant(with_nominal_output(spec))
        run_loop(controller, plant, 3, z=0)
        worst.append(np.abs(run_loop(controller, plant, 300, z=1)["y"]).max())
    assert worst[0] < worst[1] / 20


def test_two_blocks_can_measure_the_same_output():
    spec = pid_loop()
    relief = {"inputs": {"vent": {"nominal": 0, "min": 0, "max": 9}}, "kind": "pid"}
    spec["block"] = {"relief": relief | {"outputs": {"y": {"max": 1, "gain": -2}}}, **spec["block"]}
    controller = controller_of(spec)
    assert controller.named("measurement") == ["y"]
    controller.step({"y": 0})
    assert controller.step({"y": 3}) == pytest.approx({"vent": 4, "u": -3})


SECOND = {"min": 0, "max": 1, "split": [50, 100]}
RATIO = {"numerator": {"u": 1}, "denominator": {"z": 1}, "setpoint": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outputs/y/gian": 3}, "Did you mean 'gain'"),
        ({"outputs/y/gain": None}, r"gain: this key is missing"),
        ({"outputs/y/gain": 0}, r"gain: it is zero"),
        ({"model/y/u": {"gain": -1, "lag_s": 9}}, r"gain: its sign would drive the output away"),
        ({"outputs/y/integral_s": 0.2}, "shorter than the period"),
        ({"outputs/y/response_s": 20}, "no effect when gain is given"),
        ({"outputs/y/setpoint": None}, "has no setpoint or limit"),
        ({"outputs/y/range": [1, 2]}, r"setpoint: .*at least 1"),
        ({"outputs/w": {"setpoint": 1, "gain": 1}}, "holds y at a setpoint"),
        ({"outputs": None}, "nothing would move the input"),
        ({"inputs/v": SECOND}, r"u\.split: .*its part of the split range"),
        ({"inputs/u/split": [0, 50]}, "no other input"),
        ({"disturbances/z": {"nominal": 0}}, "nothing uses it"),
        ({"disturbances/z": {"nominal": 0, "gain": 1, "lead_s": 4}}, "a lead needs a lag"),
        ({"ratios/r": RATIO}, r"denominator\.z: this key is unknown"),
        (
            {"disturbances/z": {"nominal": 1}, "ratios/r": RATIO | {"numerator": {"z": 1}}},
            "must name what the ratio sets",
        ),
    ],
)
def test_a_wrong_pid_block_is_refused_with_file_key_and_remedy(changes, message):
    tables = edited(pid_loop(), {f"block/b/{key}": value for key, value in changes.items()})
    with pytest.raises(InputError, match=r"^spec\.toml: block\.b.*: .+\. [A-Z].+[.?]$") as error:
        image_of(tables)
    assert error.match(message)


def test_inspect_shows_the_proposed_tuning(command, save):
    spec = modelled({"gain": 2, "lag_s": 100, "delay_s": 19.5}, response_s=30)
    _, output, _ = command("inspect", save("plant.gci", image_of(spec)))
    heading, row = (line.split() for line in output.splitlines()[-2:])
    assert float(row[heading.index("gain") - 1]) == pytest.approx(1, rel=5e-3)  # it has no unit
