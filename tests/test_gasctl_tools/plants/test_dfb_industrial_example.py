"""The example `gasifier-industrial` over the wire, and two poorer controllers in its scenario."""

import pytest
from scipy.optimize import minimize

from gasctl_tools import examples
from gasctl_tools.plants import PLANTS
from support.bench import bench, failures
from support.specs import edited, example

NAME = "gasifier-industrial"
pytestmark = pytest.mark.long


def least_gas(net_gas, fuel):
    """Return the least gas that the nonlinear plant can burn at rest, within the spec's limits."""
    plant, block = PLANTS["dfb-industrial"](), example(NAME)["block"]["gasifier"]
    p, inputs, air = plant.defaults | fuel, block["inputs"], block["limits"]["fluidization"]

    def at_rest(values):
        drives = plant.disturbances | dict(zip(inputs, values, strict=True))
        plant.settle(p, drives)
        return drives | plant.truth(p, drives)

    def errors(values):
        rest = at_rest(values)
        return rest["net_gas"] - net_gas, rest["h2_to_co"] - 2

    def room(values):
        rest, outputs = at_rest(values), block["outputs"].items()
        return [
            sum(factor * rest[name] for name, factor in air["terms"].items()) - air["min"],
            *(rest[name] - own["min"] for name, own in outputs if "min" in own),
            *(own["max"] - rest[name] for name, own in outputs if "max" in own),
        ]

    found = minimize(
        lambda values: values[list(inputs).index("recirculated_gas")],
        [own["nominal"] for own in inputs.values()],
        method="SLSQP",
        bounds=[(own["min"], own["max"]) for own in inputs.values()],
        constraints=[{"type": "eq", "fun": errors}, {"type": "ineq", "fun": room}],
        options={"eps": 1e-5},
    )
    assert found.success
    return found.fun


def test_over_the_wire_it_passes_and_ends_burning_the_least_gas_that_the_plant_can(tmp_path):
    examples.copy_out(NAME, tmp_path)
    _, result, trace = bench("hil", tmp_path / "scenario.toml", tmp_path / "out")
    assert failures(result) == []
    fuel = example(NAME, "scenario.toml")["event"][2]["parameters"]
    assert trace["burnt_gas.true"][-60:].mean() == pytest.approx(least_gas(16, fuel), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "missed"),
    [
        (
            {
                "outputs/h2_to_co": {"setpoint": 2, "scale": 0.04, "measured": False},
                "outputs/heating_value": None,
                "tuning/outputs/h2_to_co": None,
                "tuning/outputs/heating_value": None,
            },
            "H₂/CO within 2 % after (c)",
        ),
        (
            {"inputs/recirculated_gas/price": None},
            "At part load the gasifier is as cold as it may be",
        ),
    ],
    ids=["without the analyser", "without the price"],
)
def test_a_poorer_controller_fails(changes, missed, save, tmp_path):
    changes = {f"block/gasifier/{path}": value for path, value in changes.items()}
    save("spec.toml", edited(example(NAME), changes))
    scenario = edited(example(NAME, "scenario.toml"), {"board": None})
    status, result, _ = bench("sim", save("scenario.toml", scenario), tmp_path / "out")
    labels = [verdict["label"] for verdict in failures(result)]
    assert (status, missed in labels) == (1, True)
    assert "The run reaches its end" not in labels
