"""Reads the steps of a page: the files that it shows, and the commands of its `sh` blocks."""

import re
import shlex
from dataclasses import dataclass
from pathlib import PurePosixPath

from support.machine import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^ *```", re.M | re.S)
SUFFIXES = {"toml": "toml", "python": "py"}


@dataclass(frozen=True)
class File:
    name: str
    text: str


@dataclass(frozen=True)
class Command:
    """A line of an `sh` block. `words` and `key` lack its comment, and a `sudo` before `gasctl`.

    `key` names an example's files by the example: after `gasctl init tank mine`, it has
    `<tank>/spec.toml` for `mine/spec.toml`.
    """

    line: str
    words: tuple[str, ...]
    key: str
    status: int  # 0, unless its comment says "exits with 1"


def _file(language, text, before):
    """A whole file is named in its first comment, or else last in the paragraph before it."""
    if language not in SUFFIXES or (language == "toml" and not re.search(r"(?m)^format =", text)):
        return None
    name = rf"[\w/-]+\.{SUFFIXES[language]}"
    paragraph = before.strip().split("\n\n")[-1]
    names = re.findall(rf"\A# ({name})\b", text) or re.findall(f"`({name})`", paragraph)
    return File(names[-1], text) if names else None


def _commands(text, examples):
    for line in re.sub(r"\\\n|(?<=[|&])\n", " ", text).splitlines():
        if not (words := shlex.split(line, comments=True)):
            continue
        if words[:2] == ["sudo", "gasctl"]:
            del words[0]
        if words[:2] == ["gasctl", "init"] and words[2:]:
            examples[words[-1]] = words[2]
        paths = map(PurePosixPath, words)
        key = " ".join(
            f"<{examples[str(path.parent)]}>/{path.name}"
            if path.suffix == ".toml" and str(path.parent) in examples
            else word
            for word, path in zip(words, paths, strict=True)
        )
        status = re.search(r"#.*\bexits with (\d)", line)
        yield Command(line, tuple(words), key, int(status[1]) if status else 0)


def steps(text):
    """Yield the files and commands of a page, or of a part of one, in their order."""
    examples, end = {}, 0
    for block in BLOCK.finditer(text):
        indent, language, body = block.groups()
        body = re.sub(f"(?m)^{indent}", "", body)
        if language == "sh":
            yield from _commands(body, examples)
        elif file := _file(language, body, text[end : block.start()]):
            examples.pop(str(PurePosixPath(file.name).parent), None)  # no longer as it came
            yield file
        end = block.end()


def commands(text):
    return [step for step in steps(text) if isinstance(step, Command)]


def line_of(page, start):
    """Return the one command of a page that starts so, with its comment."""
    every = commands((ROOT / page).read_text("utf-8"))
    (line,) = (command.line for command in every if command.line.startswith(start))
    return line
