"""Runs the examples in the docstrings, in the manual and in the notebook."""

import doctest
import functools
import json
import re
import tomllib
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest
import tomli_w

import gasctl
import gasctl_tools
from gasctl.core.image import Image
from gasctl_tools import examples
from gasctl_tools.api import building, identifying, simulating
from support.machine import ROOT

RESULTS = building.Design, simulating.Simulation, identifying.Fit
PUBLIC = {
    "load": gasctl.load,
    **{n: getattr(gasctl.Controller, n) for n in ("step", "set", "withdraw", "get", "copy")},
    **{name: getattr(gasctl_tools, name) for name in gasctl_tools.__all__},
    **{kind.__name__: kind for kind in RESULTS},
    **{f"{k.__name__}.{n}": x for k in RESULTS for n, x in vars(k).items() if n[0] != "_"},
}
SCENARIO = {
    "format": 1,
    "spec": "tank.toml",
    "duration_s": 900,
    "event": [{"at_s": 100, "set": {"level.setpoint": 2.5}}],
}


def code_in(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs/reference" / page).read_text("utf-8"), re.S
    )


@functools.cache
def tank_design():
    """The manual's first spec, with its tuning, so that no example has to search for that."""
    spec = tomllib.loads(code_in("spec.md", "toml")[0])
    spec["block"]["tank"]["tuning"] = Image(gasctl_tools.build(spec).image, "").header["tuning"][
        "tank"
    ]
    Path("tank.toml").write_text(tomli_w.dumps(spec))
    return gasctl_tools.build("tank.toml")


@pytest.fixture(autouse=True)
def files(steps, save):
    """The files that the examples name."""
    save("tank.toml", tank_design().spec_text)
    tank_design().save("tank.gci")
    save("scenario.toml", SCENARIO)
    pd.DataFrame(steps, pd.date_range("2025-05-14", periods=320, freq="10s", name="time")).to_csv(
        "log.csv"
    )
    examples.copy_out("cfb", Path("cfb"))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * (n == "best_guesses")) for n in PUBLIC]
)
def test_the_example_in_a_docstring_holds(name):
    known = {"gasctl": gasctl, "gasctl_tools": gasctl_tools, "Path": Path}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, known, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert (failed, tried > 0) == (0, True)


def test_the_manual_runs_from_top_to_bottom():
    exec("\n".join(code_in("python.md", "python")), names := {})
    assert names["run"].passed
    assert gasctl.load("plant.gci").period_s == 10


def test_the_notebook_goes_from_a_frame_to_a_plotted_loop(command):
    assert command("init", "step-test", "mine")[0] == 0
    notebook = nbformat.read("mine/notebook.ipynb", 4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert sum(bool(line.strip()) for cell in cells for line in cell.source.splitlines()) < 20
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert {output.output_type for output in outputs} == {"execute_result"}, json.dumps(outputs)[
        :999
    ]
    assert [output.data["text/plain"][:4] for output in outputs[:2]] == ["PASS", "PASS"]
    assert all("<iframe" in output.data["text/html"] for output in outputs[:2])
    assert "image/png" in outputs[-1].data
