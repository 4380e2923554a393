"""What the designer chooses for a spec of format 2."""

import tomllib

import numpy as np
import pytest
import tomli_w
from scipy import signal

import gasctl
from gasctl import InputError
from gasctl.cli import main
from gasctl.core.image import Image
from gasctl_tools.design.image import design
from support.specs import controller_of, edited, image_of, parsed, spec_of, tuned_loop, views_for
from support.tuning import several, single
from support.tuning.plants import Plant

LAG = {"gain": 2, "lag_s": [20, 4], "delay_s": 5}


def in_block(tables, changes):
    return edited(tables, {f"block/b/{key}": value for key, value in changes.items()})


def figures(tables, ticks=1500):
    return single.measure(tables, Plant(tables), ticks)


@pytest.mark.long_but_first
@pytest.mark.parametrize("seed", range(len(single.FAMILIES)))
def test_a_single_loop_is_robust_and_near_or_ahead_of_the_best_pi_loop(seed):
    peak, error, noise = single.judge(single.draw(seed)[1])
    assert peak <= 1.65
    assert error <= (1.5 if "integrator with" in single.draw(seed)[0] else 1.0)
    assert noise <= 5


@pytest.mark.long
@pytest.mark.parametrize("seed", [6, 0, 8, 9000, 9015, 9017, 10018])
def test_several_loops_bear_wrong_gains_and_dead_times_with_limits_and_without(seed):
    (swing, _), (offset, _) = several.judge(seed, ticks=1500)
    assert swing < several.STILL
    assert offset < several.EXACT


@pytest.mark.long
def test_the_moves_do_not_change_with_the_units():
    assert several.change_with_units(9) < 1e-4


@pytest.mark.long
def test_a_spec_gives_the_same_image_each_time():
    assert image_of(several.draw(9)[0]) == image_of(several.draw(9)[0])


@pytest.mark.parametrize("robustness", [1.2, 1.4, 2.0])
def test_robustness_is_the_sensitivity_peak(robustness):
    assert figures(tuned_loop(LAG, robustness=robustness)).peak == pytest.approx(
        robustness, abs=0.02
    )


def test_a_noisier_sensor_gives_a_calmer_and_slower_loop():
    quiet, noisy = (figures(tuned_loop(LAG, y={"noise": noise}), 4000) for noise in (0.01, 2))
    assert noisy.error > 1.5 * quiet.error
    assert 2 * noisy.noise <= 1.01  # % of the input's range


@pytest.mark.long
def test_an_output_with_a_smaller_scale_is_held_closer():
    tables, sizes = several.draw(11)
    errors = []
    for first in (0.01, 1.0):
        scales = {
            "outputs/y0/scale": float(first * sizes[0]),
            "outputs/y1/scale": float(0.1 * sizes[1]),
        }
        plant, step = Plant(tables), {"y1.setpoint": 1.2 * sizes[1]}
        errors.append(
            np.abs(
                plant.run(controller_of(in_block(tables, scales)), 400, settings=step)[0][:, 0]
            ).max()
        )
    assert errors[0] < 0.3 * errors[1]


def test_what_the_spec_gives_is_kept():
    given = {"horizon": 33, "moves": 4, "inputs/u/move_weight": 0.7, "outputs/y/drift": 0.002}
    spec = parsed(in_block(tuned_loop(LAG, y={"weight": 3, "scale": 2}), given))
    image = Image(design(spec), "image")
    block = spec.blocks[0].spec
    assert (block.step_ticks, block.moves) == ((1,) * 33, 4)
    assert (block.inputs[0].move_weight, block.outputs[0].drift) == (0.7, 0.002)
    assert block.outputs[0].weight == 3 / 2**2
    assert image.header["tuning"]["b"].keys() == {"inputs", "outputs"}


@pytest.mark.long
def test_the_tuning_that_inspect_shows_can_be_pasted_and_gives_the_same_moves(tmp_path, capsys):
    tables = several.with_limits(*several.draw(9))
    spec, image = tmp_path / "spec.toml", tmp_path / "a.gci"
    spec.write_text(tomli_w.dumps(tables))
    assert main(["design", str(spec), "-o", str(image)]) == main(["inspect", str(image)]) == 0
    shown = capsys.readouterr().out
    pasted = tomllib.loads(spec.read_text() + shown[shown.index("[block.b.tuning]") :])
    assert not parsed(pasted).blocks[0].spec.unset
    plant = Plant(tables)
    first, second = (
        plant.run(c, 200, 0.1 * plant.width)[1] for c in (gasctl.load(image), controller_of(pasted))
    )
    assert second / plant.width == pytest.approx(first / plant.width, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"robustness": 1}, r"robustness: 1 is too small"),
        ({"tuning/inputs/v/weight": 1}, r"tuning\.inputs\.v: this key is unknown"),
        ({"tuning/outputs/y/scale": 0}, r"tuning\.outputs\.y\.scale: 0 is too small"),
        ({"inputs/u/drift": -1}, r"drift: -1 is too small"),
    ],
)
def test_a_wrong_key_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        parsed(in_block(tuned_loop(LAG), changes))


@pytest.mark.parametrize(
    "changes", [{}, {"horizon": 9, "robustness": 1.4}, {"horizon": 9, "inputs/u/drift": 1}]
)
def test_format_1_points_to_format_2_for_what_only_that_can_do(changes):
    with pytest.raises(InputError, match="`format = 2`"):
        parsed(edited(in_block(tuned_loop(LAG), changes), {"format": 1}))


@pytest.mark.long
def test_an_image_has_the_oldest_format_that_holds_it_and_shows_its_horizon():
    tables = tuned_loop(LAG, horizon=70)
    assert Image(image_of(tables), "image").format == 2
    assert Image(image_of(edited(tables, {"format": 1})), "image").format == 1
    assert views_for(tuned_loop(LAG))[0].horizon >= 3 * 20


def state_space(a, b, c, outputs, version, period_s=1):
    inputs = {f"u{j}": {"nominal": 0, "min": -1, "max": 1} for j in range(len(b[0]))}
    states = [f"x{k}" for k in range(len(a))]
    model = {"states": states, "inputs": [*inputs], "outputs": [*outputs], "A": a, "B": b, "C": c}
    block = {"inputs": inputs, "outputs": outputs, "state_space": model}
    return {
        **spec_of(block | {"horizon": 25} if version == 1 else block, period_s),
        "format": version,
    }


def settle(tables, ticks, load, gain=1.0, lost=None):
    """Return the last outputs of a state-space plant. From tick 100 on, one may not be measured."""
    controller, model = controller_of(tables), tables["block"]["b"]["state_space"]
    matrices = [np.array(model[key], float) for key in "ABC"]
    a, b, c, _, _ = signal.cont2discrete((*matrices, 0), tables["period_s"])
    state = np.zeros(len(a))
    for k in range(ticks):
        seen = dict(zip(model["outputs"], (c @ state).tolist(), strict=True))
        moves = controller.step({n: v for n, v in seen.items() if n != lost or k < 100})
        assert controller.get("b.status") == controller.get("b.saturations") == 0
        state = a @ state + b @ (gain * np.array([*moves.values()]) + load)
    return seen


HELD, WATCHED = {"nominal": 0, "setpoint": 0}, {"nominal": 0}


@pytest.mark.long_but_first
@pytest.mark.parametrize("gain", [0.8, 1.3])
@pytest.mark.parametrize(
    ("a", "b", "c"),
    [
        ([[0.05]], [[0.1]], [[1]]),
        ([[0.02, 1], [0, -0.5]], [[0], [0.1]], [[1, 0]]),
        ([[0, 1], [0.01, 0]], [[0], [0.01]], [[1, 0]]),
        ([[0, 1], [-0.04, -0.004]], [[0], [0.04]], [[1, 0]]),
    ],
    ids=["unstable", "unstable with a lag", "pendulum", "resonance"],
)
def test_a_plant_that_does_not_settle_by_itself_is_held(a, b, c, gain):
    assert abs(settle(state_space(a, b, c, {"y": HELD}, 2), 3000, 0.1, gain)["y"]) < 1e-4


@pytest.mark.long
@pytest.mark.parametrize("version", [1, 2])
def test_a_mass_with_position_and_speed_measured_is_held_and_survives_the_loss_of_either(version):
    outputs = {"position": HELD, "speed": {"nominal": 0, "min": -1, "max": 1}}
    tables = state_space([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 1]], outputs, version)
    assert abs(settle(tables, 600, 0.02)["position"]) < 1e-4
    assert abs(settle(tables, 2000, 0.0, lost="position")["position"]) < 1e-3
    assert abs(settle(tables, 2000, 0.02, lost="speed")["position"]) < 1e-3


@pytest.mark.long_but_first
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("digits", range(3, 10))
def test_a_stirred_tank_is_held_however_its_matrices_are_rounded(version, digits):
    a = np.array([[-0.0213, -0.00019, -0.0035], [0.53, -0.0177, -0.71], [0, 0, 0]]) * np.pi / 3
    b = np.array([[0, 0], [0.5, 0], [0, -0.006]]) * np.e / 3
    a, b = ([[float(f"{x:.{digits}g}") for x in row] for row in matrix] for matrix in (a, b))
    outputs = {"conc": HELD, "temp": WATCHED, "level": {"nominal": 0, "setpoint": 0.1}}
    found = settle(state_space(a, b, np.eye(3).tolist(), outputs, version, 60), 500, 0.05)
    assert (found["conc"], found["level"]) == pytest.approx((0, 0.1), abs=1e-4)


@pytest.mark.parametrize("lost", ["y0", "y1"])
def test_while_one_sensor_is_lost_the_other_output_is_still_held(lost):
    tables = state_space(
        [[-0.02, 0], [0, -0.03]],
        [[0.02, 0.01], [0.01, 0.03]],
        [[1, 0], [0, 1]],
        {"y0": HELD, "y1": HELD},
        2,
    )
    found = settle(tables, 1500, 0.1, lost=lost)
    assert max(map(abs, found.values())) < 1e-3
