"""An engineer searches the guide for the words on the screen, so it must quote them exactly."""

import re

from support.machine import ROOT

SOURCES = ("firmware_py/gasctl", "tools/gasctl_tools", "tools/packaging")


def strings(file):
    """Return a module without its docstrings and comments, and with wrapped strings joined."""
    code = re.sub(r'(?s:""".*?""")|# .*', "", file.read_text("utf-8"))
    return re.sub(r'"\n +f?"', "", code)


def test_every_quoted_message_is_in_the_source():
    page = (ROOT / "docs/how-to/troubleshooting.md").read_text("utf-8")
    quotes = re.findall(r'"([^"]+)"', re.sub(r"`[^`]*`", "", page))
    pieces = {piece.strip() for quote in quotes for piece in quote.split("…")}
    files = (file for folder in SOURCES for file in (ROOT / folder).rglob("*.py"))
    said = "\n".join(map(strings, files))
    assert len(pieces) > 30
    assert {piece for piece in pieces if piece not in said} == set()
