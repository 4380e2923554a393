"""Makes each array of the core end where its memory ends, so that AddressSanitizer sees one item
too many. An array made from bytes has room to grow, and an empty one points at a static byte.
"""

from __future__ import annotations

import array
import ctypes
import importlib
import pkgutil
import sys
from typing import Any
from unittest import mock

ARRAY = array.array


def import_core() -> None:
    """Import gasctl so that it makes exact arrays. The sanitizer must be loaded."""
    if "gasctl" in sys.modules:
        raise RuntimeError("gasctl is imported already")
    poison = ctypes.CDLL(None)["__asan_poison_memory_region"]
    poison.argtypes = [ctypes.c_void_p, ctypes.c_size_t]

    def exact(code: str, items: Any = ()) -> array.array[Any]:  # noqa: ANN401
        if values := ARRAY(code, items):
            return values[:]
        values = ARRAY(code, [0])
        poison(values.buffer_info()[0], values.itemsize)
        return _emptied(values)

    with mock.patch.object(array, "array", exact):
        core = importlib.import_module("gasctl.core")
        for module in pkgutil.walk_packages(core.__path__, "gasctl.core."):
            importlib.import_module(module.name)


def _emptied(values: array.array[Any]) -> array.array[Any]:
    """Shorten an array of one. It keeps its memory."""
    del values[0]
    return values
