"""Chooses the best plant that a scenario can have for a spec."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from gasctl import InputError
from gasctl.config import Place, Table
from gasctl.core.signals import ACTUATOR, DISTURBANCE
from gasctl_tools.bench.scenario import stand_in
from gasctl_tools.bench.scenario.controllers import GivenSpec
from gasctl_tools.bench.scenario.reader import FORMAT, Scenario, read_scenarios
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import Spec
from gasctl_tools.scaffold.made_up import made_up


@dataclass(frozen=True)
class Choice:
    about: str
    keys: dict[str, object] = field(default_factory=dict)  # of [plant]; a file is a Path
    invented: dict[str, object] = field(default_factory=dict)  # of [plant.model]
    copied: dict[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def _nonlinear(spec: Spec) -> Iterator[Choice]:
    """Yield the plant that a block linearises."""
    signals = spec.signals.signals.values()
    for table in (b.table.table("plant") for b in spec.mpc_blocks if "plant" in b.table):
        source = table.file("file").absolute() if "file" in table else table.text("name")
        keys: dict[str, object] = {
            "file" if "file" in table else "name": source,
            "parameters": dict(table.table("parameters").items),
            "start": {s.name: s.value for s in signals if s.role == ACTUATOR},
            "disturbances": {s.name: s.value for s in signals if s.role == DISTURBANCE},
        }
        about = "The plant is the nonlinear one that the spec linearises."
        yield Choice(
            about + " Its file is code, and this scenario runs it." * ("file" in table), keys
        )


def _own(spec: Spec) -> Choice:
    """Return the spec's own models, with a made-up rest where those do not cover it."""
    unblended = [block.name for block in spec.blocks if stand_in.cannot_blend(block)]
    if len(spec.mpc_blocks) == len(spec.blocks) and not unblended:
        return Choice("The plant is the spec's own model, so the controller knows it exactly.")
    made = made_up(spec)
    notes = [
        f"The plant has only the first model of {name}'s schedule, since one is unstable."
        for name in unblended
    ]
    if outputs := dict.fromkeys(pair.split(".")[0] for pair in made.invented):
        notes.append(
            f"A response of {', '.join(outputs)} is made up, as the spec has no model of it. "
            "So the run tries the wiring and the logic, and says nothing about your plant or "
            "your tuning."
        )
    about = "The plant is a stand-in, with such models as the spec's blocks have."
    keys: dict[str, object] = {"name": stand_in.NAME, "start": made.start, "nominal": made.nominal}
    return Choice(about, keys, made.invented, made.copied, tuple(notes))


def _draft(given: GivenSpec, choice: Choice, file: Path) -> Scenario:
    plant = {key: str(x) if isinstance(x, Path) else x for key, x in choice.keys.items()}
    if model := choice.copied | choice.invented:
        plant["model"] = model
    items = {"format": FORMAT, "spec": given, "duration_s": given.spec.period_s, "plant": plant}
    return read_scenarios(Table(items, Place(str(file))), None)[0]


def choose_plant(spec: Spec, file: Path) -> tuple[Choice, Scenario]:
    """Return the choice, and a scenario with that plant in which nothing happens yet."""
    given = GivenSpec(spec, design(spec))
    refused: tuple[str, ...] = ()
    for choice in _nonlinear(spec):
        try:
            return choice, _draft(given, choice, file)
        except InputError as error:
            cause = str(error).split(": ", 2)[-1].split(". ")[0]
            refused = (f"The linear model stands in for the nonlinear plant: {cause}.",)
    choice = _own(spec)
    return replace(choice, notes=(*refused, *choice.notes)), _draft(given, choice, file)
