"""Formats values, paths and round numbers for commented TOML."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path

from gasctl.config import IDENTIFIER, Place
from gasctl_tools.reporting.writing import inline


def key(name: str) -> str:
    return name if IDENTIFIER.fullmatch(name) else value(name)


def value(item: object) -> str:
    if isinstance(item, Mapping):
        return inline({key(name): value(inner) for name, inner in item.items()}) if item else "{}"
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(value, item))}]"
    if isinstance(item, float):
        return f"{item + 0.0:.15g}"
    return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")


def lines(entries: Mapping[str, object]) -> list[str]:
    """Return a line for each entry that is not an empty table."""
    return [f"{key(name)} = {value(item)}" for name, item in entries.items() if item != {}]


def rounded_for(number: float, size: float) -> float:
    """Return a number with the decimals that show a hundredth to a tenth of a size."""
    return round(float(number), 1 - math.floor(math.log10(size)))


def path_from(folder: Path, file: Path) -> str:
    """Return how a file in the folder names another one."""
    target = file.parent.resolve() / file.name
    try:
        path = Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        path = target.as_posix()
    if "\\" in path or any("\ud800" <= letter <= "\udfff" for letter in path):
        Place(str(file)).refuse(
            "a scenario cannot name this path", "Rename it without backslashes, and in UTF-8."
        )
    return path
