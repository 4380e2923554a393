"""`gasctl identify`: its files, its names and its report."""

import shutil
import tomllib

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import gasctl
from gasctl.cli import main
from support.machine import tool
from test_gasctl_tools.bench.results.test_report import MARKUP, QUIET
from test_gasctl_tools.fitting.linear.plants import respond, steps
from test_gasctl_tools.logs.made import csv_of

RANDOM = np.random.default_rng(0)
A, B = (steps(RANDOM, 500, 40) for _ in range(2))
NOISE = RANDOM.normal(0, 0.01, (2, 500))
LAG_A, LAG_B = (respond({"gain": 1.0, "lag_s": 8.0}, drive) for drive in (A, B))
COLUMNS = {
    "air": 20 + A,
    "fuel": 5 + B,
    "heat": 800 + 2 * LAG_A + LAG_B + NOISE[0],
    "gas": 30 + LAG_A + 3 * LAG_B + NOISE[1],
}


@pytest.fixture
def identify(command, save, tmp_path):
    def run(*words, columns=COLUMNS, inputs="air,fuel", outputs="heat", to="spec.toml"):
        log = save("log.csv", csv_of(columns))
        names = ("--inputs", inputs, "--outputs", outputs)
        return command("identify", log, *names, "-o", tmp_path / to, *words)

    return run


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    log, spec = folder / "log.csv", folder / "spec.toml"
    log.write_text(csv_of(COLUMNS))
    names = ("--inputs", "air,fuel", "--outputs", "heat")
    assert main(["identify", str(log), *names, "-o", str(spec)]) == 0
    return folder


@pytest.fixture
def earlier(first_run, tmp_path):
    """Leave the files of `identify()` in the test's folder."""
    shutil.copytree(first_run, tmp_path, dirs_exist_ok=True)


def block_in(folder):
    return tomllib.loads((folder / "spec.toml").read_text(encoding="utf-8"))["block"]["plant"]


def test_the_spec_rests_where_the_plant_does_and_stays_near_the_log(identify, tmp_path):
    assert identify(outputs="heat,gas")[0] == 0
    block = block_in(tmp_path)
    limits = [[u[key] for key in ("min", "nominal", "max")] for u in block["inputs"].values()]
    assert limits == [[18.8, 20, 21.2], [3.8, 5, 6.2]]
    assert [y["setpoint"] for y in block["outputs"].values()] == pytest.approx([800, 30], abs=0.005)


@pytest.mark.usefixtures("earlier")
def test_a_setpoint_with_a_slipped_digit_is_refused(command, tmp_path):
    assert command("design", tmp_path / "spec.toml", "-o", tmp_path / "plant.gci")[0] == 0
    controller = gasctl.load(tmp_path / "plant.gci")
    controller.set("heat.setpoint", 810.0)
    for slip in (81.0, 8100.0):
        with pytest.raises(gasctl.InputError):
            controller.set("heat.setpoint", slip)


@pytest.mark.usefixtures("earlier")
def test_only_a_report_without_warnings_is_green(identify, tmp_path):
    assert "summary pass" in (tmp_path / "spec.html").read_text(encoding="utf-8")
    clipped = COLUMNS | {"heat": np.minimum(COLUMNS["heat"], 802)}
    assert "Warning: heat is clipped at 802" in identify(columns=clipped)[2]
    assert "summary pass" not in (tmp_path / "spec.html").read_text(encoding="utf-8")


def test_a_start_before_the_log_is_refused(identify, capsys):
    with pytest.raises(SystemExit, match="2"):
        identify("--from", "-100")
    assert "'-100' is before the log" in capsys.readouterr().err


def test_a_disturbance_is_fed_forward_and_not_moved(identify, command, tmp_path):
    assert identify("--disturbances", "fuel", inputs="air")[0] == 0
    assert command("design", tmp_path / "spec.toml", "-o", tmp_path / "plant.gci")[0] == 0
    controller, heat = gasctl.load(tmp_path / "plant.gci"), 0.0
    controller.step({"heat": 800.0, "fuel": 5.0})
    for tick in range(100):
        moves = controller.step({"heat": 800 + heat, "fuel": 6.0})
        heat += (2 * (moves["air"] - 20) + 1 - heat) * -np.expm1(-1 / 8)
        assert tick or moves["air"] < 19.95
    assert moves == pytest.approx({"air": 19.5}, abs=0.005)


@pytest.mark.usefixtures("earlier")
def test_its_own_files_are_replaced_and_the_same_log_gives_the_same_spec(identify, tmp_path):
    first = (tmp_path / "spec.toml").read_bytes()
    assert identify(outputs="gas")[0] == 0
    assert list(block_in(tmp_path)["outputs"]) == ["gas"]
    identify()
    assert (tmp_path / "spec.toml").read_bytes() == first


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("spec.toml", lambda text: text.replace("max = 21.2", "max = 25")),
        ("spec.toml", lambda text: text + "# Checked on the plant.\n"),
        ("spec.html", lambda _: "<title>My notes</title>"),
    ],
)
@pytest.mark.usefixtures("earlier")
def test_an_edited_file_is_replaced_only_by_force(identify, save, tmp_path, name, edit):
    original = (tmp_path / name).read_text(encoding="utf-8")
    path = save(name, edit(original))
    status, _, errors = identify()
    assert (status, name in errors, "--force" in errors) == (2, True, True)
    assert path.read_text(encoding="utf-8") == edit(original)
    assert identify("--force")[0] == 0
    assert path.read_text(encoding="utf-8") == original


@pytest.mark.parametrize(
    ("to", "cause"), [("log.csv", "this is the log"), ("spec.html", "a name for the report")]
)
def test_not_even_force_loses_the_log_or_the_spec(identify, tmp_path, to, cause):
    status, _, errors = identify("--force", to=to)
    assert (status, cause in errors) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "log.csv": csv_of(COLUMNS)
    }


def test_an_output_without_a_model_fails_and_the_spec_holds_the_rest(identify, tmp_path):
    status, _, errors = identify(columns=COLUMNS | {"gas": NOISE[1]}, outputs="gas,heat")
    assert (status, "FAIL: This log gives no model to control gas" in errors) == (1, True)
    assert list(block_in(tmp_path)["outputs"]) == ["heat"]


@pytest.mark.usefixtures("earlier")
def test_a_failed_fit_keeps_the_earlier_spec(identify, tmp_path):
    assert identify(columns=COLUMNS | {"gas": NOISE[1]}, outputs="gas")[0] == 1
    assert list(block_in(tmp_path)["outputs"]) == ["heat"]


def test_the_gain_of_an_integrator_is_shown_per_second(identify):
    level = 0.01 * np.cumsum(LAG_A) + NOISE[0]
    printed = identify(columns=COLUMNS | {"heat": level}, inputs="air")[1]
    assert ") per s, integrating" in printed


@pytest.mark.long
@pytest.mark.parametrize(
    "headings",
    [
        ("Air flow", "FIC-101.PV", "2nd stage", "Température"),
        ("空气", "燃料", "Температура", "غاز"),
        ("a b", "a.b", "mode", "back\\slash 'x' # y"),
    ],
)
def test_any_heading_gets_an_identifier_and_stays_the_label(identify, command, tmp_path, headings):
    columns = dict(zip(headings, COLUMNS.values(), strict=True))
    inputs, outputs = ",".join(headings[:2]), ",".join(headings[2:])
    assert identify(columns=columns, inputs=inputs, outputs=outputs)[0] == 0
    signals = block_in(tmp_path)["inputs"] | block_in(tmp_path)["outputs"]
    assert all(name.isascii() and name.isidentifier() for name in signals)
    assert tuple(signal["label"] for signal in signals.values()) == headings
    assert command("design", tmp_path / "spec.toml", "-o", tmp_path / "plant.gci")[0] == 0


@pytest.mark.long
def test_the_report_opens_offline_and_shows_markup_as_text(command, save, tmp_path):
    chromium = tool("chromium")
    columns = dict(zip((MARKUP, "fuel", "heat", "gas"), COLUMNS.values(), strict=True))
    log = save("<img src=x>.csv", csv_of(columns))
    names = ("--inputs", "2,3", "--outputs", "4,5")
    assert command("identify", log, *names, "-o", tmp_path / "spec.toml")[0] == 0
    address, requests = (tmp_path / "spec.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert requests == [address]
        assert page.locator("img, script").count() == 0
        assert page.inner_text("h1") == "The model of <img src=x>.csv"
        assert MARKUP in page.inner_text("body")
        # 1 / (1 - 1 * 1 / (2 * 3))
        assert page.locator("#relative-gains .paired").all_inner_texts() == ["1.20", "1.20"]
        assert page.locator("#parameters tr").count() == 1 + 4
        condition = np.linalg.cond([np.array([2, 1]) / 5**0.5, np.array([1, 3]) / 10**0.5])
        assert float(page.inner_text("#conditioning b")) == pytest.approx(condition, abs=0.01)
        heights = [svg.bounding_box()["height"] for svg in page.locator("figure > svg").all()]
        assert len(heights) == 6
        assert min(heights) > 100


@pytest.mark.long
@pytest.mark.parametrize("log", ["log.csv", "test/trace.csv"])
def test_units_labels_and_limits_pass_from_a_step_test(command, save, tmp_path, log):
    air = {"unit": "m³/h", "label": 'Air, "primary" = 100 %', "min": 10, "max": 40, "max_step": 2}
    heat = {"unit": "°C", "label": "Bed", "min": 750, "max": 850}
    test = {"kind": "step_test", "hold_s": 60, "inputs": {"air": air | {"amplitude": 2}}}
    plant = {
        "kind": "mpc",
        "horizon": 10,
        "inputs": {"air": {"nominal": 20, "min": 0, "max": 50}},
        "outputs": {"heat": {"nominal": 800}},
        "model": {"heat": {"air": {"gain": 2, "lag_s": 10}}},
    }
    for name, block in (("test", test | {"outputs": {"heat": heat}}), ("true", plant)):
        save(f"{name}.toml", {"format": 1, "period_s": 1, "block": {name: block}})
    tables = {"format": 1, "spec": "test.toml", "duration_s": 300, "plant": {"spec": "true.toml"}}
    state = "--state", tmp_path / "state"
    assert command("hil", save("scenario.toml", tables), "-o", tmp_path / "test", *state)[0] == 0
    assert command("export", *state, "-o", tmp_path / "log.csv")[0] == 0
    names = "--inputs", "air", "--outputs", "heat"
    assert command("identify", tmp_path / log, *names, "-o", tmp_path / "spec.toml")[0] == 0
    block = block_in(tmp_path)
    assert block["inputs"]["air"].items() >= air.items()
    assert block["outputs"]["heat"].items() >= heat.items()
    assert command("design", tmp_path / "spec.toml", "-o", tmp_path / "plant.gci")[0] == 0
