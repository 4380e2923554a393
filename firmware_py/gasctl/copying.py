"""Packs all that a controller holds, solvers included, so that a copy gives the same bits.

The core imports this only when a controller is copied, since MicroPython has no pickle.
"""

from __future__ import annotations

import io
import pickle
from typing import Any


def _same(buffer: object) -> object:
    return buffer


class _Packer(pickle.Pickler):
    """Packs a view as the array behind it, so that what shared an array still does.

    A view in the core always spans its whole array.
    """

    def reducer_override(self, item: Any) -> Any:  # noqa: ANN401
        if isinstance(item, memoryview):
            return memoryview, (item.obj,)
        if type(item).__name__ == "_memoryviewslice":  # an array as compiled code holds it
            return _same, (item.base,)
        return NotImplemented


def packed(state: object) -> bytes:
    _Packer(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(state)
    return stream.getvalue()


def unpacked(data: bytes) -> Any:  # noqa: ANN401
    return pickle.loads(data)


def blank(kind: type[object]) -> object:
    return kind.__new__(kind)
