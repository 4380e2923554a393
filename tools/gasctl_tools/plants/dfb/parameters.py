"""The parameters of the dual fluidized bed: those of parameters.toml, with a user's changes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from gasctl import config
from gasctl.config import Table
from gasctl_tools.plants.catalogue import Catalogue

FORMAT = 1  # of a parameter file
# Mass fractions that are parts of one whole.
_WHOLES = (
    ("fuel_ash", "fuel_carbon", "fuel_hydrogen", "fuel_oxygen"),
    ("char_carbon", "char_hydrogen", "char_oxygen"),
    ("oil_carbon", "oil_hydrogen"),
)


CATALOGUE = Catalogue(__package__)


def defaults() -> dict[str, float]:
    """Return the parameters of the pilot plant."""
    return dict(CATALOGUE.defaults)


def allowed(name: str) -> tuple[float, float]:
    """Return the lowest and the highest value of a parameter."""
    return CATALOGUE.ranges[name]


def read_file(path: Path) -> Table:
    """Return the values of a parameter file, each within its range."""
    root = config.parse(config.read_text(path), str(path), "parameter file", FORMAT)
    root.only("format", *CATALOGUE.defaults)
    names = [name for name in root if name != "format"]
    return Table({name: root.number(name, None, *allowed(name)) for name in names}, root.place)


def with_file(changes: Table) -> Table:
    """Return the changes with the values of their `file` in its place. Their own values win."""
    if "file" not in changes:
        return changes
    own = Table({key: x for key, x in changes.items.items() if key != "file"}, changes.place)
    return own.over(read_file(changes.file("file")))


def changed(
    parameters: Mapping[str, float], changes: Table, catalogue: Catalogue = CATALOGUE
) -> dict[str, float]:
    """Return the parameters with the changes that a spec or a scenario asks for."""
    result = catalogue.changed(parameters, with_file(changes.only("file", *parameters)))
    for parts in _WHOLES:
        total = sum(result.get(name, 0.0) for name in parts)
        if total > 1 + 1e-9:
            changes.place.refuse(
                f"{', '.join(parts)} add up to {total:g}", "Make them add up to at most 1."
            )
    return result
