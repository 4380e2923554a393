"""Each way to install gives a gasctl that works outside the checkout."""

import os
import shutil
import site
import sys
import venv

import pytest

from support.machine import ROOT, output_of, tool
from support.manual.pages import line_of


@pytest.mark.parametrize("root", ["firmware_py/gasctl", "tools/gasctl_tools"])
def test_each_folder_is_a_package_that_the_build_finds_and_is_taken_in_at_a_glance(root):
    folders = {file.parent for file in (ROOT / root).rglob("*.py")}
    for folder in (folder for folder in folders if folder.parent.name != "examples"):  # data
        modules = {file.name for file in folder.glob("*.py")}
        assert "__init__.py" in modules, folder
        assert len(modules - {"__init__.py"}) <= 16, folder


@pytest.mark.long
@pytest.mark.parametrize("way", ["wheel from the source archive", "git, without a compiler"])
def test_an_installed_gasctl_runs_an_example_over_modbus(way, tmp_path):
    git, source = tool("git"), tmp_path / "source"
    listed = output_of(git, "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines()
    for name in filter(lambda name: (ROOT / name).is_file(), listed):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    environment = dict(os.environ)
    if way.startswith("git"):
        environment["CC"] = "false"
        who = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
            output_of(git, *who, *words, cwd=source)
        source = f"git+{source.as_uri()}"
    else:
        output_of(sys.executable, "-m", "build", "--no-isolation", source, env=environment)
        (source,) = source.glob("dist/*-abi3-*.whl")

    # It borrows the dependencies from this environment, so that nothing is downloaded.
    venv.create(tmp_path / ".venv")
    (packages,) = tmp_path.glob(".venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    python, gasctl = tmp_path / ".venv/bin/python", tmp_path / ".venv/bin/gasctl"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    output_of(python, "-m", "pip", "install", *offline, source, env=environment)

    where = output_of(python, "-c", "import gasctl; print(gasctl.__file__)", cwd=tmp_path)
    assert where.startswith(str(packages))
    core = "plain Python" if way.startswith("git") else "compiled"
    terminal = line_of("README.md", ". ") + "\ncommand -v gasctl\ngasctl --version"
    found, version = output_of("sh", "-ec", terminal, cwd=tmp_path).splitlines()
    assert found == str(gasctl)
    assert f"({core} core)" in version
    output_of(gasctl, "init", "gasifier", cwd=tmp_path)
    output_of(gasctl, "design", "gasifier/spec.toml", "-o", "plant.gci", cwd=tmp_path)
    for name, file in (("kiln", "kiln.py"), ("step-test", "notebook.ipynb")):
        assert file in output_of(gasctl, "init", name, cwd=tmp_path)
    output_of(gasctl, "init", "two-by-two", cwd=tmp_path)
    assert "PASS" in output_of(gasctl, "hil", "two-by-two/scenario.toml", "-o", "out", cwd=tmp_path)
