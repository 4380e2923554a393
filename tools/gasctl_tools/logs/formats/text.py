"""Reads the rows of a text file, whatever its encoding, separator and line ends."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from statistics import median
from typing import BinaryIO

from gasctl_tools.logs.formats.cells import STATES, is_value
from gasctl_tools.logs.formats.layout import Row, Source
from gasctl_tools.logs.limits import HEAD_ROWS, MAX_LINE
from gasctl_tools.logs.notes import Notes
from gasctl_tools.logs.options import SEPARATORS, LogOptions

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437", "cp866"),
    *("mac_roman", "cp932", "gb18030", "cp949", "cp950", "euc_jp", "koi8_r", "utf-8"),
)
# The space in what a historian writes in place of a value, which parts no cells.
_IN_STATE = re.compile(
    r"(?i) (?=[a-z])(?:"
    + "|".join(f"(?<={state.split()[0]} )(?={state.split()[1]})" for state in STATES)
    + ")"
)
_HALF_DAY = re.compile(r" (?=[AaPp][Mm]\b)(?<=\d )")


def _encoding(head: bytes, names: Sequence[str], notes: Notes) -> str:
    """A code page changes no digit, so the one to take is the one that has the wanted names."""
    for wide in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = head[:4096].decode(wide, "replace")
        if start[:1] == "\ufeff" or len(re.findall("[0-9]", start)) > len(start) / 20 + 2:
            return wide
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    broken = text.count("\ufffd")
    if not broken or text[0] == "\ufeff" or len(re.findall(r"[^\0-\x7f]", text)) > 4 * broken:
        return "utf-8"
    texts = {page: head[: 2**16].decode(page, "replace") for page in _CODE_PAGES}

    def merit(page: str) -> tuple[int, bool]:
        degrees = re.search(r"(?<![^\0-\x7f])(°[CF]|℃)", texts[page])
        return sum(name in texts[page] for name in names), bool(degrees)

    page = max(texts, key=merit)
    notes.add(f"Read the text as {page}; if a heading looks wrong, give --encoding.")
    return page


def _lines(file: io.TextIOWrapper, notes: Notes) -> Iterator[str]:
    """A logger that loses power leaves zero bytes, and a joined file has marks in the middle."""
    while block := file.read(MAX_LINE // 4):
        end = file.readline(MAX_LINE)
        if len(end) == MAX_LINE:
            notes.place.refuse(
                f"has a line of over {MAX_LINE} characters", "Check that it is the right file."
            )
        block += end
        if "\0" in block:
            block = re.sub("\0+", "\ufffd", re.sub("(?m)^\0+", "", block))
        yield from io.StringIO(block.replace("\ufeff", "").replace("\x1a", ""))


def _rows(lines: Iterable[str], separator: str, notes: Notes) -> Iterator[Row]:
    if separator == " ":
        lines = (_HALF_DAY.sub("", " ".join(line.split())) + "\n" for line in lines)
        lines = (_IN_STATE.sub("\xa0", line) for line in lines)
    # A quote in a comment opens nothing.
    lines = (
        line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line for line in lines
    )
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            if reader.line_num > last + 1 and any(_has_rows(cell, separator) for cell in cells):
                raise csv.Error
            yield last + 1, cells
            last = reader.line_num
    except csv.Error:
        notes.at(last + 1).refuse(
            "a quote is not closed, or a cell is far too long", "Correct that line."
        )


def _has_rows(cell: str, separator: str) -> bool:
    """Say whether a cell of several lines has swallowed some of the table."""
    return any(sum(map(is_value, line.split(separator))) > 1 for line in cell.split("\n")[1:])


def _merit(lines: Sequence[str], separator: str) -> float:
    """Return how many values a typical line falls into, less the cells that hide some."""
    merits = [0]
    for line in lines:
        spaced = " ".join(line.split()) if separator == " " else line.rstrip("\n")
        cells = next(csv.reader([spaced[:4000]], delimiter=separator, skipinitialspace=True), [])
        values = [is_value(cell) for cell in cells if re.search(r"\d", cell)]
        hiding = sum(not is_value(c) and bool(re.search(r"\d[\s,;|]+[-+]?\d", c)) for c in cells)
        merits.append(sum(values) - hiding if len(cells) > 1 else -1)
    return median(merits[1:] or merits)


def _separator(head: Sequence[str]) -> str:
    lines = [line for line in head if re.search(r"\d", line)]
    lines = lines[len(lines) // 2 :][-40:]
    merits = {separator: _merit(lines, separator) for separator in SEPARATORS.values()}
    spaces = merits.pop(" ")
    best = max(merits, key=merits.__getitem__)
    # Spaces also stand within dates, thousands and remarks, so they are the last resort.
    return " " if merits[best] < min(2, spaces) else best


def _count_lines(file: BinaryIO) -> int:
    blocks = iter(lambda: file.read(2**20), b"")
    size = sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
    file.seek(0)
    return size


def text_source(file: BinaryIO, names: Sequence[str], options: LogOptions, notes: Notes) -> Source:
    size = _count_lines(file)
    start = file.read(MAX_LINE)
    file.seek(0)
    encoding = options.encoding or _encoding(start, names, notes)
    try:
        decoded = start[:4096].decode(encoding, "replace") + b"0".decode(encoding, "replace")
        text = io.TextIOWrapper(file, encoding, errors="replace")
    except (LookupError, ValueError):
        notes.place.refuse(
            f"the encoding '{encoding}' is unknown", "Give --encoding one like utf-8 or cp1252."
        )
    if len(re.findall("[\x01-\x08\x0e-\x19]|\0+", decoded)) > len(decoded) / 50 + 3:
        notes.place.refuse(
            "is neither text nor an xlsx, Parquet or MATLAB file",
            "Unpack it, save it as CSV or xlsx, or give its --encoding.",
        )
    lines = _lines(text, notes)
    head, characters = [], 0
    for line in islice(lines, HEAD_ROWS):
        head.append(line)
        if (characters := characters + len(line)) > 4 * MAX_LINE:
            break
    declared = re.fullmatch(r'"?sep=([^"\n])"?\W*', head[0]) if head else None
    if declared:
        head[0] = "\n"
    separator = SEPARATORS.get(options.separator or "") or (
        declared[1] if declared else _separator(head)
    )
    return Source(_rows(chain(head, lines), separator, notes), separator, head, size)
