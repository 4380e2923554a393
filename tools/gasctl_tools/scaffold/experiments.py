"""Plans the run of blocks that move the plant by themselves: step tests and extremum seekers."""

from __future__ import annotations

import math

import numpy as np

from gasctl_tools.bench.scenario.reader import Scenario
from gasctl_tools.bench.trace import TRUE
from gasctl_tools.design.extremum.block import ExtremumBlock
from gasctl_tools.design.step_test import StepTestBlock
from gasctl_tools.digits import figure, rounded
from gasctl_tools.scaffold.rehearsal import Rehearsal
from gasctl_tools.scaffold.story import Story
from gasctl_tools.scaffold.toml_text import rounded_for

MOST_TICKS = 20_000
SEEKING_HOLDS, COMPARED_HOLDS = 45, 10
AFTERWARDS = 10  # ticks, beyond those in which a step test's inputs return
RUNNING, FINISHED = 1, 2

Experiment = StepTestBlock | ExtremumBlock


def _ticks(block: Experiment) -> int:
    if isinstance(block, ExtremumBlock):
        return SEEKING_HOLDS * block.spec.hold_ticks
    back = max(math.ceil(item.amplitude / item.max_step) for item in block.inputs)
    return len(block.offsets) * block.hold_ticks + back + AFTERWARDS


def _step_test(story: Story, block: StepTestBlock, run: Rehearsal) -> None:
    """Each input and output is judged where it is farthest from its start."""
    whole, last = _ticks(block) <= story.ticks, (story.ticks - 1, story.ticks)
    label = "The test runs to its end" if whole else "The test is still running"
    story.expect(label, f"{block.name}.phase", last, near=FINISHED if whole else RUNNING, within=0)
    part = max(block.hold_ticks // 4, 1)
    for item in (*block.inputs, *block.outputs):
        if (signal := item.name + TRUE) not in run.courses or run.broken:
            continue
        course, ends = run[signal], range(block.hold_ticks, story.ticks + 1, block.hold_ticks)
        means = {end: float(np.mean(course[end - part : end])) for end in ends}
        end = max(means, key=lambda end: rounded(abs(means[end] - course[0])), default=0)
        if not end:
            continue
        # With the hand-over, the test may begin a tick later than in the rehearsal.
        earlier = float(np.mean(course[max(end - part - 1, 0) : max(end - 1, 1)]))
        move = abs(means[end] - course[0])
        if (tolerance := move / 5 + abs(means[end] - earlier)) < 0.8 * move:
            label = f"{item.name} " + ("is stepped" if item in block.inputs else "answers")
            near = {"near": rounded_for(means[end], tolerance), "within": rounded(tolerance)}
            story.expect(label, signal, (end - part, end), measure="mean", **near)
            story.tolerate(item.name, move / 20)


def _extremum(story: Story, block: ExtremumBlock, run: Rehearsal) -> None:
    """The cost must fall by half as much as in the rehearsal, and in any case."""
    part, cost = COMPARED_HOLDS * block.spec.hold_ticks, f"{block.name}.cost"
    for output in (y for y in block.outputs if y.name + TRUE in run.courses and run.ticks):
        story.tolerate(output.name, float(np.std(run[output.name + TRUE][:part])) / 10)
    if _ticks(block) > story.ticks:
        signal, window = f"{block.name}.stalled", (0, story.ticks)
        story.expect("The search does not stall", signal, window, max=0)
        return
    fall = 100 * (1 - np.mean(run[cost][-part:]) / np.mean(run[cost][:part]))
    story.expect(
        "The cost falls",
        cost,
        (story.ticks - part, story.ticks),
        measure="change_percent",
        since_s=[0, story.seconds(part)],
        max=-rounded(fall / 2 if fall > 0 else 1.0),
    )


def experiment_story(scenario: Scenario, blocks: list[Experiment]) -> Story:
    """Return the story for some blocks of a scenario that has none yet."""
    needed = max(map(_ticks, blocks))
    story = Story(scenario.spec.period_s, min(needed, MOST_TICKS))
    if needed > MOST_TICKS:
        story.note(
            f"To stay short, the scenario ends after {figure(story.seconds(MOST_TICKS))} s. "
            f"The whole run needs duration_s = {figure(story.seconds(needed), 9)}."
        )
    watched = [x.name + TRUE for block in blocks for x in (*block.inputs, *block.outputs)]
    watched += [f"{block.name}.cost" for block in blocks]
    run = Rehearsal(scenario, [name for name in watched if name in scenario.columns])
    run.run(story.ticks)
    for block in blocks:
        if isinstance(block, StepTestBlock):
            _step_test(story, block, run)
        else:
            _extremum(story, block, run)
    return story
