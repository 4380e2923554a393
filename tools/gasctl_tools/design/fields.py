"""The keys that several kinds of variable share."""

from __future__ import annotations

from gasctl.config import MAX_MAGNITUDE, Table, checked_number
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.variables import Given, Variable

FORMAT = 2  # the newest of a spec
MOST = 30  # of each kind of variable in a block
ANY = (-MAX_MAGNITUDE, MAX_MAGNITUDE)
SUM_KEYS = ("unit", "label", "range", "hidden")  # of every limit across inputs, and every ratio


def variable(name: str, table: Table, nominal: float, usual_range: tuple[float, float]) -> Variable:
    """Read unit, label and range."""
    table.flag("hidden", False)  # only checked: the box reads it from the spec in the image
    span = table.interval("range") if "range" in table else usual_range
    if span[1] - span[0] < max(1e-9 * abs(nominal), 1e-30):
        table.place.refuse(
            f"its range, {span[0]:g} to {span[1]:g}, is too narrow to compute with",
            "Check its limits and gains, and their units.",
        )
    return Variable(
        name, table.place, table.text("unit", ""), table.text("label", ""), nominal, span
    )


def weight(table: Table, key: str, default: float) -> float:
    """Read a weight, and return it per squared engineering unit."""
    scale = table.positive("scale", 1.0)
    return table.number(key, low=0.0) / scale**2 if key in table else float(default)


def given(table: Table, key: str, allowed: tuple[float, float]) -> Given:
    """Read a number, or the name of a signal."""
    if key not in table:
        return None
    if isinstance(table.value(key), str):
        return table.text(key)
    return table.number(key, low=allowed[0], high=allowed[1])


def given_limits(table: Table, allowed: tuple[float, float]) -> tuple[Given, Given]:
    """Read `min` and `max`."""
    low, high = given(table, "min", allowed), given(table, "max", allowed)
    if isinstance(low, float) and isinstance(high, float) and low > high:
        table.refuse("min", f"{low:g} is above max, {high:g}", "Check the two limits.")
    return low, high


def matrix(table: Table, key: str, shape: tuple[int, int], layout: str) -> Matrix:
    """Read a list of rows. `layout` tells the user what its rows and columns are."""
    rows = table.value(key)
    lengths = [isinstance(r, list) and len(r) for r in rows] if isinstance(rows, list) else []
    if not isinstance(rows, list) or lengths != [shape[1]] * shape[0]:
        table.refuse(
            key,
            f"this is not a {shape[0]} by {shape[1]} matrix",
            f"Write a list of rows, {layout}.",
        )
    return doubles([[checked_number(x, table.at(key)) for x in row] for row in rows])


def variable_tables(block: Table, *needed: str) -> tuple[dict[str, Table], ...]:
    """Return the tables of a block's inputs, disturbances and outputs, by name."""
    found = {
        key: block.named(key, MOST, dotted=key == "disturbances")
        for key in ("inputs", "disturbances", "outputs")
    }
    for key in needed:
        if not found[key]:
            block.refuse(key, f"the block has no {key}", f"List them in [{block.place.key}.{key}].")
    for name, table in found["disturbances"].items():
        if name in found["inputs"] or name in found["outputs"]:
            table.place.refuse("the block has this name already", "Rename one of the two.")
    return tuple(found.values())
