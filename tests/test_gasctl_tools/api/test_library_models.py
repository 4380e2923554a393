"""Models of python-control and scipy, against those libraries' own step responses."""

import os
import re
import tomllib

import control
import numpy as np
import pytest
from scipy import signal

from gasctl import InputError
from gasctl.config import Place, Table
from gasctl_tools import build, simulate
from gasctl_tools.api.specs import text_of
from gasctl_tools.design.models import read_model
from gasctl_tools.design.models.linear import Frame
from gasctl_tools.design.mpc.process import analyse, step_responses

CASES, TICKS = int(os.environ.get("MODEL_CASES", "25")), 40
LAG, S = control.tf(1, [30, 1]), control.tf("s")


def spec_with(model, outputs=1, inputs=1, period_s=1.0, **more):
    block = {
        "kind": "mpc",
        "inputs": {f"u{j}": {"nominal": 0, "min": -1, "max": 1} for j in range(inputs)},
        "outputs": {
            f"y{i}": {"nominal": 0, "setpoint": 0, "range": [-9, 9]} for i in range(outputs)
        },
        "model": model,
    }
    return {"format": 2, "period_s": period_s, "block": {"main": block | more}}


def model_of(spec):
    block = tomllib.loads(text_of(spec, "spec"))["block"]["main"]
    frame = Frame(spec["period_s"], dict.fromkeys(block["inputs"], 0.0), tuple(block["outputs"]))
    return read_model(Table(block, Place("spec")), frame)


def check(model, expected, period_s):
    """`expected` is by tick from the first on, output and input."""
    found = step_responses(model_of(spec_with(model, *expected.shape[1:], period_s)), TICKS)
    expected = expected[: len(found)]
    assert len(found) > 5
    assert np.all(abs(found - expected) <= 1e-5 * abs(expected).max(axis=0) + 1e-30)


def roots(draw, count, period_s, poles):
    found = []
    while len(found) < count:
        rate, kind = 10 ** draw.uniform(-2, 0.3) / period_s, draw.integers(10)
        if kind < 3 and len(found) + 2 <= count:
            pole = -rate * np.exp(1j * draw.uniform(0.05, 1.5))
            found += [pole, pole.conjugate()]
        elif kind == 3 and found and not found[-1].imag:
            found.append(found[-1])
        elif kind == 4 and 0 not in found:
            found.append(0.0)
        else:
            found.append(rate * (0.02 if poles else 1) if kind == 5 else -rate)
    return np.array(found)


def random_zpk(draw, period_s, most=5):
    order = draw.integers(1, most + 1)
    zeros, poles = (
        roots(draw, draw.integers(order + 1), period_s, 0),
        roots(draw, order, period_s, 1),
    )
    gain = draw.choice([-1, 1]) * 10 ** draw.uniform(-2, 2) * period_s ** (len(zeros) - order)
    return zeros, poles, gain


def step_of(system, period_s):
    times = np.arange(TICKS + 1) * period_s
    return np.moveaxis(control.step_response(system, times, squeeze=False).outputs, 2, 0)[1:]


@pytest.mark.filterwarnings("ignore:Badly conditioned")
@pytest.mark.parametrize("discrete", [False, True])
def test_one_pair_steps_as_its_library_says(discrete):
    for seed in range(CASES):
        draw = np.random.default_rng(seed)
        period_s = float(draw.choice([0.1, 1, 30]))
        zeros, poles, gain = random_zpk(draw, period_s)
        if discrete and np.sum(abs(poles) * period_s < 0.002) > 3:
            continue  # too many slow poles, which is refused
        own = signal.lti(zeros, poles, gain)
        if discrete:
            own = signal.dlti(np.exp(zeros * period_s), np.exp(poles * period_s), 1.5, dt=period_s)
            expected = own.step(n=TICKS + 1)[1][0][1:, :, None]
        else:
            expected = own.step(T=np.arange(TICKS + 1) * period_s)[1][1:, None, None]
        other = control.zpk(own.zeros, own.poles, own.gain, dt=period_s * discrete)
        for model in (own, own.to_tf(), own.to_ss(), other, control.ss(other)):
            check(model, expected, period_s)
            check({"y0": {"u0": model}}, expected, period_s)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_matrix_of_transfer_functions_steps_as_its_library_says(discrete):
    for seed in range(CASES):
        draw = np.random.default_rng(seed)
        shape = draw.integers(1, 4, 2)
        rows = [
            [control.zpk(*random_zpk(draw, 5.0, 3)) for _ in range(shape[1])]
            for _ in range(shape[0])
        ]
        rows = [[pair.sample(5.0) if discrete else pair for pair in row] for row in rows]
        expected = np.block([[step_of(pair, 5.0) for pair in row] for row in rows])
        check(control.combine_tf(rows), expected, 5.0)


@pytest.mark.parametrize("discrete", [False, True])
def test_state_space_steps_as_its_library_says(discrete):
    for seed in range(CASES):
        draw = np.random.default_rng(seed)
        n, outputs, inputs = draw.integers(1, 7), *draw.integers(1, 4, 2)
        sizes = (n, n), (n, inputs), (outputs, n), (outputs, inputs)
        a, b, c, d = (draw.normal(size=size) for size in sizes)
        system = control.ss(0.05 * (a - 3 * np.eye(n)), b, c, d * (seed % 2))
        system = system.sample(2.0) if discrete else system
        matrices = system.A, system.B, system.C, system.D
        expected = step_of(system, 2.0)
        check(system, expected, 2.0)
        check(signal.StateSpace(*matrices, **({"dt": 2.0} if discrete else {})), expected, 2.0)
        pairs = {f"y{i}.u{j}": system[i, j] for i in range(outputs) for j in range(inputs)}
        check(pairs, expected, 2.0)


def test_each_pair_has_its_own_dead_time_beside_ordinary_paths():
    swinging = control.tf([3, 1, 1], [50, 20, 6, 1])
    pairs = {
        "y0": {"u0": {"system": swinging, "delay_s": 3}},
        "y1.u0": [{"system": LAG, "delay_s": 7}, {"gain": 2}],
    }
    late = [
        np.vstack([np.zeros((k, 1, 1)), step_of(x, 1.0)[:-k]]) for x, k in ((swinging, 3), (LAG, 7))
    ]
    check(pairs, np.hstack([late[0], late[1] + 2]), 1.0)


def test_labels_or_a_list_give_the_order():
    named = control.tf([[[1], [2]]], [[[9, 1], [5, 1]]], inputs=["u1", "u0"])
    expected = step_of(control.ss(named[0, 1]), 1.0), step_of(control.ss(named[0, 0]), 1.0)
    check(named, np.dstack(expected), 1.0)
    plain = control.ss([[-0.1]], [[1, 2]], [[1]], 0)
    check({"system": plain, "inputs": ("u1", "u0")}, step_of(plain, 1.0)[:, :, ::-1], 1.0)


def test_a_discrete_row_shares_its_integrator():
    row = control.combine_tf([[control.tf(k, [9 * k, 1, 0]).sample(1.0) for k in (1, 2)]])
    model = model_of(spec_with(row, 1, 2))
    assert (len(model.a), analyse(model, 1.0, Place("spec")).integrating) == (3, (0,))


@pytest.mark.parametrize("model", [control.tf(1, [20, -1]), LAG.sample(1.0), control.ss(LAG)])
def test_the_controller_of_such_a_model_reaches_its_setpoint(model):
    event = {"at_s": 5, "set": {"y0.setpoint": 0.3}}
    spec = spec_with(model, horizon=20, moves=3)
    run = simulate({"format": 1, "spec": spec, "duration_s": 300, "event": [event]})
    assert run.passed
    assert run.trace["u0"][-1] * control.dcgain(model) == pytest.approx(0.3, abs=1e-3)


SLOW = 1 / ((50 * S + 1) * (80 * S + 1) * (110 * S + 1) * (140 * S + 1))
UNITS = np.array([1, 1e7, 1e-6])
MIXED = control.ss(
    (np.eye(3, k=-1) - np.eye(3)) / 20 * UNITS[:, None] / UNITS,
    [[1 / 20], [0], [0]],
    [0, 0.5, 0.5] / UNITS,
    0,
)


@pytest.mark.parametrize("model", [SLOW.sample(2.0), control.ss(SLOW.sample(2.0)), MIXED])
def test_the_choice_of_states_leaves_no_offset(model):
    """Each model has a gain of 1, so the input must rest at the setpoint too."""
    spec = spec_with(model, period_s=2.0, horizon=200, moves=3)
    event = {"at_s": 2, "set": {"y0.setpoint": 0.3}}
    run = simulate({"format": 1, "spec": spec, "duration_s": 4000, "event": [event]})
    assert (run.trace["y0.true"][-1], run.trace["u0"][-1]) == pytest.approx((0.3, 0.3), abs=2e-5)


def test_the_offset_that_typed_matrices_leave_is_foretold():
    sampled = SLOW.sample(2.0)
    matrices = dict(zip("ABCD", signal.tf2ss(sampled.num[0][0], sampled.den[0][0]), strict=True))
    names = {"states": [*"abcd"], "inputs": ["u0"], "outputs": ["y0"], "discrete": True}
    spec = spec_with(None, period_s=2.0, horizon=600, moves=3, state_space=names | matrices)
    del spec["block"]["main"]["model"]
    with pytest.warns(UserWarning, match="block.main: the box's 32-bit filter") as issued:
        design = build(spec)
    foretold = float(re.search(r"y0 may end off .* about (\S+) %", str(issued[0].message))[1])
    event = {"at_s": 2, "set": {"y0.setpoint": 0.3}}
    run = simulate({"format": 1, "spec": design, "duration_s": 4000, "event": [event]})
    assert 100 * abs(run.trace["y0.true"][-1] / 0.3 - 1) == pytest.approx(foretold, rel=0.3)


def test_a_block_that_weighs_states_keeps_them():
    system = control.ss([[0.9, 0.2], [-0.1, 0.8]], [[0], [1e3]], [[1, 0]], 0, 1, states=["a", "b"])
    spec = spec_with(system, states={"b": {"weight": 1}})
    found = tomllib.loads(text_of(spec, "spec"))["block"]["main"]["state_space"]
    assert (found["states"], found["A"], found["B"]) == (
        ["a", "b"],
        system.A.tolist(),
        [[0], [1e3]],
    )


def test_no_pair_is_lost_to_rounding():
    """A pipe of 30 cells, and a model whose states are of very different sizes."""
    pipe = control.ss(np.eye(30, k=-1) - np.eye(30), np.eye(30, 1), np.eye(30)[-1:], 0)
    for system in (pipe, pipe.sample(1.0), MIXED):
        other = LAG.sample(1.0) if system.dt else LAG
        expected = np.dstack([step_of(system, 1.0), step_of(other, 1.0)])
        check({"y0.u0": system, "y0.u1": other}, expected, 1.0)


def test_an_integrator_survives_the_rounding_of_a_conversion():
    spec = spec_with(control.tf([1e-3], [40, 1, 1e-18]))
    found = tomllib.loads(text_of(spec, "spec"))["block"]["main"]["model"]["y0.u0"]
    assert found == {"gain": pytest.approx(1e-3), "lag_s": [pytest.approx(40)], "integrating": True}


def test_a_scenario_takes_a_model_as_its_plant():
    plant = control.tf([-4, 1.3], [90, 25, 1])
    event = {"at_s": 5, "set": {"y0.setpoint": 0.3}}
    scenario = {"format": 1, "spec": spec_with(LAG, horizon=20, moves=3), "duration_s": 60}
    run = simulate(scenario | {"plant": {"model": plant}, "event": [event]})
    expected = control.forced_response(plant.sample(1.0), U=run.trace["u0"]).outputs
    assert expected.max() > 0.2
    np.testing.assert_allclose(run.trace["y0.true"], expected, atol=1e-9)


def test_a_schedule_has_a_model_at_each_point():
    points = [{"at": at, "model": gain * LAG} for at, gain in ((-1, 1), (1, 2))]
    spec = spec_with(LAG, schedule={"signal": "y0", "points": points})
    with pytest.raises(InputError, match="Give each point its whole model"):
        build(spec)
    del spec["block"]["main"]["model"]
    found = tomllib.loads(text_of(spec, "spec"))["block"]["main"]["schedule"]["points"]
    assert [point["model"]["y0.u0"]["gain"] for point in found] == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("model", "inputs", "words"),
    [
        (LAG, 2, "model: the model has 1 outputs and 1 inputs, where 1 and 2 are needed"),
        (LAG.sample(2.0), 1, "sample time is 2 s, and period_s is 1"),
        (signal.dlti([1], [1, -0.5]), 1, "no sample time. Give it dt=1"),
        (control.tf([1], [1, -0.5], None), 1, "no sample time. Give it dt=1, or dt=0"),
        (control.ss(0.5, 1, 1, 0, None), 1, "no sample time. Give it dt=1, or dt=0"),
        (signal.dlti([], [0.99] * 8, 1e-16, dt=1), 1, "too many slow poles"),
        ({"y0.u0": control.tf(LAG, inputs="u1")}, 2, "y0.u0: this model is labelled with 'u1'"),
        (control.tf([1e300], [1, 1e300, 0.1]), 1, "too large"),
        (control.tf([1, 1, 1], [1, 1]), 1, "more zeros than poles"),
        (signal.lti([], [-1 + 1j], 1), 1, "complex or not finite"),
        (control.ss(np.nan, 1, 1, 0), 1, "complex or not finite"),
        (control.frd(LAG, [1, 2]), 1, "FrequencyResponseData cannot stand here"),
        (control.ss(-1, [[1, 2]], 1, 0, inputs=["u0", "air"]), 2, r"inputs are \['u0', 'air'\]"),
        ({"y0.u0": LAG, "y0.u1": LAG.sample(1.0)}, 2, "all pairs continuous, or all discrete"),
        ({"y0.u0": {"gain": 1}, "y0.u1": LAG.sample(1.0)}, 2, "other pairs as python-control"),
        ({"y0.u9": LAG}, 1, "y0.u9: this key is unknown"),
        ({"y0.u0": {"system": LAG, "delay": 3}}, 1, "Did you mean 'delay_s'"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(model, inputs, words):
    with pytest.raises(InputError, match=words):
        build(spec_with(model, 1, inputs))
