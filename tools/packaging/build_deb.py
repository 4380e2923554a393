"""Usage: build_deb.py ARCHITECTURE CORE LIBRARIES FOLDER

Writes the Debian package into FOLDER. CORE is what cross/build-core.sh made, and LIBRARIES what
fetch_libraries.py did. It needs no root.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import distributions
from pathlib import Path

import gasctl

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PRIVATE, DOCS = "usr/lib/gasctl", "usr/share/doc/gasctl"
OPTIONS = "etc/default/gasctl"
PROGRAMS = {
    "usr/bin/gasctl": "launcher.py",
    "usr/share/python3/runtime.d/gasctl.rtupdate": "debian/rtupdate",
    "DEBIAN/postinst": "debian/postinst",
    "DEBIAN/prerm": "debian/prerm",
    "DEBIAN/postrm": "debian/postrm",
}
TEXTS = {OPTIONS: "systemd/default", "usr/lib/sysusers.d/gasctl.conf": "systemd/sysusers.conf"}
LEFT_OUT = shutil.ignore_patterns("__pycache__", "*.so", ".*", "RECORD", "INSTALLER", "REQUESTED")


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def filled(template: Path, **values: object) -> str:
    return re.sub(r"@([A-Z]+)@", lambda found: str(values[found[1]]), template.read_text("utf-8"))


def add_python(private: Path, core: Path, libraries: Path) -> None:
    shutil.copytree(libraries, private, ignore=LEFT_OUT)
    shutil.copytree(ROOT / "firmware_py/gasctl", private / "gasctl", ignore=LEFT_OUT)
    shutil.copytree(ROOT / "board_configs", private / "gasctl_boards", ignore=LEFT_OUT)
    built = core / "firmware_py"
    modules = list(built.glob("gasctl/core/**/*.abi3.so"))
    if not modules:
        sys.exit(f"{core}: there is no compiled core. Use `make deb`.")
    for module in modules:
        shutil.copy(module, private / module.relative_to(built))


def copyright_text(libraries: Path) -> str:
    parts = [f"Beside gasctl itself, /{PRIVATE} holds these libraries, unchanged.\n"]
    for library in sorted(distributions(path=[str(libraries)]), key=lambda one: one.name):
        files = [
            libraries / file
            for file in library.files or ()
            if file.name.startswith("LICENSE") or file.parent.name == "licenses"
        ]
        # Some wheels leave their licence out.
        files += HERE.glob(f"licences/{library.name}.txt")
        if not files:
            sys.exit(f"{library.name} has no licence text. Put it into {HERE / 'licences'}.")
        parts.append(f"{library.name} {library.version}\n{'=' * 72}\n")
        parts += [file.read_text("utf-8") for file in files]
    return "\n".join(parts)


def add_system_files(tree: Path) -> None:
    for target, source in (PROGRAMS | TEXTS).items():
        write(tree / target, filled(HERE / source))
    sandbox = filled(HERE / "systemd/sandbox.conf").strip()
    for unit in HERE.glob("systemd/*.service"):
        write(tree / "usr/lib/systemd/system" / unit.name, filled(unit, SANDBOX=sandbox))
    for page in (*ROOT.glob("docs/**/*.md"), *ROOT.glob("docs/**/*.svg")):
        write(tree / DOCS / page.relative_to(ROOT / "docs"), page.read_text("utf-8"))


def add_control(tree: Path, architecture: str) -> None:
    files = sorted(path for path in tree.glob("usr/**/*") if path.is_file())
    sums = (f"{hashlib.md5(f.read_bytes()).hexdigest()}  {f.relative_to(tree)}\n" for f in files)
    write(tree / "DEBIAN/md5sums", "".join(sums))
    write(tree / "DEBIAN/conffiles", f"/{OPTIONS}\n")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    name = os.environ.get("DEBFULLNAME", "Local build")
    control = filled(
        HERE / "debian/control",
        VERSION=gasctl.__version__,
        ARCHITECTURE=architecture,
        MAINTAINER=f"{name} <{os.environ.get('DEBEMAIL', 'root@localhost')}>",
        SIZE=sum(path.stat().st_size // 1024 + 1 for path in files),
        PYTHON=project["requires-python"].removeprefix(">="),
    )
    write(tree / "DEBIAN/control", control)


def set_modes(tree: Path) -> None:
    """Make them the same whatever the builder's umask and checkout are."""
    for path in (tree, *tree.rglob("*")):
        path.chmod(0o755 if path.is_dir() or str(path.relative_to(tree)) in PROGRAMS else 0o644)


def main(architecture: str, core: Path, libraries: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    package = folder / f"gasctl_{gasctl.__version__}_{architecture}.deb"
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch)
        add_python(tree / PRIVATE, core, libraries)
        add_system_files(tree)
        write(tree / DOCS / "copyright", copyright_text(libraries))
        add_control(tree, architecture)
        set_modes(tree)
        build = ["dpkg-deb", "--root-owner-group", "-Zxz", "--build", str(tree), str(package)]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    print(f"wrote {package} ({package.stat().st_size:,} bytes)")


if __name__ == "__main__":
    main(sys.argv[1], *map(Path, sys.argv[2:]))
