"""`gasctl map`: its files, its names and its report."""

import tomllib

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from support.machine import tool
from test_gasctl_tools.bench.results.test_report import MARKUP, QUIET
from test_gasctl_tools.fitting.gp.riser import as_csv, settings, step_test

LEVELS = settings(20)
DRIVES, OUTPUT = step_test(LEVELS, hold=50, noise=0.2)
ODD = (MARKUP, "2. Luft [m³/h]", "燃料 \\ #1", "Δp (mbar)")


@pytest.fixture
def run(command, save, tmp_path):
    def run(*words, output=OUTPUT, to="spec.toml", outputs="5", **names):
        log = save("<img src=x>.csv", as_csv(DRIVES, output, **names))
        columns = ("--inputs", "2,3", "--disturbances", "4", "--outputs", outputs)
        return command("map", log, *columns, "-o", tmp_path / to, *words)

    return run


def test_odd_headings_become_identifiers_and_stay_as_labels(run, command, tmp_path):
    assert run(names=ODD)[0] == 0
    spec = tomllib.loads((tmp_path / "spec.toml").read_text(encoding="utf-8"))
    block = spec["block"]["plant"]
    signals = block["inputs"] | block["disturbances"] | block["outputs"]
    assert [signal["label"] for signal in signals.values()] == list(ODD)
    assert block["map"]["columns"] == list(signals)
    assert all(name.isidentifier() and name.isascii() for name in signals)
    assert np.array(block["map"]["points"])[:, :3] == pytest.approx(LEVELS, abs=1e-3)
    limits = [[u["min"], u["max"]] for u in block["inputs"].values()]
    assert limits == pytest.approx(np.sort(LEVELS.T)[:2, [0, -1]], abs=1e-3)
    low, high = next(iter(block["outputs"].values()))["range"]
    assert -15 < low < OUTPUT.min() < OUTPUT.max() < high < 25
    assert (spec["period_s"], block["lag_s"]) == (2, pytest.approx(10, rel=0.05))
    assert command("design", tmp_path / "spec.toml", "-o", tmp_path / "plant.gci")[0] == 0


@pytest.mark.long
def test_an_edited_spec_is_replaced_only_by_force(run, tmp_path):
    spec = tmp_path / "spec.toml"
    assert run()[0] == 0
    first = spec.read_text()
    spec.write_text(first.replace("period_s = 2", "period_s = 1"))
    status, _, errors = run()
    assert (status, "--force" in errors, "period_s = 1" in spec.read_text()) == (2, True, True)
    assert run("--force")[0] == 0
    assert spec.read_text() == first
    assert "never changes" in run(output=0 * OUTPUT)[2]  # and not that it was edited


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": "<img src=x>.csv"}, "this is the log"),
        ({"to": "spec.html"}, "a name for the report"),
        ({"outputs": "4,5"}, "--outputs names 2 columns"),
    ],
)
def test_a_wrong_call_is_refused_and_writes_nothing(run, tmp_path, options, message):
    status, _, errors = run("--force", **options)
    assert (status, message in errors) == (2, True)
    assert [path.suffix for path in tmp_path.iterdir()] == [".csv"]


@pytest.mark.long
def test_an_output_that_the_inputs_do_not_explain_gives_a_report_and_no_spec(run, tmp_path):
    status, _, errors = run(output=step_test(settings(20, seed=7), hold=50, noise=0.2)[1])
    assert (status, "no spec was written" in errors) == (1, True)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".html"]


@pytest.mark.long
def test_the_report_shows_users_text_as_text(run, tmp_path):
    chromium = tool("chromium")
    assert run(names=ODD)[0] == 0
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.goto((tmp_path / "spec.html").as_uri())
        assert page.locator("img, script").count() == 0
        assert page.inner_text("h1") == "The map of dp in <img src=x>.csv"
        assert all(heading in page.inner_text("body") for heading in ODD)
        assert page.locator("figure > svg").count() == 4 + 3 + 2
