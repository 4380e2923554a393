"""What the packages hold, and what they do unpacked."""

import argparse
import compileall
import os
import subprocess
import sys

import pytest

from gasctl_tools.commands import register
from support.box import built, package
from support.machine import GASCTL, ROOT, output_of, tool
from support.rig import until

ARCHITECTURES = ["amd64", "arm64", "armhf"]
LICENCES = {
    "bottle": "Marcel Hellkamp",
    "paho-mqtt": "Neither the name of the Eclipse Foundation",
    "pyserial": "Chris Liechti",
    "waitress": "Zope Public License",
}


@pytest.fixture
def unpack(tmp_path):
    def tree(architecture):
        output_of(tool("dpkg-deb"), "-x", package(architecture), tmp_path / "tree")
        return tmp_path / "tree"

    return tree


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_a_package_is_small_and_needs_only_python(architecture):
    path = package(architecture)
    assert path.stat().st_size < 5_000_000
    fields = output_of(tool("dpkg-deb"), "-f", path, "Architecture", "Pre-Depends", "Depends")
    assert fields.splitlines() == [f"Architecture: {architecture}", "Depends: python3 (>= 3.11)"]


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_it_holds_all_of_the_box_and_nothing_of_the_workstation(architecture, unpack):
    private = unpack(architecture) / "usr/lib/gasctl"
    importable = {path.stem for path in private.iterdir() if path.suffix != ".dist-info"}
    assert importable == {"gasctl", "gasctl_boards", "serial", "bottle", "waitress", "paho"}
    compiled = [path.name.split(".")[0] for path in private.glob("gasctl/core/**/*.abi3.so")]
    assert sorted(compiled) == sorted(["_cyutility", *(p.stem for p in ROOT.glob("cext/**/*.pxd"))])
    assert (private / "gasctl/panel/static/index.html").exists()
    assert (private / "gasctl_boards/profiles/abb-acs355.toml").exists()
    assert not list(private.rglob("*.pyc"))


def test_each_library_comes_with_its_licence(unpack):
    text = (unpack("amd64") / "usr/share/doc/gasctl/copyright").read_text()
    for name, words in LICENCES.items():
        assert words in text.split(f"\n{name} ")[1].split("=" * 72)[1]


def test_each_command_of_the_workstation_is_sent_there(unpack):
    commands = argparse.ArgumentParser().add_subparsers()
    register(commands)
    launcher = [sys.executable, "-IS", unpack("amd64") / "usr/bin/gasctl"]
    assert "design" in commands.choices
    for name in commands.choices:
        words = [*launcher, name, "plant.gci"]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        assert (name, done.returncode, "Run it on a workstation" in done.stderr) == (name, 2, True)


def test_a_core_that_an_armv6_could_not_run_is_refused(save, tmp_path):
    module = tmp_path / "qp.abi3.so"
    # The code is for ARMv6, but the division that Debian's compiler links in is not.
    source = save("qp.c", "long long ratio(long long a, long long b) { return a / b; }")
    flags = ["-marm", "-march=armv6+fp", "-shared", "-nostartfiles"]
    output_of(tool("arm-linux-gnueabihf-gcc"), *flags, source, "-o", module)
    check = [sys.executable, ROOT / "tools/packaging/check_core.py"]
    for architecture, cause in (("armhf", "more than ARMv6"), ("arm64", "not for arm64")):
        done = subprocess.run(
            [*check, architecture, module], capture_output=True, text=True, check=False
        )
        assert done.returncode
        assert cause in done.stderr


@pytest.mark.parametrize("architecture", ["arm64", "armhf"])
def test_the_contents_control_the_plant_under_qemu(architecture, unpack, plant, tmp_path):
    python = built(ROOT / "build" / architecture / "python")
    tree = unpack(architecture)
    assert compileall.compile_dir(tree / "usr/lib/gasctl", quiet=1)  # as an installation does
    emulated = [python, "-IS", tree / "usr/bin/gasctl"]
    site, state = plant.site(plant.port), tmp_path / "state"
    there = {"env": os.environ | {"GASCTL_STATE": str(state)}, "cwd": site}
    assert "(compiled core)" in output_of(*emulated, "--version")
    output_of(*emulated, "activate", "plant.gci", "--board", "board.toml", **there)
    with subprocess.Popen([*emulated, "run"], **there) as run:
        try:
            until((state / "control.sock").exists, "the controller")
            # The operator need not wait for the emulator.
            plant.check_control(lambda words: output_of(*GASCTL, *words.split(), **there))
        finally:
            run.kill()
