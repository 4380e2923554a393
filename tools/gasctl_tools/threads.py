"""Keeps numpy to one thread in a command."""

import os


def keep_numpy_to_one_thread() -> None:
    """Call this before numpy loads. The matrices are small, and whole jobs share the cores."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
