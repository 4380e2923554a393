"""Dynamic matrix control, against the METC report (1996) and a textbook implementation."""

import numpy as np
import pytest
from scipy import linalg, optimize

from gasctl import InputError
from gasctl_tools.design.mpc.future import cost_rows, unroll
from gasctl_tools.design.mpc.prediction import predict
from gasctl_tools.design.mpc.truncation import dynamic_matrix
from support.specs import controller_of, edited, image_of, parsed, spec_of

# The first column of each part of the report's dynamic matrix.
PRINTED = {
    "temp": {
        "air": [0.0024, 0.199, 0.285, 0.320, 0.333],
        "steam": [-0.0015, -0.0425, -0.0637, -0.071, -0.074],
    },
    "moisture": {
        "air": [-0.0007, -0.0633, -0.114, -0.140, -0.154],
        "steam": [0.0003, 0.0243, 0.0416, 0.0511, 0.0564],
    },
}
# Its pseudo-inverse, whose last column is cut off in print.
PSEUDO_INVERSE = [
    [0.0030, 0.262, 0.282, 0.238, 0.197, -0.0009, -0.0816, -0.117, -0.110],
    [-0.0012, -0.0889, 0.177, 0.240, 0.241, 0.0003, 0.0295, -0.0428, -0.0904],
    [-0.0007, -0.0519, -0.125, 0.180, 0.288, 0.0002, 0.0171, 0.0476, -0.0378],
    [-0.0003, -0.0195, -0.0509, -0.0864, 0.266, 0.0001, 0.0064, 0.0191, 0.0352],
    [-0.0000, -0.0002, -0.0006, -0.0011, 0.0032, 0.0000, 0.0001, 0.0002, 0.0004],
    [-0.0026, -0.0517, -0.0572, -0.0438, -0.0338, 0.0005, 0.0376, 0.0560, 0.0605],
    [0.0003, 0.0200, -0.0313, -0.0471, -0.0453, -0.0001, -0.0070, 0.0281, 0.0496],
    [0.0002, 0.0127, 0.0287, -0.0322, -0.0594, -0.0000, -0.0042, -0.0114, 0.0270],
    [0.0001, 0.0047, 0.0123, 0.0188, -0.0538, -0.0000, -0.0016, -0.0046, -0.0082],
    [0.0000, 0.0001, 0.0004, 0.0006, -0.0021, -0.0000, -0.0000, -0.0001, -0.0003],
]
TICKS = np.arange(1, 31)
SETTLING = {
    "temp": {"air": 1 - 0.8**TICKS, "steam": -0.5 * (1 - 0.7 ** np.maximum(TICKS - 2, 0))},
    "moisture": {"air": -0.3 * (1 - 0.85**TICKS), "steam": 0.6 * (1 - 0.75**TICKS)},
}


def dmc_spec(responses, setpoints, limits, **block):
    lists = {y: {u: list(map(float, a)) for u, a in row.items()} for y, row in responses.items()}
    inputs = {name: {"nominal": 0, "min": -500, "max": 500, **limits} for name in lists["temp"]}
    outputs = {y: {"nominal": 0, "setpoint": r} for y, r in zip(lists, setpoints, strict=True)}
    return spec_of({"inputs": inputs, "outputs": outputs, "step_response": lists, **block})


def report_spec():
    return dmc_spec(PRINTED, (3, 3), {"move_weight": 0.5}, horizon=5, moves=5, constrained=False)


def test_adding_half_the_identity_gives_the_pseudo_inverse_of_the_report():
    spec = parsed(report_spec()).blocks[0].spec
    future = unroll(spec, model := predict(spec))
    stacked = dynamic_matrix(cost_rows(spec, model, future), np.vstack(future.changes))
    # After the moves' own cost, each step has a row per output and an empty one per input.
    rows = [10 + 4 * step + output for output in range(2) for step in range(5)]
    by_input = [2 * step + j for j in range(2) for step in range(5)]
    found = np.linalg.pinv(stacked)[np.ix_(by_input, rows)]
    np.testing.assert_allclose(found[:, :9], PSEUDO_INVERSE, atol=1e-3)


def test_errors_of_3_give_the_corrected_first_move():
    moves = controller_of(report_spec()).step({"temp": 0, "moisture": 0})
    assert moves["air"] == pytest.approx(1.73, abs=0.005)


class Textbook:
    """The report's algorithm: a prediction vector, a bias, and the first of the best changes."""

    HORIZON, MOVES = 20, 4

    def __init__(self, solve):
        self.a = np.array([list(row.values()) for row in SETTLING.values()])
        first = self.a[..., : self.HORIZON]
        self.matrix = np.block([[linalg.toeplitz(a, [0] * self.MOVES) for a in r] for r in first])
        self.prediction = np.zeros((2, 30))
        self.inputs = np.zeros(2)
        self.solve = solve

    def step(self, measured, setpoints):
        corrected = self.prediction + (measured - self.prediction[:, 0])[:, None]
        self.prediction = np.hstack([corrected[:, 1:], corrected[:, -1:]])
        errors = (np.array(setpoints)[:, None] - self.prediction[:, : self.HORIZON]).ravel()
        change = self.solve(self.matrix, errors)[:: self.MOVES]
        self.prediction += np.einsum("ijk,j->ik", self.a, change)
        self.inputs = self.inputs + change
        return self.inputs


def suppressed(a, errors):
    return np.linalg.solve(a.T @ a + 0.3 * np.eye(8), a.T @ errors)


def three_values(a, errors):
    u, s, vt = np.linalg.svd(a, full_matrices=False)
    return vt[:3].T @ (u[:, :3].T @ errors / s[:3])


def step_limited(a, errors):
    stacked, wanted = np.vstack([a, 0.3**0.5 * np.eye(8)]), np.r_[errors, np.zeros(8)]
    return optimize.lsq_linear(stacked, wanted, (-0.4, 0.4), "bvls").x


@pytest.mark.parametrize(
    ("solve", "limits", "block"),
    [
        (suppressed, {"move_weight": 0.3}, {"constrained": False}),
        (three_values, {}, {"singular_values": 3}),
        (three_values, {}, {"singular_values": 3, "constrained": False}),
        (step_limited, {"move_weight": 0.3, "max_step": 0.4}, {}),
    ],
)
def test_it_moves_as_the_textbook_does_on_another_plant_and_leaves_no_offset(solve, limits, block):
    setpoints = (2, -1)
    controller = controller_of(dmc_spec(SETTLING, setpoints, limits, horizon=20, moves=4, **block))
    textbook, outputs = Textbook(solve), np.zeros(2)
    for tick in range(150):
        found = controller.step(dict(zip(SETTLING, outputs, strict=True)))
        expected = textbook.step(outputs, setpoints)
        assert list(found.values()) == pytest.approx(expected, abs=1e-3)
        outputs += 0.2 * ([[1.2, -0.5], [-0.3, 0.5]] @ expected + [tick > 40, 0] - outputs)
    assert outputs == pytest.approx(setpoints, abs=1e-3)


def test_plain_dmc_clips_its_moves_and_does_not_wind_up():
    limits = {"move_weight": 0.01, "min": -3, "max": 3, "max_step": 0.5}
    controller = controller_of(dmc_spec(SETTLING, (50, 0), limits, horizon=20, constrained=False))
    outputs, made = np.zeros(2), [np.zeros(2)]
    for tick in range(260):
        if tick == 200:
            controller.set("temp.setpoint", 0.5)
        made.append(list(controller.step(dict(zip(SETTLING, outputs, strict=True))).values()))
        outputs += 0.2 * (np.dot([[1, -0.5], [-0.3, 0.6]], made[-1]) - outputs)
    assert np.abs(made).max() == 3
    assert np.abs(np.diff(made, axis=0)).max() <= 0.5 + 1e-12
    assert outputs == pytest.approx((0.5, 0), abs=0.01)


def test_coarse_coefficients_are_joined_by_straight_lines():
    coarse = {"step_s": 2, "response": [1, 4]}
    tables = edited(report_spec(), {"block/b/step_response/temp/air": coarse})
    model = parsed(tables).blocks[0].spec.process.model
    assert np.cumsum(model.b[0, :5]).tolist() == [0.5, 1, 2.5, 4, 4]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step_response/temp/air": []}, "spans 0 periods"),
        ({"step_response/temp/air": [1, "2"]}, "not a number"),
        ({"step_response/temp/air": {"step_s": 600, "response": [1, 2]}}, "spans 1200 periods"),
        ({"step_response/temp/oil": [1]}, "this key is unknown"),
        ({"singular_values": 1}, "at least 2"),
        ({"outputs/temp/noise": 1}, "bias feedback does not use this key"),
        (
            {
                "step_response": None,
                "feedback": "bias",
                "model": {
                    y: {u: {"gain": 1, "integrating": True}}
                    for y, u in zip(PRINTED, PRINTED["temp"], strict=True)
                },
            },
            "a model that settles",
        ),
    ],
)
def test_a_wrong_dmc_block_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        image_of(edited(report_spec(), {f"block/b/{k}": v for k, v in changes.items()}))
