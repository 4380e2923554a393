"""Prints the figures of docs/cases/downdraft.md. It takes a few minutes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

import gasctl
from gasctl.core.image import Image
from gasctl_tools import examples
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec
from gasctl_tools.plants.downdraft import Downdraft
from gasctl_tools.plants.downdraft.bed import TEMP, Bed
from gasctl_tools.plants.downdraft.steady import growth_per_s, steady_states
from gasctl_tools.plants.thermo import ZERO_CELSIUS

SHOWN = ("outlet_temp", "gas_flow", "gas_ch4", "gas_h2", "gas_co", "gas_tar")
TICKS, LIGHTING_TICKS = 1080, 70
START_UP = slice(0, 360)
Run = list[dict[str, float]]


def start_up(changes: Mapping[str, float]) -> Run:
    plant, rows = Downdraft(), []
    plant.settle(plant.defaults, plant.actuators)
    for tick in range(TICKS):
        parameters = {**plant.defaults, **changes, "igniter_kw": 7.0 * (tick < LIGHTING_TICKS)}
        rows.append(plant.truth(parameters, plant.actuators))
        plant.advance(parameters, plant.actuators, 10)
    return rows


def compare(label: str, run: Run, *edits: tuple[str, str]) -> None:
    """Print the errors of the example with edits to its text, also while they are marked bad."""
    text = examples.files_of("downdraft")["spec.toml"].decode()
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new)
    box, rows = gasctl.Controller(Image(design(parse_spec(text, "spec.toml")), "image")), []
    for row in run:
        box.step({name: row[name] for name in box.named("measurement", "disturbance")})
        rows.append([box.signals.values[box.positions[name]] - row[name] for name in SHOWN])
    errors, rest = np.array(rows), np.array([run[-1][name] for name in SHOWN])
    print(f"{label}; doubt {box.get('bed.doubt'):g}, {box.get('bed.disturbance'):.2f} kW")
    print("  mean in the first hour", np.abs(errors[START_UP]).mean(axis=0))
    print("  worst                 ", np.abs(errors).max(axis=0))
    print("  at rest               ", errors[-1])
    print("  at rest in %          ", 100 * errors[-1] / rest)


def main() -> None:
    np.set_printoptions(precision=3, suppress=True, linewidth=120)
    plant, run = Downdraft(), start_up({})
    print(SHOWN, "\nat rest", np.array([run[-1][name] for name in SHOWN]))
    blind, cold = ("start_c", "speed = 0\nstart_c"), ("start_c = 200", "start_c = 25")
    hot = ("start_c = 200", "start_c = 900")
    compare("8 stages", run)
    compare("9 stages", run, ("stages = 8", "stages = 9"))
    compare("20 stages", run, ("stages = 8", "stages = 20"))
    compare("8 stages, from the right state", run, cold)
    compare("model alone", run, blind)
    compare("from 900 °C", run, hot)
    compare("model alone, from 900 °C", run, blind, hot)
    compare("wood with 15 % of water", start_up({"wood_water": 0.235}))
    for stages in (*range(3, 10), 20):
        parameters = {**plant.defaults, "stages": stages}
        states = steady_states(parameters, plant.actuators)
        print(f"{stages} stages: {len(states)} steady states")
    for state in states:
        growth = growth_per_s(Bed(parameters, plant.actuators, stages), state)
        print(f"growth {growth:.2g} per s", (state[:, TEMP] - ZERO_CELSIUS).round())


if __name__ == "__main__":
    main()
