"""Writes the files that a run leaves: report, trace and result."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

import gasctl
from gasctl.cli import core_kind
from gasctl.runtime.builtins import TICK_US
from gasctl_tools.bench.results import charts
from gasctl_tools.bench.results.junit import junit
from gasctl_tools.bench.results.overlays import Overlays
from gasctl_tools.bench.results.tables import Tables, runs_csv, score_results
from gasctl_tools.bench.runners.study import Outcome, Study
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.reader import truths
from gasctl_tools.bench.trace import TIME, TRUE, Trace
from gasctl_tools.digits import time_unit
from gasctl_tools.reporting.page import render

FORMAT = 1
REPORT, TRACE, RESULT, JUNIT = FILES = ("report.html", "trace.csv", "result.json", "junit.xml")
RUNS = "runs.csv"


def _tick_times(world: World) -> dict[str, float]:
    if not world.trace.knows(TICK_US):
        return {}
    shares = {"median": 50, "p99": 99, "max": 100}
    return {k: round(float(np.percentile(world.trace[TICK_US], q)), 1) for k, q in shares.items()}


def _alarms(world: World) -> Iterator[tuple[str, int, float, float]]:
    """Yield each signal that had an alarm: how often, when first, and how long in all."""
    for name in world.scenario.signals:
        if name.endswith(".alarm") and (on := world.trace[name] == 1).any():
            count = int(np.count_nonzero(np.diff(on, prepend=False) & on))
            first, lasted = world.trace[TIME][on][0], on.sum() * world.scenario.spec.period_s
            yield name.removesuffix(".alarm"), count, float(first), float(lasted)


def _result(outcome: Outcome, study: Study) -> dict[str, object]:
    world = outcome.world
    return {
        "format": FORMAT,
        "title": world.scenario.title,
        "passed": outcome.passed,
        "link": outcome.link,
        "gasctl": gasctl.__version__,
        "core": core_kind(),
        "ticks": world.trace.length,
        "tick_us": _tick_times(world),
        "expectations": [asdict(verdict) for verdict in outcome.verdicts],
        **(score_results(outcome, study.criteria) if study.criteria else {}),
    }


def _files(
    template: str,
    study: Study,
    outcomes: Sequence[Outcome],
    result: Mapping[str, object],
    trace: Trace,
    **values: object,
) -> dict[str, bytes]:
    scenario, criteria = outcomes[0].world.scenario, study.criteria
    unit, seconds = time_unit(scenario.duration_s)
    page = render(
        __package__,
        template,
        result=result,
        scenario=scenario,
        time=lambda time_s: f"{time_s / seconds:.4g} {unit}",
        repeat=study.repeat,
        tables=Tables(outcomes, criteria) if criteria else None,
        overlays=Overlays(outcomes, criteria) if criteria else None,
        **values,
    )
    views = [] if outcomes[1:] else scenario.views()
    stated = {name: value for view in views for name, value in view.stated().items()}
    suites = {
        ": ".join(filter(None, (scenario.title, o.world.scenario.name))): o.verdicts
        for o in outcomes
    }
    return {
        REPORT: page,
        TRACE: trace.csv(stated),
        RESULT: (json.dumps(result, indent=2) + "\n").encode(),
        JUNIT: junit(suites),
    }


def _own_files(study: Study, outcome: Outcome) -> dict[str, bytes]:
    world, result = outcome.world, _result(outcome, study)
    sections = charts.sections(world.scenario, world.trace) if world.trace.length else []
    values = {"alarms": list(_alarms(world)), "sections": sections}
    return _files("report.html", study, [outcome], result, world.trace, **values)


def _joint_trace(study: Study, outcomes: Sequence[Outcome]) -> Trace:
    """Return the setpoints, and the plant's true values under each controller."""
    first = study.scenarios[0]
    setpoints = study.criteria.setpoints if study.criteria else {}
    columns = {TIME: first.times, **{f"{name}.setpoint": x for name, x in setpoints.items()}}
    for world in (outcome.world for outcome in outcomes):
        missing = np.full(len(first.times) - world.trace.length, np.nan)
        for name in (name + TRUE for name in truths(first.plant)):
            columns[f"{world.scenario.name}.{name}"] = np.concatenate([world.trace[name], missing])
    return Trace.of(columns)


def _joint_files(study: Study, outcomes: Sequence[Outcome]) -> dict[str, bytes]:
    own = {outcome.world.scenario.name: outcome for outcome in outcomes}
    results = {name: _result(outcome, study) for name, outcome in own.items()}
    result = {
        **{key: results[next(iter(own))][key] for key in ("format", "title", "gasctl", "core")},
        "passed": all(outcome.passed for outcome in outcomes),
        "link": ", ".join(dict.fromkeys(outcome.link for outcome in outcomes)),
        "ticks": min(outcome.world.trace.length for outcome in outcomes),
        "tick_us": _tick_times(
            max(outcomes, key=lambda o: _tick_times(o.world).get("max", 0)).world
        ),
        "expectations": [
            {**asdict(v), "controller": n} for n, o in own.items() for v in o.verdicts
        ],
        "controllers": results,
    }
    events: dict[int, tuple[int, str, dict[str, float]]] = {}
    for scenario in study.scenarios:
        for k, event in enumerate(scenario.events):
            events.setdefault(k, (event.tick, event.label, {}))[2].update(event.changes)
    trace = _joint_trace(study, outcomes)
    return _files(
        "comparison.html", study, outcomes, result, trace, own=own, events=events.values()
    )


def paths(study: Study, folder: Path) -> list[Path]:
    """Return the files that `report_files` will fill."""
    folders = [folder, *(folder / scenario.name for scenario in study.scenarios)]
    return [own / name for own in folders for name in FILES] + [folder / RUNS] * bool(study.repeat)


def report_files(study: Study, outcomes: Sequence[Outcome], folder: Path) -> dict[Path, bytes]:
    """Each of several controllers has its own files in a subfolder."""
    files = _joint_files(study, outcomes) if study.compares else {}
    if study.repeat and study.criteria:
        files[RUNS] = runs_csv(outcomes, study.criteria, study.repeat)
    return {folder / name: data for name, data in files.items()} | {
        folder / outcome.world.scenario.name / name: data
        for outcome in outcomes
        for name, data in _own_files(study, outcome).items()
    }
