"""Times the core's solver beside DAQP, OSQP and PIQP, on the same sequences in one run."""

from __future__ import annotations

import platform
import sys
from collections.abc import Callable
from collections.abc import Sequence as Runs
from importlib.metadata import version
from pathlib import Path

import numpy as np

from gasctl.cli import core_kind
from gasctl_tools.arrays import Matrix

sys.path.append(str(Path(__file__).parents[1]))

from benchmarks import peers
from benchmarks.sequences import Sequence, sequences

ROUNDS = 5
SLOW_PEERS_TICKS = slice(340, 440)  # around the first event of the gasifier
CHECKED_EVERY = 10


def _line(name: str, times: Runs[Matrix], moves: Matrix, exact: Matrix, ranges: Matrix) -> None:
    """A tick's time is its median over the rounds, so the tails are the problem's, not the OS's."""
    each = np.median(times, axis=0)
    figures = "".join(f"{value:12.2f}" for value in np.percentile(each, [50, 99, 100]))
    errors = (np.abs(moves[::CHECKED_EVERY] - exact) / ranges).ravel()
    error = f"{np.nanmax(errors):12.0e}" if np.isfinite(errors).any() else ""
    failed = int(np.isnan(moves).any(axis=1).sum())
    print(f"  {name:26}{figures}{error}" + (f"  {failed} of {len(moves)} failed" if failed else ""))


def _ratio(slow: Runs[Matrix], fast: Runs[Matrix], percent: int = 50) -> str:
    each = np.percentile(np.median([slow, fast], axis=1), percent, axis=1)
    return f"{each[0] / each[1]:.1f}"


def measure(sequence: Sequence) -> None:
    program, thetas, ranges = sequence.program, sequence.thetas, sequence.ranges
    whole, part = peers.Problem(program, thetas), peers.Problem(program, thetas[SLOW_PEERS_TICKS])
    exact = peers.exact_moves(whole, CHECKED_EVERY)
    exact_part = exact[SLOW_PEERS_TICKS.start // CHECKED_EVERY :][: len(part.f) // CHECKED_EVERY]
    runs: dict[str, Callable[[], peers.Run]] = {
        "gasctl": lambda: peers.core(whole),
        "DAQP": lambda: peers.with_daqp(whole),
        "gasctl, cold": lambda: peers.core(whole, cold=True),
        "DAQP, cold": lambda: peers.with_daqp(whole, cold=True),
    }
    rounds = [{name: run() for name, run in runs.items()} for _ in range(ROUNDS)]
    times = {name: [one[name].microseconds for one in rounds] for name in runs}
    own = [one["DAQP"].own_microseconds for one in rounds]

    print(f"\n{sequence.name}: {whole.n} variables, {len(whole.a)} rows, {len(thetas)} ticks")
    print(f"  {'µs per solve':26}{'median':>12}{'99 %':>12}{'maximum':>12}{'error':>12}")
    for name, samples in times.items():
        _line(name, samples, rounds[0][name].moves, exact, ranges)
    _line("DAQP's own C time", own, rounds[0]["DAQP"].moves, exact, ranges)
    for name, solve in (("OSQP", peers.with_osqp), ("PIQP", peers.with_piqp)):
        run = solve(part)
        _line(f"{name}, {len(part.f)} ticks", [run.microseconds], run.moves, exact_part, ranges)
    again = peers.core(peers.Problem(program, np.repeat(thetas, 2, axis=0))).microseconds[1::2]
    print(
        f"  the same theta again, so that no row changes: {np.median(again):.2f} µs at the median"
    )
    print(
        f"  DAQP over gasctl: {_ratio(times['DAQP'], times['gasctl'])} at the median, "
        f"{_ratio(times['DAQP'], times['gasctl'], 99)} at 99 %, "
        f"{_ratio(own, times['gasctl'])} for its C time, "
        f"{_ratio(times['DAQP, cold'], times['gasctl, cold'])} cold"
    )


def main() -> None:
    solvers = ", ".join(f"{name} {version(name)}" for name in ("daqp", "osqp", "piqp"))
    print(f"{platform.machine()}, Python {platform.python_version()}, {core_kind()}; {solvers}")
    print("The error is the largest of a first move, as a share of its range.")
    for sequence in sequences():
        measure(sequence)


if __name__ == "__main__":
    main()
