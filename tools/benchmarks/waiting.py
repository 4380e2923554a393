"""Times `gasctl sim`, report included, beside the first release, and over longer runs."""

from __future__ import annotations

import argparse
import compileall
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gasctl.commands.layout import columns

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "0552c6d"
# Each with its example, its scenario, and the ratio that is aimed at.
CASES = {
    "the gasifier": ("gasifier", "scenario.toml", 3),
    "20 plants": ("gasifier-comparison", "spread.toml", 4),
}
LENGTHS = (1, 2, 4, 8)  # times the gasifier's eight hours


def release() -> dict[str, str]:
    """Compile the release in `build/`, and return the environment that runs it."""
    folder = ROOT / "build" / RELEASE
    if not (boards := folder / "tools" / "gasctl_boards").exists():
        folder.mkdir(parents=True, exist_ok=True)
        packed = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=packed, cwd=folder, check=True)
        build = [sys.executable, "setup.py", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, check=True, capture_output=True)
        boards.symlink_to("../board_configs")
    for source in (root / part for root in (ROOT, folder) for part in ("firmware_py", "tools")):
        compileall.compile_dir(source, quiet=1)  # as an install does
    return {**os.environ, "PYTHONPATH": f"{folder / 'firmware_py'}:{folder / 'tools'}"}


def run(environment: dict[str, str], *words: object) -> tuple[float, float]:
    """Return the seconds that a command takes, and the MB of its largest process."""
    command = [sys.executable, "-m", "gasctl", *map(str, words)]
    started = time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"gasctl {words[0]} ended with status {process.returncode}.")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def compared(name: str, rounds: int, folder: Path) -> list[str]:
    """Both run the release's files, so that they do the same work."""
    (example, file, target), both = CASES[name], (release(), dict(os.environ))
    run(both[0], "init", example, folder / example)
    words = "sim", folder / example / file, "-o", folder / "out"
    pairs = [[run(environment, *words)[0] for environment in both] for _ in range(rounds)]
    then, now = map(statistics.median, zip(*pairs, strict=True))
    return [name, f"{then:.1f}", f"{now:.1f}", f"{then / now:.1f}", str(target)]


def longer(times: int, folder: Path) -> list[str]:
    """The expectations are for eight hours, so they are left out."""
    text = (folder / "gasifier" / "scenario.toml").read_text("utf-8").split("[[expect]]")[0]
    scenario = folder / "gasifier" / "long.toml"
    scenario.write_text(re.sub(r"duration_s = \d+", f"duration_s = {times * 28800}", text), "utf-8")
    seconds, megabytes = run(dict(os.environ), "sim", scenario, "-o", folder / "out")
    return [str(8 * times), f"{seconds:.1f}", f"{megabytes:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of the gasifier")
    rounds = {"the gasifier": parser.parse_args().rounds, "20 plants": 1}
    with tempfile.TemporaryDirectory() as name:
        rows = [compared(case, count, Path(name)) for case, count in rounds.items()]
        print(columns([["gasctl sim", f"{RELEASE}, s", "now, s", "ratio", "target"], *rows]))
        print(columns([["hours", "s", "MB"], *(longer(times, Path(name)) for times in LENGTHS)]))


if __name__ == "__main__":
    main()
