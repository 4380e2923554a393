"""The bench's subcommands. Each imports what it needs only when it is called."""

from __future__ import annotations

import argparse
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gasctl.commands.parsers import RUN_NEEDS, can_be_box, require_box
from gasctl.config import Place
from gasctl.files import check_writable, write_files
from gasctl_tools import examples
from gasctl_tools.start_up import loading_numpy

if TYPE_CHECKING:
    from gasctl.commands.parsers import Commands
    from gasctl_tools.bench.runners.study import Outcome

USUAL_SPEED, MAX_SPEED = 25, 1000
WIRE_NEEDS = (*RUN_NEEDS, "os.openpty", "tty.setraw")
USE_SIM = "use `gasctl sim` on this computer"


@contextmanager
def _progress(headline: str, total: int, unit: str) -> Iterator[Callable[[], object]]:
    from tqdm import tqdm

    print(headline, flush=True)
    with tqdm(total=total, unit=unit, disable=None, leave=False, delay=0.5) as bar:
        yield bar.update


def _bench(
    scenario_file: Path,
    folder: Path,
    over_modbus: bool,
    board: Path | None = None,
    state: Path | None = None,
) -> int:
    if over_modbus:
        require_box("hil", *WIRE_NEEDS, instead=USE_SIM)
    with loading_numpy():
        from gasctl_tools.bench.results import report
        from gasctl_tools.bench.runners.study import read_study, run_study

    started = time.monotonic()
    study = read_study(scenario_file, board)
    for path in report.paths(study, folder):
        check_writable(path)
    if state:
        check_writable(state / "lock")
        if state.exists() and any(state.iterdir()):
            Place(str(state)).refuse(
                "the bench must not mix with another run's state", "Give --state a new folder."
            )
    outcomes = run_study(study, over_modbus, state, _progress)
    write_files(report.report_files(study, outcomes, folder))
    status = _announce(outcomes, started)
    print(f"Report: {(folder / report.REPORT).absolute()}")
    return status


def _plant(args: argparse.Namespace) -> int:
    require_box("plant", *WIRE_NEEDS, instead=USE_SIM)
    from gasctl_tools.bench.results import report
    from gasctl_tools.bench.runners.live import serve_live
    from gasctl_tools.bench.runners.study import Outcome, Study, judge
    from gasctl_tools.bench.scenario.reader import read_scenario

    started = time.monotonic()
    scenario = replace(read_scenario(args.scenario, args.board), name="")
    for name in report.FILES if args.output else ():
        check_writable(args.output / name)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    world = serve_live(scenario, args.port, lambda line: print(line, flush=True))
    verdicts = judge(world, plant_alone=True)
    if unseen := len(scenario.expectations) + 1 - len(verdicts):
        print(f"{unseen} expectations are about signals that the board does not carry.")
    outcomes = [Outcome(world, "in real time", verdicts)]
    if args.output:
        write_files(report.report_files(Study((scenario,), None, None), outcomes, args.output))
        print(f"Report: {(args.output / report.REPORT).absolute()}")
    return _announce(outcomes, started)


def _announce(outcomes: Sequence[Outcome], started: float) -> int:
    verdicts = [(o.world.scenario.name, verdict) for o in outcomes for verdict in o.verdicts]
    failed = [(name, verdict) for name, verdict in verdicts if not verdict.passed]
    for name, verdict in failed:
        label = f"{name}: {verdict.label}" if name else verdict.label
        print(f"FAIL {label}: {verdict.expected}; found {verdict.found}", file=sys.stderr)
    held = f"{len(verdicts) - len(failed)} of {len(verdicts)} expectations hold"
    print(f"{'FAIL' if failed else 'PASS'}: {held} ({time.monotonic() - started:.0f} s)")
    return 1 if failed else 0


def _live_demo(args: argparse.Namespace) -> int:
    require_box("demo --live", *WIRE_NEEDS, instead="leave out --live on this computer")
    speed = USUAL_SPEED if args.speed is None else args.speed
    if args.output:
        Place("-o").refuse("the live demo writes no report", "Leave out -o or --live.")
    if not 1 <= speed <= MAX_SPEED:
        Place("--speed").refuse(f"{speed:g} is out of range", f"Choose from 1 to {MAX_SPEED}.")
    if not 0 <= (args.port or 0) <= 65535:
        Place("--port").refuse(f"{args.port} is no port", "Choose from 1024 to 65535.")
    from gasctl_tools.bench.runners.playground import play

    return play(speed, args.port or 0)


def _demo(args: argparse.Namespace) -> int:
    if args.live:
        return _live_demo(args)
    for option in ("speed", "port"):
        if getattr(args, option) is not None:
            Place(f"--{option}").refuse("this is for the live demo", "Add --live.")
    output = args.output or Path("gasctl-demo")
    if not (over_modbus := can_be_box(*WIRE_NEEDS)):
        print("The demo over Modbus needs Linux, so this one runs as `gasctl sim` does.")
    with tempfile.TemporaryDirectory(prefix="gasctl-demo-") as folder:
        examples.copy_out("gasifier", Path(folder))
        status = _bench(Path(folder, "scenario.toml"), output, over_modbus)
    print("To get its spec, board and scenario: gasctl init gasifier DIR")
    return status


def _scenario_parser(commands: Commands, name: str, needs_output: bool) -> argparse.ArgumentParser:
    parser = commands.add_parser(name)
    add = parser.add_argument
    about = "the scenario, a TOML file that says what happens to the plant and what must hold"
    add("scenario", type=Path, metavar="SCENARIO", help=about)
    about = "the folder for the report and the results"
    add("-o", "--output", type=Path, required=needs_output, metavar="DIR", help=about)
    add("--board", type=Path, help="use this board in place of the one that the scenario names")
    return parser


def register(commands: Commands) -> None:
    """Add `demo`, `sim`, `hil` and `plant` to the `gasctl` command."""
    demo = commands.add_parser("demo")
    about = "the folder for the report; by default, gasctl-demo"
    demo.add_argument("-o", "--output", type=Path, metavar="DIR", help=about)
    about = "operate it yourself, on the operator's page, until Ctrl-C"
    demo.add_argument("--live", action="store_true", help=about)
    about = f"with --live: how many times faster than real time it runs; by default, {USUAL_SPEED}"
    demo.add_argument("--speed", type=float, metavar="FACTOR", help=about)
    about = "with --live: the page's TCP port; by default, a free one"
    demo.add_argument("--port", type=int, help=about)
    demo.set_defaults(action=_demo)

    for name in ("sim", "hil"):
        bench = _scenario_parser(commands, name, needs_output=True)
        if name == "hil":
            about = "keep the controller's record in this new folder, for export and replay"
            bench.add_argument("--state", type=Path, metavar="DIR", help=about)
        bench.set_defaults(
            state=None,
            action=lambda a, wire=name == "hil": _bench(
                a.scenario, a.output, wire, a.board, a.state
            ),
        )

    plant = _scenario_parser(commands, "plant", needs_output=False)
    about = (
        "the serial port to answer on, or ADDRESS:NUMBER for Modbus TCP; "
        "if the board has several buses, repeat it as BUS=PORT for each"
    )
    plant.add_argument("--port", action="append", required=True, help=about)
    plant.set_defaults(action=_plant)
