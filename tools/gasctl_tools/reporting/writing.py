"""Formats users' text, ranges and scores for sentences, and for commented TOML."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Mapping

from gasctl_tools.digits import number
from gasctl_tools.logs.log import Column
from gasctl_tools.reporting.own_files import sealed

BLOCK = "plant"  # the name of a fitted spec's only block


def printable(text: str) -> str:
    """Return a text without line breaks and other control characters."""
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)


def bounds(low: float, high: float) -> str:
    """Return a `range` for a spec."""
    return f"[{number(low)}, {number(high)}]"


def percent(score: float) -> str:
    return f"{100 * score:.1f} %" if score > -1 else "below -100 %"


def comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), 100, initial_indent="# ", subsequent_indent="# ")


def inline(entries: Mapping[str, str]) -> str:
    return "{ " + ", ".join(f"{key} = {value}" for key, value in entries.items()) + " }"


def described(column: Column) -> dict[str, str]:
    """Return a column's label and unit as TOML strings."""
    texts = {"label": column.label, "unit": column.unit}
    return {k: json.dumps(printable(t)[:200], ensure_ascii=False) for k, t in texts.items() if t}


def whole_spec(
    command: str, remarks: Iterable[str], period_s: float, blocks: Iterable[str], version: int = 1
) -> str:
    """Return the sealed text of a spec, from the lines of its blocks."""
    head = [line for remark in remarks for line in comment(remark)]
    lines = [*head, f"format = {version}", f"period_s = {number(period_s)}", "", *blocks]
    return sealed("\n".join(lines).rstrip("\n") + "\n", command)
