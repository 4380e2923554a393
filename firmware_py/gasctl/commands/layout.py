"""Numbers, tables and paths for a terminal."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable, Sequence


def figure(value: float | None, absent: str = "-") -> str:
    return absent if value is None or not math.isfinite(value) else f"{value:.6g}"


def shell_word(path: object) -> str:
    """Return a path as it is typed in a command. Single quotes mean nothing to cmd.exe."""
    import shlex

    if sys.platform != "win32":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w\\/:.+-]+", str(path)) else f'"{path}"'


def columns(rows: Iterable[Sequence[str]], indent: str = "") -> str:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
