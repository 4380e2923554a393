"""Reads, judges and repeats a whole scenario file, with all its controllers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import TypeVar

from gasctl.config import Table
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.expectation import Verdict
from gasctl_tools.bench.scenario.monte_carlo import Repeat, read_repeat, with_draw
from gasctl_tools.bench.scenario.reader import Scenario, read_root, read_scenarios
from gasctl_tools.bench.scoring.checks import reaches_end, standing_checks
from gasctl_tools.bench.scoring.criteria import Criteria, read_criteria
from gasctl_tools.bench.scoring.deviation import Courses, bands, courses, deviations
from gasctl_tools.bench.scoring.scores import Scores, score
from gasctl_tools.plants.interface import Values
from gasctl_tools.workers import MOST_WORKERS, forks, on_all_cores

WORTH_FORKING, WORTH_SPAWNING = 1000, 10_000  # ticks of all runs

Result = TypeVar("Result")
Tick = Callable[[], object]  # called as each piece of work is done
# Given a headline, a count and its unit, it yields what to call as each one is done.
Progress = Callable[[str, int, str], AbstractContextManager[Tick]]


@dataclass(frozen=True)
class Study:
    scenarios: tuple[Scenario, ...]  # one for each controller
    criteria: Criteria | None
    repeat: Repeat | None

    @property
    def compares(self) -> bool:
        return bool(self.scenarios[0].name)


@dataclass(frozen=True)
class Rerun:
    """One controller on one drawn plant."""

    scores: Scores
    failed: tuple[str, ...]  # the labels of the verdicts
    failure: str  # why it ended early, if it did
    bands: Courses  # of its outputs around those of the nominal run

    @property
    def ended_early(self) -> bool:
        return bool(self.failure)


@dataclass(frozen=True)
class Outcome:
    """All that is known of one controller."""

    world: World
    link: str  # how controller and plant were connected
    verdicts: Sequence[Verdict]
    reruns: Sequence[Rerun] = ()

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)


def read_study(path: Path, other_board: Path | None = None) -> Study:
    return study_from(read_root(path), other_board)


def study_from(root: Table, other_board: Path | None = None) -> Study:
    scenarios = read_scenarios(root, other_board)
    scored = any(key in root for key in ("controllers", "score", "repeat"))
    return Study(
        scenarios,
        read_criteria(root.table("score"), scenarios) if scored else None,
        read_repeat(root.table("repeat"), scenarios) if "repeat" in root else None,
    )


def judge(world: World, plant_alone: bool = False) -> list[Verdict]:
    """Return the verdict on each expectation of the scenario, then on the standing checks.

    The plant's side of a cable can judge only what the board carries.
    """
    scenario, trace = world.scenario, world.trace
    verdicts = [
        e.judge(trace, scenario.spec.period_s, scenario.duration_s)
        for e in scenario.expectations
        if not plant_alone or (trace.knows(e.signal) and trace.knows(e.reference or e.signal))
    ]
    return [*verdicts, *([reaches_end(world)] if plant_alone else standing_checks(world))]


def rerun(scenario: Scenario, criteria: Criteria, usual: Courses, draw: Values) -> Rerun:
    world = simulate(with_draw(scenario, draw))
    failed = tuple(verdict.label for verdict in judge(world) if not verdict.passed)
    own = courses(world, criteria)
    scores = score(world, criteria) | deviations(own, usual)
    return Rerun(scores, failed, world.failure, bands(own, usual))


def _rerun_of(study: Study, usual: Sequence[Courses], controller: int, draw: Values) -> Rerun:
    assert study.criteria is not None
    return rerun(study.scenarios[controller], study.criteria, usual[controller], draw)


def _on_all_cores(
    study: Study, job: Callable[..., Result], calls: Sequence[Sequence[object]], on_done: Tick
) -> list[Result]:
    ticks = len(calls) * len(study.scenarios[0].times)
    try:
        worthwhile = ticks >= (WORTH_FORKING if forks() else WORTH_SPAWNING)
        return on_all_cores(job, calls, on_done, MOST_WORKERS if worthwhile else 1)
    except BrokenProcessPool:
        study.scenarios[0].place.refuse(
            "one of the processes that ran the simulations was killed",
            "If memory is short, shorten the run, or give it fewer cores with taskset.",
        )


def run_repeats(study: Study, usual: Sequence[World], on_done: Tick) -> list[list[Rerun]]:
    """Return each controller's reruns, in the order of the draws, given its nominal run."""
    if study.repeat is None or study.criteria is None:
        return [[] for _ in study.scenarios]
    draws, criteria = study.repeat.draws, study.criteria
    job = partial(_rerun_of, study, [courses(world, criteria) for world in usual])
    reruns = _on_all_cores(study, job, [*product(range(len(usual)), draws)], on_done)
    return [reruns[start : start + len(draws)] for start in range(0, len(reruns), len(draws))]


def judge_reruns(reruns: Sequence[Rerun], repeat: Repeat) -> Verdict:
    failed = [(number, t) for number, t in enumerate(reruns, 1) if t.failed]
    found = f"{len(failed)} failed"
    if failed:
        number, first = failed[0]
        found += f"; the first is run {number}: {first.failure or first.failed[0]}"
    expected = f"at most {repeat.may_fail} of {len(reruns)} runs fail"
    return Verdict("All holds with model errors", len(failed) <= repeat.may_fail, expected, found)


def _link(scenario: Scenario, over_modbus: bool) -> str:
    return f"over {scenario.protocols()}" if over_modbus else "without Modbus"


def _headline(scenario: Scenario, over_modbus: bool) -> str:
    title = scenario.title + (f", {scenario.label}" if scenario.name else "")
    return f"{title}: {len(scenario.times)} ticks {_link(scenario, over_modbus)}"


def _simulate_all(study: Study, on_done: Tick) -> list[World]:
    return _on_all_cores(study, simulate, [(one,) for one in study.scenarios], on_done)


def _worlds(study: Study, over_modbus: bool, state: Path | None, progress: Progress) -> list[World]:
    if study.scenarios[1:] and not over_modbus:
        headlines = "\n".join(_headline(scenario, False) for scenario in study.scenarios)
        with progress(headlines, len(study.scenarios), "run") as on_done:
            return _simulate_all(study, on_done)
    worlds = []
    for scenario in study.scenarios:
        with progress(_headline(scenario, over_modbus), len(scenario.times), "tick") as on_tick:
            if over_modbus:
                from gasctl_tools.bench.runners.hil import run_over_modbus

                worlds.append(run_over_modbus(scenario, on_tick, state and state / scenario.name))
            else:
                worlds.append(simulate(scenario, on_tick))
    return worlds


def run_study(
    study: Study,
    over_modbus: bool = False,
    state: Path | None = None,
    progress: Progress = lambda *_: nullcontext(tuple),
) -> list[Outcome]:
    """Run and judge each controller, and then its repeats."""
    worlds = _worlds(study, over_modbus, state, progress)
    outcomes = [Outcome(w, _link(w.scenario, over_modbus), judge(w)) for w in worlds]
    if not (repeat := study.repeat):
        return outcomes
    runs = len(repeat.draws) * len(outcomes)
    with progress(f"With model errors: {runs} runs without Modbus", runs, "run") as on_done:
        # They are compared with a run like them, as `sim` only imitates a bus fault.
        reruns = run_repeats(study, _simulate_all(study, tuple) if over_modbus else worlds, on_done)
    return [
        replace(outcome, verdicts=[*outcome.verdicts, judge_reruns(own, repeat)], reruns=own)
        for outcome, own in zip(outcomes, reruns, strict=True)
    ]
