"""Loads a command's libraries quickly."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_numpy() -> Iterator[None]:
    """Go around a command's imports. A caller that has numpy already keeps its own settings.

    numpy gets one thread, since the matrices are small and whole jobs share the cores. Modules
    are never garbage, so the collector is kept from searching them, now and at the exit.
    """
    if "numpy" in sys.modules:
        yield
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
