import sys

import numpy as np
import pytest

import gasctl
from gasctl.core.image import Image
from gasctl_tools.design.mpc.process import step_responses
from support.machine import ROOT
from support.specs import TransferPlant, edited, parsed

sys.path.append(str(ROOT / "tools"))
from benchmarks.large import large_plant


def with_rows(tables):
    """Return a spec as TransferPlant takes it, with dead times in tenths of a period."""
    rows = {}
    for pair, path in tables["block"]["plant"]["model"].items():
        output, drive = pair.split(".")
        rows.setdefault(output, {})[drive] = path | {"delay_s": round(path["delay_s"])}
    return edited(tables, {"block/plant/model": rows})


def test_a_reduced_model_keeps_its_gains_and_its_stated_error():
    changes = {
        "block/plant/model/y0/u0/integrating": True,
        "block/plant/model/y1/u1/lead_s": -80,
        "block/plant/model/y2/u3": {"gain": 1e-4, "delay_s": 25},
    }
    tables = edited(with_rows(large_plant(0, 12, 10)), changes)
    model = parsed(tables).blocks[0].spec.process.model
    assert model.reduction.states == 240
    assert (len(model.a) < 100, model.reduction.error <= 0.003) == (True, True)
    found = step_responses(model, 500)
    for j in (0, 1, 3):
        plant, expected = TransferPlant(tables), []
        for _ in range(500 if j == 3 else 150):
            plant.advance({f"u{j}": 51})
            expected.append(list(plant.outputs().values()))
        errors = np.abs(found[: len(expected), :, j] - expected) / np.abs(expected).max(axis=0)
        assert errors.max() <= 1.05 * model.reduction.error
    assert errors[-1].max() < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("size", [(15, 25, 0.35), (20, 30, 1.0)])
def test_a_large_plant_is_designed_and_controlled(size, command, save, tmp_path):
    tables = with_rows(large_plant(7, *size))
    status, output, _ = command("design", save("spec.toml", tables), "-o", tmp_path / "plant.gci")
    assert (status, "the model was reduced from" in output) == (0, True)
    assert max(float(x.split()[-1]) for x in output.splitlines() if "peak:" in x) < 2
    controller = gasctl.Controller(Image((tmp_path / "plant.gci").read_bytes(), "image"))
    plant, held = TransferPlant(tables, gain=1.15), [f"y{i}" for i in range(3 * size[0] // 4)]
    setpoints = dict(zip(held, np.random.default_rng(0).uniform(-8, 8, len(held)), strict=True))
    controller.set_together({f"{name}.setpoint": x for name, x in setpoints.items()})
    for _ in range(400):
        plant.advance(controller.step(plant.outputs()))
        assert controller.get("plant.status") == controller.get("plant.saturations") == 0
    assert {name: plant.outputs()[name] for name in held} == pytest.approx(setpoints, abs=0.05)
