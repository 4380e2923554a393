"""Collects what the reader has to tell."""

from __future__ import annotations

from dataclasses import dataclass, field

from gasctl.config import Place


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def is_doubtful(note: str) -> bool:
    """Say whether a note tells of a time that was guessed, or taken against the log's own."""
    return ", whatever " in note or "which has no name" in note


@dataclass
class Notes:
    place: Place
    sentences: list[str] = field(default_factory=list)

    def add(self, sentence: str) -> None:
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def rows(self, what: str, number: int, first_line: int) -> None:
        """Say what was done to some rows, for which `what` has a {}."""
        if number:
            first = "line" if number == 1 else "first in line"
            self.add(f"{what.format(count(number, 'row'))} ({first} {first_line}).")

    def at(self, line: int) -> Place:
        return self.place / f"line {line}"
