"""Writes the container that gasctl.core.image reads."""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gasctl.core.image import MAGIC, PREFIX_BYTES

# Named arrays, nested in sections. A Python int is an array of one.
Arrays: TypeAlias = Mapping[str, "Arrays | NDArray[Any] | int"]
# The arrays that a box must not overlook, with the format that brought them.
NEWER_ARRAYS = {"coupled": 2, "losses": 2, "sensors": 2, "mixes": 2, "precision": 2}


def integers(values: ArrayLike) -> NDArray[np.int32]:
    """Return values as they are stored for sizes and positions."""
    return np.asarray(values, dtype=np.int32)


def _flatten(arrays: Arrays, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in arrays.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}/")
        else:
            yield prefix + name, integers([value]) if isinstance(value, int) else value


def pack(header: Mapping[str, object], arrays: Arrays) -> bytes:
    """Return an image, of the oldest format that holds it. Matrices are stored row by row."""
    body = bytearray()
    index = {}
    for name, values in _flatten(arrays, ""):
        index[name] = [values.dtype.char, len(body), values.size]
        body += values.astype(values.dtype.newbyteorder("<")).tobytes()
        body += bytes(-len(body) % 8)
    text = json.dumps(
        {**header, "arrays": index}, ensure_ascii=False, separators=(",", ":")
    ).encode()
    text += b" " * (-(PREFIX_BYTES + len(text)) % 8)
    size = PREFIX_BYTES + len(text) + len(body) + 4
    version = max((NEWER_ARRAYS.get(name.rpartition("/")[2], 1) for name in index), default=1)
    data = MAGIC + struct.pack("<III", version, len(text), size) + text + body
    return data + struct.pack("<I", zlib.crc32(data))
