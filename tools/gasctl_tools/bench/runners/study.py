"""Reads, judges and repeats a whole scenario file, with all its controllers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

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
from gasctl_tools.workers import on_all_cores

# Given a headline, a count and its unit, it yields what to call as each one is done.
Progress = Callable[[str, int, str], AbstractContextManager[Callable[[], object]]]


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
    ended_early: bool
    bands: Courses  # of its outputs around those of the usual run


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
    return Rerun(scores, failed, world.trace.length < len(scenario.times), bands(own, usual))


def run_repeats(
    study: Study, usual: Sequence[World], on_done: Callable[[], object]
) -> list[list[Rerun]]:
    """Return each controller's reruns, in the order of the draws, given its usual run."""
    if study.repeat is None or study.criteria is None:
        return [[] for _ in study.scenarios]
    draws, criteria = study.repeat.draws, study.criteria
    designs = zip(study.scenarios, (courses(world, criteria) for world in usual), strict=True)
    calls = [(scenario, criteria, own, draw) for scenario, own in designs for draw in draws]
    try:
        reruns = on_all_cores(rerun, calls, on_done)
    except BrokenProcessPool:
        (study.scenarios[0].place / "repeat").refuse(
            "a process that ran the repeats was killed",
            "If memory is short, shorten the run, or give it fewer cores with taskset.",
        )
    return [reruns[start : start + len(draws)] for start in range(0, len(reruns), len(draws))]


def judge_reruns(reruns: Sequence[Rerun], repeat: Repeat) -> Verdict:
    failed = [(number, t.failed) for number, t in enumerate(reruns, 1) if t.failed]
    found = f"{len(failed)} failed"
    if failed:
        found += f", first run {failed[0][0]}: {failed[0][1][0]}"
    expected = f"at most {repeat.may_fail} of {len(reruns)} runs fail"
    return Verdict("All holds with model errors", len(failed) <= repeat.may_fail, expected, found)


def run_study(
    study: Study,
    over_modbus: bool = False,
    state: Path | None = None,
    progress: Progress = lambda *_: nullcontext(tuple),
) -> list[Outcome]:
    """Run and judge each controller, and then its repeats."""
    outcomes = []
    for scenario in study.scenarios:
        link = f"over {scenario.protocols()}" if over_modbus else "without the wire"
        title = scenario.title + (f", {scenario.label}" if scenario.name else "")
        ticks = len(scenario.times)
        with progress(f"{title}: {ticks} ticks {link}", ticks, "tick") as on_tick:
            if over_modbus:
                from gasctl_tools.bench.runners.hil import run_over_modbus

                world = run_over_modbus(scenario, on_tick, state and state / scenario.name)
            else:
                world = simulate(scenario, on_tick)
        outcomes.append(Outcome(world, link, judge(world)))
    if not (repeat := study.repeat):
        return outcomes
    runs = len(repeat.draws) * len(outcomes)
    with progress(f"With model errors: {runs} runs without the wire", runs, "run") as on_done:
        # They are compared with a run like them, as `sim` only imitates a bus fault.
        usual = [simulate(o.world.scenario) if over_modbus else o.world for o in outcomes]
        reruns = run_repeats(study, usual, on_done)
    return [
        replace(outcome, verdicts=[*outcome.verdicts, judge_reruns(own, repeat)], reruns=own)
        for outcome, own in zip(outcomes, reruns, strict=True)
    ]
