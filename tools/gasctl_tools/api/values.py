"""Turns a caller's dict into what a TOML file would hold."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gasctl.config import MAX_FILE_BYTES, MAX_NESTING, Place

MAX_VALUES = MAX_FILE_BYTES // 2
FilePath = str | os.PathLike[str]


def path_of(value: object, what: str, remedy: str = "Give a path.") -> Path:
    if not isinstance(value, str | os.PathLike):
        Place(what).refuse(f"this is of the type {type(value).__name__}", remedy)
    if "\0" in (text := os.fsdecode(value)) or "\n" in text:
        Place(what).refuse("this text is not a path", remedy)
    return Path(os.path.expanduser(text))


def _scalar(value: object, place: Place) -> object:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, timedelta | np.timedelta64):
        if not place.key.partition("[")[0].endswith("_s") or place.key.endswith("per_s"):
            place.refuse("this is a span of time", "Give a number.")
        second = timedelta(seconds=1) if isinstance(value, timedelta) else np.timedelta64(1, "s")
        return float(value / second)
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return int(value)
    if isinstance(value, float | np.floating):
        # By way of text, so that 0.1 in single precision stays 0.1.
        return float(value if isinstance(value, float) else str(value))
    if isinstance(value, str | os.PathLike):
        return str.__str__(value) if isinstance(value, str) else os.fsdecode(value)
    if value is None:
        place.refuse("None is no value", "Give one, or leave out the key.")
    place.refuse(
        f"this {type(value).__name__} cannot stand here",
        "Give a number, a text, a list or a dict; a linear model goes under a block's `model`.",
    )


def plain(value: object, place: Place, keeps: Callable[[object], bool] = lambda _: False) -> Any:  # noqa: ANN401
    """Return a copy of dicts, lists and scalars. What `keeps` names is passed on as it is."""
    count = 0

    def walk(value: Any, at: Place, depth: int) -> object:  # noqa: ANN401
        nonlocal count
        if keeps(value):
            return value
        if not isinstance(value, np.generic) and hasattr(value, "__array__"):
            value = value if np.ma.isMaskedArray(value) else np.asarray(value)
            if value is np.ma.masked or not value.ndim:
                return _scalar(None if np.ma.is_masked(value) else value[()], at)
        size = value.size if isinstance(value, np.ndarray) else 0
        if (count := count + 1) + size > MAX_VALUES or depth > MAX_NESTING:
            place.refuse(
                f"has more than {MAX_VALUES} values, or is nested more than {MAX_NESTING} deep",
                "Check that it is the right one.",
            )
        if isinstance(value, list | tuple | range | np.ndarray):
            return [walk(item, at, depth + 1) for item in value]
        if not isinstance(value, Mapping):
            return _scalar(value, at)
        for key in value:
            if not isinstance(key, str):
                at.refuse(f"the key {key!r} is not text", 'Write a name like "level.valve".')
        return {str.__str__(key): walk(x, at / key, depth + 1) for key, x in value.items()}

    return walk(value, place, 0)


def toml_text(items: Mapping[str, object], place: Place) -> str:
    """Return the text of a file with these items."""
    text = tomli_w.dumps(plain(items, place))
    try:
        if len(text.encode()) > MAX_FILE_BYTES:
            place.refuse(
                f"as a file, it would be larger than {MAX_FILE_BYTES} bytes", "Shorten it."
            )
    except UnicodeError:
        place.refuse("a text in it holds half a character", "Retype that text.")
    return text
