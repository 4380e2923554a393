"""Tells the files that a command wrote, and may replace, from those that hold a user's work."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from gasctl import InputError
from gasctl.config import Place, read_text
from gasctl.files import check_writable


def _seal(command: str) -> str:
    return f"\n# `gasctl {command}` replaces this file only while it is unedited, or with --force: "


def sealed(text: str, command: str) -> str:
    """Return the text of a TOML file with a checksum at its end."""
    return f"{text}{_seal(command)}{zlib.crc32(text.encode()):08x}\n"


def report_mark(command: str) -> str:
    """Return what the title of a command's report starts with."""
    return f"gasctl {command}: "


def _is_own(path: Path, command: str) -> bool:
    try:
        if path.suffix != ".html":
            text = read_text(path)
            return sealed(text.partition(_seal(command))[0], command) == text
        with path.open("rb") as file:
            return f"<title>{report_mark(command)}".encode() in file.read(2000)
    except (InputError, OSError):
        return False


def check_targets(
    targets: Sequence[Path], sources: Mapping[Path, str], command: str, force: bool | None
) -> None:
    """Refuse to lose a file. `sources` are those that are read, each with the words for that case.

    Without `force`, a target must be empty, the command's report, or just as the command left it.
    It is None for a command that has no --force.
    """
    for path in targets:
        check_writable(path)
    for path in filter(Path.exists, targets):
        for source, cause in sources.items():
            if source.exists() and path.samefile(source):
                Place(str(path)).refuse(cause, "Choose another name.")
        if not force and path.stat().st_size and not _is_own(path, command):
            other = "remove it" if force is None else "add --force to replace it"
            Place(str(path)).refuse(
                f"this file was edited, or is not from `gasctl {command}`",
                f"Choose another name, or {other}.",
            )


def report_beside(specs: Sequence[Path], logs: Sequence[Path], command: str, force: bool) -> Path:
    """Refuse to lose a file to these specs or their report, and return where that goes."""
    for path in specs:
        check_writable(path)  # a path like "." has no suffix to replace
        if path.suffix.lower() == ".html":
            Place(str(path)).refuse("this is a name for the report", "Call the spec NAME.toml.")
    report = specs[0].with_suffix(".html")
    check_targets([*specs, report], dict.fromkeys(logs, "this is the log"), command, force)
    return report
