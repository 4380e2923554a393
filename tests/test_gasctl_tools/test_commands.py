import os
import re

import pytest

from support.specs import edited, example, image_of


def test_init_lists_and_copies_and_never_replaces(command, tmp_path):
    assert "two-by-two" in command("init")[1]
    assert command("init", "two-by-two", tmp_path)[0] == 0
    assert sorted(os.listdir(tmp_path)) == ["board.toml", "scenario.toml", "spec.toml"]
    (tmp_path / "spec.toml").write_text("mine")
    status, _, errors = command("init", "two-by-two", tmp_path)
    assert (status, (tmp_path / "spec.toml").read_text()) == (2, "mine")
    assert "exists already" in errors


def test_inspect_shows_the_defaults_and_gives_the_spec_back(command, save, tmp_path):
    spec, image = save("spec.toml", example("two-by-two")), tmp_path / "plant.gci"
    assert command("design", spec, "-o", image)[0] == 0
    summary = command("inspect", image)[1]
    for part in ("self-test passed", "60 steps over 18000 s, 8 moves", "noise", "900 to 1200"):
        assert part in summary
    assert command("inspect", image, "--spec")[1] == spec.read_text()


def test_a_refused_design_keeps_the_old_image(command, save):
    spec = save("spec.toml", edited(example("two-by-two"), {"period_s": -1}))
    image = save("plant.gci", b"old")
    assert command("design", spec, "-o", image)[0] == 2
    assert image.read_bytes() == b"old"


def test_a_full_disk_keeps_the_old_image_and_leaves_no_part(command, save, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, os.strerror(28))

    spec, image = save("spec.toml", example("two-by-two")), save("plant.gci", b"old")
    monkeypatch.setattr(os, "fsync", full)
    status, _, errors = command("design", spec, "-o", image)
    assert (status, image.read_bytes()) == (2, b"old")
    assert "No space left" in errors
    assert sorted(os.listdir(tmp_path)) == ["plant.gci", "spec.toml"]


@pytest.mark.parametrize("output", ["spec.toml", ".", "spec.toml/plant.gci"])
def test_design_refuses_an_output_that_cannot_be_an_image(command, save, tmp_path, output):
    spec = save("spec.toml", example("two-by-two"))
    before = spec.read_bytes()
    assert command("design", spec, "-o", tmp_path / output)[0] == 2
    assert spec.read_bytes() == before


def test_a_cut_image_is_refused_by_name(command, save, bed_image):
    image = save("plant.gci", bed_image[:-100])
    status, _, errors = command("inspect", image)
    assert status == 2
    assert errors.startswith(f"gasctl: {image}: ")


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"block/bed/outputs/bed_temp/max": 1090}, "setpoint: 1100 is beyond its max, 1090"),
        ({"block/bed/inputs/steam/nominal": 25}, "nominal: 25 is beyond its min, 30"),
        ({}, ""),
    ],
)
def test_design_warns_of_a_value_that_its_limits_rule_out(command, save, changes, warning):
    spec = save("spec.toml", edited(example("two-by-two"), changes))
    status, output, _ = command("design", spec, "-o", spec.with_suffix(".gci"))
    assert (status, "The limit wins" in output) == (0, bool(warning))
    assert warning in output


@pytest.mark.long
@pytest.mark.parametrize("name", ["dryer", "metc-pressure", "step-test"])
def test_inspect_times_the_ticks_against_the_period(name, command, save):
    tables = example(name)
    status, output, _ = command("inspect", save("plant.gci", image_of(tables)), "--time")
    found = re.search(r"setpoints: (\S+) ms, (\S+) % of the period", output)
    assert status == 0
    assert float(found[2]) == pytest.approx(float(found[1]) / 10 / tables["period_s"], rel=0.06)


def test_a_box_without_the_tools_can_time_an_image_too(bed_image, command, save, monkeypatch):
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: [])
    assert "slowest of" in command("inspect", save("plant.gci", bed_image), "--time")[1]
