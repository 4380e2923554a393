"""The user's own plant: a Python file with its differential equations, or an FMU."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from gasctl.config import Place
from gasctl_tools.plants.own.fmu import read_fmu
from gasctl_tools.plants.own.plant import OwnPlant, SolvedPlant
from gasctl_tools.plants.own.script import read_script

SUFFIXES = (".py", ".fmu")


def load_plant(path: Path, disturbances: Collection[str] = ()) -> OwnPlant:
    """Run a plant file, and return its plant, which has yet to settle.

    An FMU has only inputs. Those among `disturbances` become its measured disturbances.
    """
    if path.suffix.lower() not in SUFFIXES:
        Place(str(path)).refuse("this is no plant file", "Give a .py file or an .fmu file.")
    if path.suffix.lower() == ".fmu":
        return read_fmu(path, disturbances)
    return SolvedPlant(read_script(path))
