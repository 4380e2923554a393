"""Writes a story as a commented scenario."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from gasctl.core.signals import DISTURBANCE, MEASUREMENT
from gasctl_tools.bench.scenario.reader import FORMAT, Scenario
from gasctl_tools.design.gp.block import GpBlock
from gasctl_tools.digits import rounded
from gasctl_tools.plants.interface import Values
from gasctl_tools.reporting.writing import comment, printable
from gasctl_tools.scaffold.board_text import named
from gasctl_tools.scaffold.plant_choice import Choice
from gasctl_tools.scaffold.story import Story
from gasctl_tools.scaffold.toml_text import lines, path_from, value

NOISE_SHARES = (0.5, 0.1, 0.01)  # the most noise, over the smallest tolerance on its sensor


def noises(draft: Scenario, story: Story) -> Iterator[Values]:
    """Yield ever less noise. At first it is the spec's, unless that would drown the step."""
    spec = draft.spec
    stated = {y.name: y.noise for b in spec.mpc_blocks for y in b.spec.outputs if not y.curve}
    stated |= {y.name: y.noise for b in spec.blocks if isinstance(b, GpBlock) for y in b.outputs}
    read = named(spec, MEASUREMENT, DISTURBANCE)
    sensors = {name: own for name, own in draft.plant.sensors.items() if name in read}
    last = None
    for share in NOISE_SHARES:
        found: dict[str, float] = {}
        for name, own in sensors.items():
            tolerance = story.tolerances.get(name, 0.0)
            size = min(own or stated.get(name, tolerance / 10), share * tolerance)
            found |= {name: rounded(size)} if size or own else {}
        if found != last:
            yield (last := found)


def _plant(draft: Scenario, choice: Choice, noise: Values, folder: Path) -> Iterator[str]:
    yield from comment(" ".join((choice.about, *choice.notes)))
    yield "[plant]"
    keys = choice.keys.items()
    yield from lines({k: path_from(folder, x) if isinstance(x, Path) else x for k, x in keys})
    if noise:
        yield "# Standard deviations. They are kept small beside the steps; put in your sensors'."
        yield from lines({"noise": noise})
    gains = [name for name in draft.plant.defaults if name.endswith(".gain")]
    if gains and "parameters" not in choice.keys:
        yield "# No model is exact. This makes the plant answer 30 % more strongly:"
        yield f"# parameters = {value({gains[0]: 1.3})}"
    if choice.copied or choice.invented:
        yield from ("", '# The response of "output.input" around `nominal`, as in a spec\'s model.')
        yield "[plant.model]"
    if choice.copied:
        yield "# These are copies of the models in the spec's pid blocks."
        yield from lines(choice.copied)
    if choice.invented:
        yield "# These numbers are made up. Replace them with what you know of your plant."
        yield from lines(choice.invented)


def scenario_text(
    draft: Scenario,
    choice: Choice,
    story: Story,
    noise: Values,
    files: Sequence[Path],
    *,
    plc: bool,
) -> str:
    """`files` are the scenario's own, the spec and the board."""
    own, spec, board = files
    head = {
        "format": FORMAT,
        "title": f"A first test of {printable(spec.name)[:100]}",
        "spec": path_from(own.parent, spec),
        "board": path_from(own.parent, board),
        "duration_s": story.seconds(story.ticks),
    }
    text = [
        *comment(
            "What happens to a simulated plant, and what must hold. `gasctl sim` runs it quickly, "
            "and `gasctl hil` runs it over Modbus. docs/reference/scenario.md has all keys."
        ),
        *(line for note in story.notes for line in comment(f"Note: {note}")),
        *lines(head),
        "",
        *_plant(draft, choice, noise, own.parent),
    ]
    if plc:
        text += [
            "",
            "# A PLC with the program of docs/reference/hand-over.md stands before the plant.",
            "[plc]",
        ]
    for tick, change in story.events:
        text += ["", "[[event]]", *lines({"at_s": story.seconds(tick), **vars(change)})]
    text += [
        "",
        *comment(
            "NAME.true is the plant's own value, without noise. Beside these expectations, every "
            "run must stay in auto, and keep each input within its limits and its step limit."
        ),
    ]
    for expectation in story.expectations:
        text += ["[[expect]]", *lines(expectation), ""]
    return "\n".join(text).rstrip("\n") + "\n"
