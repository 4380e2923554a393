"""Reads the arrays of a MATLAB file as the columns of a table, as text."""

from __future__ import annotations

import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.formats.layout import Source
from gasctl_tools.logs.formats.workbook import text_of
from gasctl_tools.logs.limits import FEWEST_ROWS, MAX_COLUMNS, MAX_UNPACKED_BYTES
from gasctl_tools.logs.notes import Notes

HEADER, COMPRESSED = 128, 15  # bytes, and the type of an element
DEEPEST = 8  # structs within structs
_SAVE = "Save vectors or matrices of numbers, or a struct of them, with save -v7."


def _unpacked_bytes(file: BinaryIO) -> int:
    """Add up the sizes that the variables declare."""
    order, total = "<" if file.read(HEADER)[-2:] == b"IM" else ">", 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        start = file.read(min(size, 1000))
        file.seek(size - len(start), 1)
        if kind == COMPRESSED:
            size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(start, 8))[1]
        total += size
    file.seek(0)
    return total


def _columns(name: str, value: object, depth: int = 0) -> Iterator[tuple[str, Matrix]]:
    """Yield each vector under its name, such as `t`, `data.flow` or, from a matrix, `u_2`."""
    if isinstance(value, dict) and depth < DEEPEST:
        for key, inner in value.items():
            yield from _columns(f"{name}.{key}" if name else key, inner, depth + 1)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim in (1, 2):
        if value.ndim == 1:
            yield name, value
        elif min(value.shape) <= MAX_COLUMNS:
            across = value.T if value.shape[0] >= value.shape[1] else value
            yield from ((f"{name}_{k}", column) for k, column in enumerate(across, 1))


def matlab_source(file: BinaryIO, notes: Notes) -> Source:
    from scipy.io import loadmat

    if file.read(10) == b"MATLAB 7.3":
        notes.place.refuse("is a MATLAB file of version 7.3", _SAVE)
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            small = _unpacked_bytes(file) <= MAX_UNPACKED_BYTES
            found = loadmat(file.name, appendmat=False, simplify_cells=True) if small else {}
    except Exception as error:  # scipy raises a dozen kinds for a damaged file
        notes.place.refuse(f"is a damaged MATLAB file ({error})", _SAVE)
    if not small:
        notes.place.refuse(f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB", "Save less.")
    variables = {name: value for name, value in found.items() if not name.startswith("__")}
    columns = {
        name: column for name, column in _columns("", variables) if len(column) >= FEWEST_ROWS
    }
    if not columns:
        notes.place.refuse("has no vector of numbers; tables and time series cannot be read", _SAVE)
    rows = max(Counter(map(len, columns.values())).items(), key=lambda item: item[0] * item[1])[0]
    if others := [name for name, column in columns.items() if len(column) != rows]:
        notes.add(f"Left out what does not have {rows:,} values, such as '{others[0]}'.")
    names = [name for name in columns if name not in others]
    if len({name.partition(".")[0] for name in names}) == 1 and all("." in name for name in names):
        columns = {name.partition(".")[2]: columns[name] for name in names}  # a lone struct
        names = [*columns]
    cells = zip(
        *((text_of(float(str(x + 0))) for x in columns[name]) for name in names), strict=True
    )
    return Source(enumerate(chain([names], map(list, cells)), 1), "", (), rows)
