import itertools

import numpy as np
import pytest

from gasctl import InputError
from gasctl.config import Place
from gasctl.core.image import Image, Section
from gasctl.core.mpc.explicit import Explicit
from gasctl.core.qp import Solver
from gasctl_tools.design.container import pack
from gasctl_tools.design.explicit import Budget, design_explicit
from gasctl_tools.design.image import design
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.plan import design_plan
from gasctl_tools.design.qp import Program, solver_of
from gasctl_tools.design.vectors import reference_result
from support.specs import (
    TransferPlant,
    controller_of,
    edited,
    example,
    parsed,
    run_loop,
    single_loop,
)

SMALL = {"explicit": True, "horizon": 15, "moves": 3}
SPECS = {
    "tank": example("tank"),
    "integrator": single_loop({"gain": 0.1, "integrating": True}, u={"max_step": 4}, **SMALL),
    # Two steps span the range, so step and level limits meet.
    "degenerate": single_loop(
        {"gain": 2, "lag_s": 5},
        u={"max_step": 10},
        **SMALL,
    ),
}


@pytest.mark.parametrize(
    ("name", "points"),
    [*((name, 2000) for name in SPECS), pytest.param("tank", 100_000, marks=pytest.mark.long)],
)
def test_the_table_agrees_with_daqp_at_random_points(name, points):
    spec = parsed(SPECS[name])
    block = spec.blocks[0]
    plan = design_plan(block.spec, LiveValues(spec.signals))
    section = Section(Image(design(spec), "image"), f"block/{block.name}/")
    solver = Solver(section.part("plan"))
    table, random = Explicit(section.part("explicit"), solver), np.random.default_rng(1)
    errors, missed = [], 0
    while len(errors) < points:
        theta = random.uniform(*plan.box)
        np.asarray(solver.theta)[:] = theta
        expected = reference_result(plan.program, theta)
        if table.run():
            errors.append(abs(solver.result[0] - expected[0]))
        else:
            missed += expected is not None
    assert max(errors) < 1e-7
    assert missed <= points / 1000


def test_repeated_dependent_and_empty_rows_still_give_the_projection_on_a_box():
    a = np.array([[1, 0], [0, 1], [2, 0], [1, 1], [0, 0]], float)
    ends, zeros = np.array([1, 1, 2, 2, 0], float), np.zeros((5, 2))
    program = Program(np.eye(2), -np.eye(2), a, zeros, -ends, ends, np.zeros(5), np.eye(2, 4))
    arrays = design_explicit(program, np.array([[-3, -3], [3, 3]]), Budget(Place("x"), 50, 10**6))
    solver = solver_of(program)
    table = Explicit(Section(Image(pack({}, arrays), "image"), ""), solver)
    for theta in itertools.product(np.linspace(-3, 3, 13), repeat=2):
        np.asarray(solver.theta)[:] = theta
        assert table.run()
        assert list(solver.result) == pytest.approx(np.clip(theta, -1, 1), abs=1e-12)


@pytest.mark.parametrize("name", SPECS)
def test_a_loop_moves_as_with_the_online_solver_also_outside_the_explored_range(name):
    block = next(iter(SPECS[name]["block"]))
    (u,), (y,) = (SPECS[name]["block"][block][key] for key in ("inputs", "outputs"))
    moves, stored = [], []
    for explicit in (True, False):
        tables = edited(SPECS[name], {f"block/{block}/explicit": explicit})
        controller, plant = controller_of(tables), TransferPlant(tables, gain=1.1)
        moves.append([])
        for setting, value in ((f"{y}.setpoint", 5), (f"{y}.setpoint", -1), (f"{u}.max", 5)):
            controller.set(setting, value)
            moves[-1] += list(run_loop(controller, plant, 40)[u])
            stored += [controller.get(f"{block}.region") >= 0] if explicit else []
    assert moves[0] == pytest.approx(moves[1], abs=1e-5)
    assert stored == [True, True, False]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (edited(example("two-by-two"), {"block/bed/explicit": True}), "Use fewer inputs"),
        (
            edited(example("tank"), {"block/tank/horizon": 40, "block/tank/moves": 5}),
            "more than 500 regions. Use fewer moves",
        ),
        (edited(example("tank"), {"block/tank/explicit": {"max_regions": 5}}), "max_regions"),
        (edited(example("tank"), {"block/tank/explicit": {"max_bytes": 999}}), "over 999 bytes"),
        (edited(example("tank"), {"block/tank/explicit": "yes"}), "not true or false"),
    ],
)
def test_a_problem_beyond_the_budget_is_refused_with_what_to_shrink(tables, message):
    with pytest.raises(InputError, match=rf"explicit: .*{message}"):
        controller_of(tables)
