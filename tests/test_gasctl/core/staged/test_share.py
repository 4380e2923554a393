"""The kiln's sweep gas carries an unknown share of vapour, which heats the bed as it pairs up."""

import functools
import math
import re
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gasctl.core.image import Image
from gasctl.core.staged import estimate_status
from gasctl_tools.design.summary import summarise
from support.machine import tool
from support.plain import plain_source
from support.reactors import allocated_in_ticks, kiln, kiln_equations
from support.specs import controller_of, image_of
from support.tape import Tape

MOLAR_MASSES = {"inert": 0.028014, "vapour": 0.015999}


def spec(**changes):
    return kiln(
        **{
            "warm_up_s": 1000,
            "start_c": 500,
            "speed": 20,
            "outputs": {
                "top": {"nominal": 500, "at_m": 0.125, "max_error": 300},
                "bottom": {"nominal": 480, "at_m": 0.875, "max_error": 300},
            },
            "disturbances__sweep__species": {"inert": 0.8, "vapour": 0.2},
            "estimates__share": {"of": "vapour", "in_feed": "sweep", "range": [2, 60]},
            "estimates__dry_flow": {"of": "flow", "dry": True},
            **changes,
        }
    )


@functools.cache
def rest(share, ore=0.05, sweep=0.5):
    """Return the readings of the kiln at rest, and the vol % of pairs that leave it."""

    def rates(_, x):
        return kiln_equations(x, ore, sweep, share / 100)[0]

    x = solve_ivp(rates, (0, 1e5), np.tile([2000, 0, 773.15], 4), "BDF", rtol=1e-8).y[:, -1]
    gas = kiln_equations(x, ore, sweep, share / 100)[1]
    readings = {"top": x[2] - 273.15, "bottom": x[11] - 273.15, "ore": ore, "sweep": sweep}
    return readings, 100 * gas[2] / gas.sum()


def run(controller, readings, ticks=800):
    for _ in range(ticks):
        controller.step(readings)
    return controller


@pytest.mark.long_but_first
@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_share_at_any_load(seed):
    share, ore, sweep = np.random.default_rng(seed).uniform([5, 0.03, 0.25], [50, 0.07, 1.2])
    readings, pairs = rest(share, ore, sweep)
    controller = run(controller_of(spec()), readings)
    assert controller.get("share") == pytest.approx(share, abs=0.1)
    assert controller.get("exit_pair") == pytest.approx(pairs, rel=5e-3)
    assert abs(controller.get("b.top_disturbance")) < 0.01


def test_in_a_feed_that_is_weighed_the_share_is_by_mass():
    readings, _ = rest(40)
    vapour, inert = 0.4 * MOLAR_MASSES["vapour"], 0.6 * MOLAR_MASSES["inert"]
    weighed = spec(disturbances__sweep__unit="kg/s", disturbances__sweep__nominal=0.012)
    controller = run(controller_of(weighed), readings | {"sweep": 0.5 * (vapour + inert)})
    assert controller.get("share") == pytest.approx(100 * vapour / (vapour + inert), abs=0.1)


def test_the_standard_error_covers_sensors_that_are_3_k_off():
    text = summarise(Image(image_of(spec()), "kiln"))
    stated = float(re.search(r"usually 20 %, standard error (\S+) points", text)[1])
    readings, errors = rest(20)[0], []
    for name in ("top", "bottom"):
        controller = run(controller_of(spec()), readings | {name: readings[name] + 3})
        errors.append(controller.get("share") - 20)
    assert 0.1 < math.hypot(*errors) < stated


@pytest.mark.parametrize(
    ("readings", "doubt"),
    [
        (rest(70)[0], estimate_status.SHARE_AT_END),
        (rest(0)[0], estimate_status.SHARE_AT_END),
        (rest(20, 0.05, 0)[0], estimate_status.SHARE_HIDDEN),
        (rest(20)[0] | {"bottom": None}, estimate_status.NO_TEMPERATURE),
    ],
)
def test_where_the_share_cannot_be_known_all_estimates_are_bad(readings, doubt):
    controller = run(controller_of(spec()), readings)
    assert controller.get("b.doubt") == doubt
    assert all(math.isnan(controller.get(name)) for name in controller.named("estimate"))
    assert run(controller, rest(30)[0]).get("share") == pytest.approx(30, abs=0.1)


def test_the_share_stands_still_while_a_sensor_is_bridged():
    controller = run(controller_of(spec()), rest(30)[0])
    before = controller.get("share")
    assert run(controller, rest(40)[0] | {"bottom": None}, 5).get("share") == before


def test_a_resumed_controller_gives_the_same_bits():
    first, second = run(controller_of(spec()), rest(30)[0], 50), controller_of(spec())
    second.resume(first.checkpoint())
    assert run(first, rest(35)[0], 9).checkpoint() == run(second, rest(35)[0], 9).checkpoint()


@pytest.mark.parametrize("odd", [math.nan, math.inf, -1e300, 1e300])
def test_no_number_in_a_checkpoint_leads_to_a_good_share_that_is_wrong(odd):
    controller = run(controller_of(spec()), rest(30)[0])
    saved = controller.checkpoint()
    for at in range(2 * len(controller.names) + 1, len(saved)):
        controller.resume([*saved[:at], odd, *saved[at + 1 :]])
        found = run(controller, rest(30)[0], 1).get("share")
        assert math.isnan(found) or found == pytest.approx(30, abs=0.5), at


def test_a_compiled_tick_allocates_nothing():
    assert allocated_in_ticks(run(controller_of(spec()), rest(30)[0])) == 0


@pytest.mark.long
@pytest.mark.parametrize("python", ["plain", "micropython"])
def test_every_python_gives_the_same_bits(python, tmp_path):
    tape = Tape(image_of(spec(warm_up_s=20)))
    for tick in range(60):
        tape.step(rest(30)[0] | ({"top": None} if 30 < tick < 40 else {}))
    command = [sys.executable] if python == "plain" else [tool(python), "-X", "heapsize=2M"]
    tape.check(command, plain_source(tmp_path), ".py", tmp_path)
