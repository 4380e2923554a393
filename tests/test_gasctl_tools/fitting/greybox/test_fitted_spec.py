"""From a parameter file to a controller."""

import tomllib

import pytest
import tomli_w

import gasctl
from gasctl_tools import examples
from gasctl_tools.design.included import self_contained
from gasctl_tools.plants import PLANTS
from support.bench import bench, failures
from support.specs import edited, example
from test_gasctl_tools.fitting.greybox.gasifier import (
    PERTURBED,
    calibrate,
    experiment,
    logged,
    noisy,
)

STRAW = {
    "fuel_water": 0.11,
    "fuel_ash": 0.07,
    "fuel_carbon": 0.46,
    "fuel_hydrogen": 0.056,
    "fuel_oxygen": 0.405,
}
VALUES = {"fuel_water": 0.2, "bed_kw_per_k": 1e-05, "gasifier_kj_per_k": 91.23456789012345}


def leaves(tables, path=""):
    if not isinstance(tables, dict | list):
        return {path: tables}
    parts = tables.items() if isinstance(tables, dict) else enumerate(tables)
    return {k: x for key, part in parts for k, x in leaves(part, f"{path}/{key}").items()}


@pytest.fixture
def spec_file(save, tmp_path):
    save("fitted.toml", {"format": 1, **VALUES})
    return str(tmp_path / "spec.toml")


@pytest.mark.long
def test_for_the_pilot_plant_the_spec_is_that_of_the_example(write_log, save):
    known = save("known.toml", {"format": 1, **PLANTS["dfb"]().defaults})
    log = write_log(logged(800))
    lines = leaves(tomllib.loads(calibrate(log, "--known", known, status=1).spec.read_text()))
    assert lines.pop("/block/reactors/plant/parameters/file") == "fitted.toml"
    spec = leaves(example("gasifier"))
    assert lines.keys() == spec.keys()
    for key, value in lines.items():
        assert value == (
            spec[key] if isinstance(value, str) else pytest.approx(spec[key], rel=2e-4)
        )


@pytest.mark.parametrize(
    "lines",
    [
        'plant = { name = "dfb", parameters = { file = "fitted.toml", fuel_water = 0.1 } }',
        "plant = { parameters = {fuel_water=0.1,file='./fitted.toml'}, name = 'dfb' }",
        'plant = { name = "dfb", parameters.file = "fitted.toml", parameters.fuel_water = 0.1 }',
        'plant.parameters.file = "fitted.toml" # mine\nplant.parameters.fuel_water = 0.1',
        '[block.a.plant.parameters]\nfile = "fitted.toml"\nfuel_water = 0.1',
    ],
)
def test_a_files_values_are_written_in_and_the_comments_stay(spec_file, lines):
    head = '# file = "fitted.toml" is mine\nformat = 1\n[block.a]\nlabel = \'file = "x"\'\n'
    text = self_contained(f"{head}{lines}\n", spec_file)
    assert text.startswith(head)
    assert tomllib.loads(text)["block"]["a"]["plant"]["parameters"] == VALUES | {"fuel_water": 0.1}


def test_each_block_gets_its_file_however_the_key_is_spelt(spec_file):
    blocks = (
        'a.plant.parameters = { "file" = "fitted.toml" }\nb.plant.parameters.file = "fitted.toml"'
    )
    tables = tomllib.loads(self_contained(f"format = 1\n[block]\n{blocks}", spec_file))
    assert tables["block"] == {name: {"plant": {"parameters": VALUES}} for name in "ab"}


@pytest.mark.parametrize("text", [examples.files_of("gasifier")["spec.toml"].decode(), "no = spec"])
def test_a_text_that_names_no_file_is_left_alone(text):
    assert self_contained(text, "spec.toml") == text


def test_a_fault_in_the_file_is_refused_under_the_files_name(spec_file, save):
    save("fitted.toml", {"format": 1, "fuel_water": 7})
    with pytest.raises(gasctl.InputError, match=r"fitted\.toml: fuel_water: 7 is too large"):
        self_contained('format = 1\nblock.a.plant.parameters.file = "fitted.toml"', spec_file)


@pytest.mark.long
def test_an_image_needs_no_parameter_file(spec_file, save, command, tmp_path):
    def image(parameters):
        changes = {"block/reactors/plant/parameters": parameters}
        spec = save("spec.toml", edited(example("gasifier"), changes))
        assert command("design", spec, "-o", tmp_path / "plant.gci")[0] == 0
        return tmp_path / "plant.gci"

    def moves(path):
        return gasctl.load(path).step({"product_gas": 29.8, "gasifier_temp": 781})

    written_out = moves(image(VALUES))
    path = image({"file": "fitted.toml"})
    (tmp_path / "fitted.toml").unlink()
    assert moves(path) == written_out
    assert command("inspect", path)[0] == 0
    spec = tomllib.loads(command("inspect", path, "--spec")[1])
    assert spec["block"]["reactors"]["plant"]["parameters"] == VALUES


@pytest.mark.long
def test_straw_goes_from_a_log_to_offset_free_control(write_log, save):
    log = write_log(noisy(experiment(8, 1800, STRAW)))
    fit = calibrate(log, "--known", save("straw.toml", {"format": 1, **STRAW}))
    assert fit.values["gasifier_loss_kw"] == pytest.approx(PERTURBED["gasifier_loss_kw"], rel=0.1)
    folder = fit.path.parent
    scenario = example("gasifier", "scenario.toml") | {"spec": fit.spec.name}
    del scenario["board"]
    true = save("true.toml", {"format": 1, **PERTURBED})
    scenario["plant"]["parameters"] = {"file": str(true), **STRAW}
    # The example starts at rest for wood, and what (b) saves is a figure of the pilot plant.
    scenario["expect"] = [
        e for e in scenario["expect"] if "after" in e["label"] or "Oxy" in e["label"]
    ]
    (folder / "scenario.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
    _, result, trace = bench("sim", folder / "scenario.toml", folder / "results")
    assert trace["steam_to_fuel.true"][60:] == pytest.approx(0.7, abs=0.01)
    assert len(result["expectations"]) >= 9
    assert failures(result) == []
