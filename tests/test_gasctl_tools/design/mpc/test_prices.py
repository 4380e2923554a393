import numpy as np
import pytest

import gasctl
from gasctl_tools.design.image import design
from gasctl_tools.design.margins.verdict import verdicts_on
from support.features.prices import distance_from_linprog
from support.specs import (
    TransferPlant,
    controller_of,
    edited,
    parsed,
    run_loop,
    spec_of,
    tuned_loop,
)


@pytest.mark.parametrize("seed", range(25))
def test_the_target_is_the_answer_of_the_linear_program(seed):
    assert distance_from_linprog(seed) < 1e-4


def two_fuels(**prices):
    """Two fuels make one heat. The second is slower, and there is less of it."""
    block = {
        "inputs": {
            "oil": {"nominal": 5, "min": 0, "max": 20, "price": prices["oil"]},
            "gas": {"nominal": 5, "min": 0, "max": 8, "price": prices["gas"]},
        },
        "outputs": {"heat": {"nominal": 10, "setpoint": 10, "noise": 0.05, "range": [0, 40]}},
        "model": {"heat": {"oil": {"gain": 1, "lag_s": 5}, "gas": {"gain": 1, "lag_s": 9}}},
    }
    return spec_of(block) | {"format": 2}


def test_prices_rank_below_setpoints_and_can_change():
    tables = two_fuels(oil=3, gas=1)
    controller, plant = controller_of(tables), TransferPlant(tables, gain=1.2)
    for changes, expected in (
        ({}, (2, 8, 10)),
        ({"oil.price": 0.99}, (10, 0, 10)),
        ({"heat.setpoint": 39}, (20, 8, 31.6)),
    ):
        controller.set_together(changes)
        run = run_loop(controller, plant, 400)
        assert [run[name][-1] for name in ("oil", "gas", "heat")] == pytest.approx(
            expected, abs=1e-3
        )


@pytest.mark.parametrize("ripple", [0.0, 0.01])
def test_at_a_tie_noise_does_not_flip_the_target(ripple):
    tables = two_fuels(oil=1, gas=1)
    controller, plant, random = (
        controller_of(tables),
        TransferPlant(tables),
        np.random.default_rng(0),
    )
    targets = []
    for _ in range(1500):
        controller.set("oil.price", 1 + ripple * random.normal())
        plant.advance(controller.step({"heat": plant.outputs()["heat"] + 0.05 * random.normal()}))
        targets.append(controller.get("gas.target"))
    assert np.ptp(targets[50:]) < 1
    controller.set("oil.price", 1.3)
    controller.step({"heat": 10})
    assert controller.get("gas.target") == pytest.approx(8)


def test_the_margins_cover_the_loop_that_the_prices_choose():
    spec = parsed(two_fuels(oil=3, gas=1))
    design(spec)
    found = {case.condition: margins.peak for case, margins in verdicts_on(spec)[0].cases}
    assert list(found) == ["no limit active", "gas on its limit"]
    assert max(found.values()) < 1.65


def test_most_feed_rests_on_an_outputs_limit_with_no_setpoint_at_all():
    path = {"gain": 0.5, "lag_s": 10, "delay_s": 3}
    tables = edited(
        tuned_loop(path, {"price": -1}, {"max": 12}), {"block/b/outputs/y/setpoint": None}
    )
    run = run_loop(controller_of(tables), TransferPlant(tables, gain=1.3), 400)
    assert (run["y"][-1], run["u"][-1]) == pytest.approx((12, 50 + 12 / 0.65), abs=1e-3)


def test_a_price_on_a_level_without_limits_is_refused():
    tables = tuned_loop({"gain": 0.1, "integrating": True}, y={"price": 1, "max": 5}, horizon=9)
    with pytest.raises(gasctl.InputError, match="price: this output can rest at any level"):
        controller_of(edited(tables, {"block/b/outputs/y/setpoint": None}))
