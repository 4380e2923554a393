"""What the designer makes of an `extremum` block's table, and how it sits among the others."""

import pytest

import gasctl
from gasctl.blocks.active_limits import held_back
from gasctl.core.image import Image
from gasctl.panel.forecast.twin import Twin
from support.hill import Hill, hill_spec
from support.specs import controller_of, edited, image_of

TABLE = {"loads": [0, 1], "guesses": {"a": [0, 1], "b": [0, 0.5]}}
INPUT = {"nominal": 0, "min": -1, "max": 1, "amplitude": 0.1}
TERM = {"of": ["p", "q"], "slope": 1, "knee": 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hold": 4}, "hold: this key is unknown. Did you mean 'hold_s'"),
        ({"hold_s": 0.5}, "hold_s: 0.5 is too small"),
        ({"memory_s": 40}, "memory_s: 40 is too small. Use at least 80"),
        ({"gain": -1}, "gain: -1 is too small"),
        ({"cost": None}, "cost: the block has no cost"),
        ({"cost": {f"t{k}": TERM for k in range(13)}}, "at most 12"),
        ({"cost/p_low/of": "pp"}, "'pp' is no variable of the block. Did you mean 'p'"),
        ({"cost/p_low/of": ["p"] * 4}, "of: this is not 1 to 3 names"),
        ({"cost/p_low/of": 3}, "of: this is not 1 to 3 names"),
        ({"cost/p_low/slope": 0}, "slope: .* the term is constant"),
        ({"cost/p_low/knee": None}, "knee: this key is missing"),
        ({"outputs/r": {}}, "outputs.r: no term of the cost uses it"),
        ({"outputs/a": {}}, "outputs.a: the block has this name already"),
        ({f"inputs/u{k}": INPUT for k in range(3)}, "inputs: there are 5 of these"),
        ({"inputs/a/amplitude": 3}, "amplitude: .* little room to search.* Use at most 2.5"),
        ({"inputs/a/max_step": 0.05}, "max_step: the dither .* Use at least 0.1,"),
        ({"inputs/a/guesses": None}, "guesses: there are 0 guesses for the 2 loads of load"),
        ({"inputs/a/guesses": [0, 7]}, "guesses: 7 is out of range"),
        ({"disturbances": None}, "guesses: the block has no load"),
        ({"disturbances/load/loads": [1, 0]}, "loads: these are not two or more rising values"),
        ({"disturbances/load/loads": list(range(17))}, "at most 16"),
        ({"disturbances/other": {"loads": [0, 1]}}, "disturbances: there are 2 of these"),
    ],
)
def test_a_mistake_is_refused_with_its_key(changes, message):
    with pytest.raises(gasctl.InputError, match=f"spec.toml: block.b.*{message}"):
        image_of(hill_spec(changes, **TABLE))


def test_the_amplitude_can_only_be_turned_down():
    with pytest.raises(gasctl.InputError, match=r"from 0 to 0\.1"):
        controller_of(hill_spec()).set("a.amplitude", 0.2)


def test_inspect_shows_the_cost_and_the_guesses(command, save):
    status, output, _ = command("inspect", save("hill.gci", image_of(hill_spec(**TABLE))))
    assert status == 0
    for line in ("memory: 100 s", "cost q_low: exp(-1 * (q - 0))", "guesses of b: 0, 0.5"):
        assert line in output


def test_the_operators_page_has_nothing_to_foresee():
    image = image_of(hill_spec(**TABLE))
    plant, twin = Hill(gasctl.Controller(Image(image, "hill"))), Twin(Image(image, "hill"))
    plant.run(10)
    snapshot = plant.controller.snapshot()
    assert twin.future(snapshot, bool) == {"time_s": [], "signals": {}}
    assert held_back(twin.views, snapshot, bool) == {}


def test_it_can_search_the_setpoint_of_a_loop_below():
    flow = {"setpoint": "a", "gain": 0.2, "integral_s": 1}
    lower = {"inputs": {"valve": {"nominal": 1, "min": -9, "max": 9}}, "outputs": {"flow": flow}}
    controller = controller_of(
        edited(hill_spec({"hold_s": 8}), {"block/low": {"kind": "pid", **lower}})
    )
    moves = {"valve": 1.0, "b": 2.0}
    for _ in range(1200):
        flow = 2 * moves["valve"]
        moves = controller.step({"flow": flow, "p": flow - 1, "q": moves["b"] - flow / 2})
    assert [controller.get("a.target"), controller.get("b.target")] == pytest.approx(
        [1, 0.5], abs=0.1
    )
