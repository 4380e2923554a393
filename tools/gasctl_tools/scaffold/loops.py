"""Plans the test of a spec's loops: a start, a step of the setpoints, and a load.

A rehearsal only chooses steps that are within reach, and the time that each gets. The tolerance
is a tenth of the step whatever the loop does, so a loop that does not work fails its scenario.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gasctl.core.signals import DISTURBANCE
from gasctl.runtime.builtins import ENABLE
from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.trace import TRUE
from gasctl_tools.design.staged.block import StagedBlock
from gasctl_tools.digits import figure, rounded
from gasctl_tools.scaffold.goals import Goal, dead_ticks, estimates_of, goals_of, sizes_of
from gasctl_tools.scaffold.phases import LENGTHS, End, Phase, flag, phase_after
from gasctl_tools.scaffold.rehearsal import Change, Rehearsal
from gasctl_tools.scaffold.story import Story
from gasctl_tools.scaffold.toml_text import rounded_for

SHARES = (1.0, 0.3, 0.1, 0.03, 0.01)  # of the usual step
SEARCH_TICKS = 30_000  # that the search for one change may rehearse

Trial = tuple[Change, Mapping[Goal, float], float]  # with its tolerances, and its share


def _tolerances(goals: Iterable[Goal]) -> dict[Goal, float]:
    return {goal: rounded(goal.size) / 10 for goal in goals}


def _stepped(goal: Goal, start: Phase, step: float) -> float | None:
    """Return a new setpoint, or a limit that the output is beyond; None if there is no room."""
    at = start.run[goal.reference][-1]
    if goal.side or start.ends[goal] is End.HELD:
        at = start.run[goal.signal][-1]
    low, high = goal.room or (math.inf, -math.inf)
    values = [at - goal.side * abs(step)] if goal.side else [at + step, at - step]
    found = (rounded_for(value, abs(step)) for value in values)
    return next((value for value in found if low <= value <= high), None)


def _steps(start: Phase) -> Iterator[tuple[Trial, Sequence[Goal]]]:
    """Yield all setpoints together, then each alone, and at last each limit."""
    settable = [goal for goal in start.ends if goal.room]
    setpoints = [goal for goal in settable if not goal.side]
    met = [goal for goal in setpoints if start.ends[goal] is not End.HELD]
    alone = dict.fromkeys((*met, *setpoints, *settable))
    for group in ([met] if len(met) > 1 else []) + [[goal] for goal in alone]:
        for share, sign in ((share, sign) for share in SHARES for sign in (1, -1)):
            steps = {goal: rounded(share * goal.size) for goal in group}
            values = {g.reference: _stepped(g, start, sign * step) for g, step in steps.items()}
            new = {name: value for name, value in values.items() if value is not None}
            if len(new) == len(group) and (sign > 0 or not group[0].side):
                label = "A tighter limit" if group[0].side else "A setpoint step"
                tolerances = {**start.tolerances, **{g: step / 10 for g, step in steps.items()}}
                yield (Change(label, new), tolerances, share), group


def _actuator_load(scenario: Scenario, step: Phase, share: float, sign: int) -> Change | None:
    """Return a fault of the actuator that the step has moved most, about as large as that move."""
    inputs = [x for block in scenario.spec.blocks for x in block.inputs if x.name in scenario.start]
    moved = {}
    for item in inputs:
        course = step.run[item.name + TRUE]
        moved[item] = abs(course[-1] - course[max(step.first - 1, 0)]) / item.width
    for item in sorted(inputs, key=lambda item: -moved[item])[: 1 + len(inputs) // 2]:
        now = step.run[item.name + TRUE][-1]
        needed = share * min(max(moved[item], 0.02), 0.1) * item.width
        needed *= sign * math.copysign(1.0, sum(item.range) / 2 - now)
        if abs(now) > 2 * abs(needed):
            error = rounded(-needed / (now + needed))
            label = f"{item.name} delivers {figure(abs(100 * error))} % too "
            return Change(
                label + ("much" if error > 0 else "little"), delivers={item.name: 1 + error}
            )
    return None


def _loads(scenario: Scenario, step: Phase, measured: bool) -> Iterator[Change]:
    """Yield ever smaller loads. With `measured`, a measured disturbance changes as well."""
    signals, now = scenario.spec.signals.signals, step.run.now
    loads = [n for n in now.disturbances if n in signals and signals[n].role == DISTURBANCE]
    offsets = {f"{goal.name}.offset": 10 * x for goal, x in step.tolerances.items() if goal.room}
    offsets = {name: size for name, size in offsets.items() if name in now.parameters}
    loads.sort(key=lambda name: not now.disturbances[name])
    for share, sign in ((share, sign) for share in SHARES for sign in (1, -1)):
        shifted = {name: rounded(sign * share * size) for name, size in offsets.items()}
        change = _actuator_load(scenario, step, share, sign)
        change = change or Change("A load" * bool(shifted), parameters=shifted)
        for name in loads[: int(measured)]:
            size = share * (abs(now.disturbances[name]) / 10 or 1.0)
            value = rounded_for(now.disturbances[name] + sign * size, size)
            label = ", and ".join(filter(None, (change.label, f"{name} changes")))
            change = replace(change, label=label, disturbances={name: value})
        if change.label:
            yield change


def _strict(phase: Phase, stepped: Iterable[Goal]) -> Phase:
    """A limit excuses a stepped goal only if it came nearer. A wrong sign ends at a limit too."""
    ends = dict(phase.ends)
    for goal in (goal for goal in stepped if goal.exact and ends[goal] is not End.MET):
        errors = np.abs(phase.run[goal.signal] - phase.run[goal.reference])
        if errors[-1] > 0.99 * errors[phase.first]:
            ends[goal] = End.MISSED
    return replace(phase, ends=ends)


def _search(
    story: Story, before: Phase, trials: Iterable[tuple[Trial, Sequence[Goal]]], least: int
) -> tuple[Phase, float] | None:
    """Return the first phase that costs no goal; failing that the first that settles, or any."""
    tried: list[tuple[Phase, float]] = []
    for (change, tolerances, share), stepped in trials:
        phase = _strict(phase_after(before.run, change, tolerances, least), stepped)
        tried.append((phase, share))
        excused = {goal for goal in before.those(End.HELD) if goal not in stepped}
        lost = [goal for goal in phase.those(End.HELD) if goal.exact and goal not in excused]
        if not (lost or phase.those(End.MISSED)):
            for other in [x for x, _ in tried if x.swings][:1]:
                values = {**other.change.set, **other.change.disturbances}
                shown = "".join(f", {name} = {figure(x, 9)}" for name, x in values.items())
                story.note(
                    f"In a trial run, the loop did not settle after this: {other.change.label}"
                    f"{shown}. The scenario has a gentler change."
                )
            return tried[-1]
        if sum(phase.ticks for phase, _ in tried) > SEARCH_TICKS:
            break
    return min(tried, key=lambda found: bool(found[0].those(End.MISSED)), default=None)


def _expect(story: Story, phase: Phase, goal: Goal, when: str) -> None:
    run, name, end = phase.run, goal.name, phase.ends[goal]
    window = story.ticks - (story.ticks - phase.first) // 3, story.ticks
    tolerance = rounded(phase.tolerances[goal], 3)
    key = {0: "setpoint", -1: "min", 1: "max"}[goal.side]
    if end in (End.HELD, End.SLOW):
        mean = rounded_for(float(np.mean(run[goal.signal][window[0] :])), tolerance)
        why = (
            "a limit or another goal holds it back"
            if goal.exact
            else "nothing integrates its error"
        )
        why = why if end is End.HELD else f"it needs over {figure(story.seconds(phase.ticks))} s"
        story.note(
            f"{when}, {name} does not {'keep' if goal.side else 'reach'} its {key}, as {why}. "
            f"The scenario only expects it where it was in a trial run, near {figure(mean, 9)}."
        )
        label = f"{when}, {name} is as near to its {key} as in a trial run"
        story.expect(label, goal.signal, window, measure="mean", near=mean, within=tolerance)
    elif goal.room is None and not goal.side:
        label = f"{when}, {name} follows " + goal.reference.replace(f"{name}{TRUE}", "the plant")
        story.expect(
            label, goal.signal, window, measure="mean", near=goal.reference, within=tolerance
        )
    elif goal.room is not None:
        value = phase.run.controller.get(goal.reference)
        if goal.side:
            bound = {key: rounded_for(value + goal.side * tolerance, tolerance)}
            story.expect(f"{when}, {name} keeps its {key}", goal.signal, window, **bound)
        else:
            label = f"{when}, {name} is at its setpoint"
            story.expect(label, goal.signal, window, near=value, within=tolerance)


def _tell(story: Story, phase: Phase, when: str, judged: bool = True) -> None:
    story.ticks = phase.run.ticks + LENGTHS[0] * phase.run.broken
    if phase.change.label:
        story.events.append((phase.first, phase.change))
    for goal in phase.ends if judged else ():
        _expect(story, phase, goal, when)
        story.tolerate(goal.name, phase.tolerances[goal])


def _warm_up(story: Story, run: Rehearsal, blocks: Sequence[StagedBlock]) -> Change:
    """Wait until the soft sensors' estimates are good, and return what then starts the loops."""
    used = any(x.name in run.scenario.spec.signals.used for b in blocks for x in b.estimated)
    if used:
        story.events.append((0, wait := Change("The soft sensor warms up", {ENABLE: 0})))
        run.apply(wait)
    ticks = math.ceil(max(block.spec.warm_up_s for block in blocks) / story.period_s / 30) * 10
    for _ in range(12):
        good = run.ticks and not any(run[f"{block.name}.doubt"][-1] for block in blocks)
        run.run(LENGTHS[0] if good else ticks)
        if good:
            break
    return Change("Auto", {ENABLE: 1}) if used else Change()


def _responses(story: Story, phase: Phase, names: Iterable[str]) -> None:
    """Without any goal, what can be expected is that the actuators answer the load."""
    for name in names:
        course = phase.run[name + TRUE]
        window = story.ticks - phase.ticks // 3, story.ticks
        mean = float(np.mean(course[window[0] :]))
        if move := abs(mean - course[phase.first - 1]):
            near = {"near": rounded_for(mean, move / 10), "within": rounded(move / 10)}
            story.expect(
                f"{name} answers as in a trial run", name + TRUE, window, measure="mean", **near
            )


def loop_story(scenario: Scenario) -> Story:
    """Return the story for the controller and the plant of a scenario that has none yet."""
    spec, story = scenario.spec, Story(scenario.spec.period_s)
    goals = [*goals_of(spec), *estimates_of(scenario)]
    soft = [block for block in spec.blocks if isinstance(block, StagedBlock)]
    watched = [name for goal in goals for name in (goal.signal, goal.reference, flag(goal))]
    watched += [*(name + TRUE for name in scenario.start), *(f"{b.name}.doubt" for b in soft)]
    run = Rehearsal(scenario, [name for name in watched if name in scenario.columns])
    begin, least = _warm_up(story, run, soft) if soft else Change(), 3 * dead_ticks(spec)
    last = start = phase_after(run, begin, _tolerances(goals), least)
    share = 1.0
    step = None if start.run.broken else _search(story, start, _steps(start), least)
    # A start that has left everything in place shows nothing.
    _tell(story, start, "At the start", not step or bool(start.those(End.HELD, End.MISSED)))
    if step:
        last, share = step
        _tell(story, last, "After the step")
    changes = (change for both in (True, False) for change in _loads(scenario, last, both))
    trials = (((change, last.tolerances, share), ()) for change in changes)
    if not last.swings and (load := _search(story, last, trials, max(least, last.ticks))):
        _tell(story, load[0], "After the load")
        _responses(story, load[0], () if goals else scenario.start)
    for name, size in sizes_of(spec).items():
        story.tolerate(name, share * size / 10)
    for block in soft:
        window = start.first, story.ticks
        story.expect(
            f"The estimates of {block.name} are good", f"{block.name}.doubt", window, max=0
        )
        for sensor in block.outputs:
            story.tolerate(sensor.name, 1.0)
    if begin.label:
        window = start.first + 3, story.ticks
        story.expect("Control stays in auto from then on", "mode", window, near=1, within=0)
    if not story.expectations:
        story.note("The spec asks nothing of any output, so the scenario expects nothing of them.")
    return story
