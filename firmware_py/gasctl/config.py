"""Reads the TOML files that users write, through getters that know their place in the file."""

from __future__ import annotations

import codecs
import logging
import math
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from gasctl.core.errors import InputError

MAX_FILE_BYTES = 1024 * 1024
MAX_NESTING = 32
MAX_MAGNITUDE = 1e30
IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,47}")

log = logging.getLogger("gasctl")

# Longest first: the UTF-32 mark begins with the UTF-16 one.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The key by which each kind of file is known.
_KINDS = {"spec": "block", "board": "bus", "scenario": "duration_s"}
# What a line that is not TOML holds, and what to do about it.
_SYNTAX_HINTS = (
    (r"[“”„‘’]", 'Replace the curly quotes by straight ones (").'),
    (r"[−–]", "Replace the dash by a plain minus sign (-)."),
    (
        r"[\u00a0\u200b\u202f\ufeff]",
        "The line holds an invisible or non-breaking space; retype it.",
    ),
    (r"=\s*-?\d+,\d", "Write decimals with a point (0.5), and no thousands separator."),
    (r"=\s*-?\.\d|\d\.(?!\d)", "A decimal point needs a digit on both sides (0.5, 5.0)."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in lower case."),
    (r'"[^"]*\\', "Write a backslash twice, or use forward slashes."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z/]", 'Put text in quotes ("text").'),
)


def nearest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests what a mistyped name could be."""
    import difflib  # only now, since a running box has no use for it

    choices = list(known)
    close = [choice for choice in choices if sorted(choice.lower()) == sorted(name.lower())]
    close += difflib.get_close_matches(name.lower(), choices, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    if not choices:
        return "Remove it: there is nothing to choose from here."
    return f"Use one of: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."


@dataclass(frozen=True)
class Place:
    """A key in a file, for messages."""

    file: str
    key: str = ""

    def __truediv__(self, key: str) -> Place:
        return Place(self.file, f"{self.key}.{key}" if self.key else key)

    def refuse(self, cause: str, remedy: str) -> NoReturn:
        where = f"{self.file}: {self.key}" if self.key else self.file
        raise InputError(f"{where}: {cause}. {remedy}")


def _describe(value: object) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return "a list"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def checked_number(
    value: object, place: Place, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE
) -> float:
    """Return a value from a file as a finite float within low..high."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        place.refuse(f"{_describe(value)} is not a number", "Write a number, without quotes.")
    if isinstance(value, float) and not math.isfinite(value):
        place.refuse(f"{value} is not finite", "Write an ordinary number.")
    if value < low:
        place.refuse(f"{_describe(value)} is too small", f"Use at least {low:g}.")
    if value > high:
        place.refuse(f"{_describe(value)} is too large", f"Use at most {high:g}.")
    return float(value)


class Table:
    """One TOML table. A getter without a default refuses a missing key."""

    def __init__(self, items: Mapping[str, object], place: Place) -> None:
        self.items = items
        self.place = place
        self._origins: dict[str, Place] = {}

    def over(self, defaults: Table) -> Table:
        """Return this table with another's keys added. Messages name the file that has a key."""
        merged = Table({**defaults.items, **self.items}, self.place)
        merged._origins = {key: defaults.at(key) for key in defaults if key not in self}
        return merged

    def at(self, key: str) -> Place:
        return self._origins.get(key) or self.place / key

    def __contains__(self, key: str) -> bool:
        return key in self.items

    def __iter__(self) -> Iterator[str]:
        return iter(self.items)

    def refuse(self, key: str, cause: str, remedy: str) -> NoReturn:
        self.at(key).refuse(cause, remedy)

    def only(self, *known: str) -> Table:
        """Refuse any other key. Call it first, so that a misspelt key is not taken as missing."""
        for key in self.items:
            if key not in known:
                self.refuse(key, "this key is unknown", nearest(key, known))
        return self

    def value(self, key: str, default: object = None) -> object:
        if key not in self.items and default is None:
            self.refuse(key, "this key is missing", f"Add `{key} = ...`.")
        return self.items.get(key, default)

    def number(
        self,
        key: str,
        default: float | None = None,
        low: float = -MAX_MAGNITUDE,
        high: float = MAX_MAGNITUDE,
    ) -> float:
        if key not in self and default is not None:
            return default
        return checked_number(self.value(key), self.at(key), low, high)

    def positive(self, key: str, default: float | None = None) -> float:
        value = self.number(key, default)
        if key in self and value < 1 / MAX_MAGNITUDE:
            self.refuse(key, f"{value:g} is not positive", "Use a value above 0.")
        return value

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self.number(key, default, low, high)
        if value != int(value):
            self.refuse(key, f"{value:g} is not a whole number", "Round it.")
        return int(value)

    def numbers(self, key: str, most: int, largest: float = MAX_MAGNITUDE) -> tuple[float, ...]:
        """Return a list of numbers. One number is a list of one, and a missing key of none."""
        value = self.value(key, [])
        values = value if isinstance(value, list) else [value]
        if len(values) > most:
            self.refuse(key, f"the list has {len(values)} entries", f"Give at most {most}.")
        return tuple(checked_number(item, self.at(key), -largest, largest) for item in values)

    def interval(self, key: str) -> tuple[float, float]:
        values = self.numbers(key, 2)
        if len(values) != 2 or values[0] >= values[1]:
            self.refuse(key, "this is not an interval", "Write [low, high], with low below high.")
        return values[0], values[1]

    def flag(self, key: str, default: bool) -> bool:
        value = self.value(key, default)
        if not isinstance(value, bool):
            self.refuse(
                key,
                f"{_describe(value)} is not true or false",
                "Write true or false, without quotes.",
            )
        return value

    def text(self, key: str, default: str | None = None) -> str:
        value = self.value(key, default)
        if not isinstance(value, str):
            self.refuse(key, f"{_describe(value)} is not text", "Put it in quotes.")
        if len(value) > 1000:
            self.refuse(key, "the text is too long", "Keep it to 1000 characters.")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", value):
            self.refuse(
                key, "the text holds a control character", "Remove it; write a backslash twice."
            )
        return value

    def file(self, key: str) -> Path:
        """Return a file whose path counts from the folder of this one."""
        path = Path(self.place.file).parent / self.text(key).replace("\\", "/")
        if not os.path.isfile(path):
            self.refuse(key, f"there is no file {path}", "Give its path from this file's folder.")
        return path

    def choice(self, key: str, known: Collection[str], default: str | None = None) -> str:
        if key not in self and default is None:
            self.refuse(key, "this key is missing", f"Add it, as one of: {', '.join(known)}.")
        value = self.text(key, default)
        if value not in known:
            self.refuse(key, f"'{value}' is unknown", nearest(value, known))
        return value

    def table(self, key: str) -> Table:
        """Return a subtable; a missing one is empty."""
        value = self.value(key, {})
        if not isinstance(value, dict):
            self.refuse(key, f"{_describe(value)} is not a table", f"Write `{key} = {{ ... }}`.")
        return Table(value, self.at(key))

    def tables(self, key: str, most: int) -> list[Table]:
        """Return a list of tables; a missing one is empty. Places count from 1."""
        value = self.value(key, [])
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            self.refuse(key, "this is not a list of tables", f"Start each with [[{key}]].")
        if len(value) > most:
            self.refuse(key, f"there are {len(value)} of these", f"Give at most {most}.")
        return [Table(item, self.place / f"{key}[{i}]") for i, item in enumerate(value, 1)]

    def named(self, key: str, most: int, dotted: bool = False) -> dict[str, Table]:
        """Return the tables under a key, each of which the user has given a name."""
        parent = self.table(key)
        if len(parent.items) > most:
            self.refuse(key, f"there are {len(parent.items)} of these", f"Give at most {most}.")
        for name in parent:
            parts = name.split(".", 1) if dotted else [name]
            if not all(IDENTIFIER.fullmatch(part) for part in parts):
                parent.refuse(
                    name,
                    "this is not a valid name",
                    "Use up to 48 letters (a-z), digits and underscores, with no digit first.",
                )
        return {name: parent.table(name) for name in parent}

    def flattened(self, leaf_keys: Collection[str] = ()) -> Table:
        """Return the table with `a.b = 1` and `"a.b" = 1` made the same.

        A subtable that holds one of `leaf_keys` is a value, and stays whole.
        """
        flat: dict[str, object] = {}
        for key, value in self.items.items():
            entries: Mapping[str, object] = {key: value}
            if isinstance(value, dict) and value and not any(leaf in value for leaf in leaf_keys):
                entries = {f"{key}.{inner}": item for inner, item in value.items()}
            for name, item in entries.items():
                if name in flat:
                    self.refuse(name, "this is given twice", "Remove one.")
                flat[name] = item
        return Table(flat, self.place)


def read_text(path: Path) -> str:
    """Return a file's text, whichever way an editor saved it, with plain line ends."""
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        place.refuse(f"cannot be read: {error.strerror}", "Check the path.")
    if len(data) > MAX_FILE_BYTES:
        place.refuse(f"is larger than {MAX_FILE_BYTES} bytes", "Check that it is the right file.")
    # Outside comments and labels these files are ASCII, so a wrong code page changes no number.
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                log.warning(
                    "%s: read as Windows-1252. If text looks wrong, save it as UTF-8.", path
                )
            return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    place.refuse(
        "is not text in a known encoding", "Check that it is the right file, and save it as UTF-8."
    )


def _check_nesting(text: str, place: Place) -> None:
    """Refuse what would exhaust the parser's stack, or take it quadratic time."""
    bare = re.sub(r'"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#.*', "q", text)
    depth = 0
    for bracket in re.findall(r"[][{}]", bare):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or re.search(rf"(?:\.[\w \t-]++){{{MAX_NESTING}}}", bare):
        place.refuse(f"is nested more than {MAX_NESTING} deep", "Check that it is the right file.")


def parse(text: str, file: str, kind: str, newest_format: int) -> Table:
    """Parse the text of a spec, board or scenario, and check its format version."""
    place = Place(file)
    _check_nesting(text, place)
    try:
        root = Table(tomllib.loads(text), place)
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].split("#")[0] if found else ""
        hints = [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)]
        if "overwrite" in str(error) or "twice" in str(error) or "Duplicate" in str(error):
            hints = ["The key is given twice; remove one."]
        if "immutable" in str(error):
            hints = [
                'Put a dotted name in quotes ("level.setpoint"), or the key within the braces.'
            ]
        place.refuse(f"is not valid TOML: {error}", hints[0] if hints else "Correct that line.")
    kinds = [name for name, key in _KINDS.items() if key in root]
    if kinds and kind not in kinds:
        place.refuse(f"this is a {kinds[0]}, where a {kind} is needed", "Check the file's name.")
    return checked_format(root, kind, newest_format)


def checked_format(root: Table, kind: str, newest_format: int) -> Table:
    """Refuse a file without a format version, or with one that is too new."""
    if "format" not in root:
        root.refuse(
            "format", "this key is missing", f"Start the {kind} with `format = {newest_format}`."
        )
    version = root.integer("format", 1, 1_000_000)
    if version > newest_format:
        root.refuse(
            "format",
            f"{version} is newer than the {kind} format {newest_format} that this gasctl reads",
            f"Upgrade gasctl. If you typed that number yourself, write `format = {newest_format}`.",
        )
    return root
