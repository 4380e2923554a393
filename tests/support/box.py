"""The Debian packages, and a container to install them in. `make test-deb` builds both."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

import gasctl
from support.machine import ROOT, output_of, tool
from support.rig import until

ADAPTER = "/dev/ttyUSB0"
DIALOUT = 20  # on every Debian
PACKAGE = "/site/gasctl.deb"
# No network but its own loopback, and no need of a systemd outside.
APART = ["--quiet", "--private-network", "--register=no", "--keep-unit", "--link-journal=no"]
APART += ["--console=passive"]


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def built(path):
    return path if path.exists() else lacking(f"`make test-deb` has not built {path.name}")


def package(architecture):
    return built(ROOT / "dist" / f"gasctl_{gasctl.__version__}_{architecture}.deb")


def _children(pid):
    found = subprocess.run(
        [tool("pgrep"), "-P", str(pid), "-x", "systemd|sleep"], capture_output=True, check=False
    )
    return found.stdout.split()


class Box:
    """Runs shell commands as the container's root."""

    def __init__(self, first_pid):
        spaces = ["--mount", "--pid", "--net", "--uts", "--ipc", "--cgroup", "--root", "--wd"]
        clean = ["env", "-i", "PATH=/usr/sbin:/usr/bin:/sbin:/bin"]
        self._shell = [tool("nsenter"), f"--target={first_pid}", *spaces, *clean, "sh", "-ec"]
        # Put before a command of this machine, it runs that on the container's loopback.
        self.network = [tool("nsenter"), f"--target={first_pid}", "--net"]

    def __call__(self, command):
        return output_of(*self._shell, command).strip()

    def attempt(self, command):
        return subprocess.run([*self._shell, command], capture_output=True, text=True, check=False)

    def prints(self, command, text):
        """Wait until a command prints a text."""
        until(lambda: text in self.attempt(command).stdout, f"'{text}' from `{command}`")

    def serves(self, path, text):
        """Wait until the panel answers with a text."""
        get = f"import urllib.request as r; print(r.urlopen('http://127.0.0.1:8080{path}').read())"
        self.prints(f'python3 -c "{get}"', text)


@contextmanager
def debian(kind, folder):
    """Yield the root of a Debian with only "python", or with "systemd" too."""
    if os.geteuid():
        lacking("a container needs root")
    output_of("tar", "-C", folder, "-xf", built(ROOT / "build" / "roots" / f"{kind}.tar"))
    yield folder
    shutil.rmtree(folder)


@contextmanager
def container(root, plant):
    """Yield a Debian that runs from `root`, with systemd if it has that, and forgets all changes.

    The plant's cable is its adapter. /site has the package, the image and the board.
    """
    site, boots = plant.site(ADAPTER), (root / "usr/bin/systemctl").exists()
    shutil.copy(package("amd64"), site / Path(PACKAGE).name)
    os.chown(plant.port, 0, DIALOUT)
    os.chmod(plant.port, 0o660)
    files = [
        "-D",
        root,
        "--volatile=overlay",
        f"--bind={site}:/site",
        f"--bind={plant.port}:{ADAPTER}",
    ]
    first = ["--boot"] if boots else ["sleep", "infinity"]
    with subprocess.Popen([tool("systemd-nspawn"), *APART, *files, *first]) as process:
        try:
            until(lambda: process.poll() is not None or _children(process.pid), "the container")
            if process.poll() is not None:
                lacking("this machine does not allow a container")
            box = Box(int(_children(process.pid)[0]))
            if boots:
                box.prints("systemctl is-active multi-user.target && echo booted", "booted")
            yield box
        finally:
            process.terminate()
