"""Refuses a workbook that would fill the memory, before the library loads it whole."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from typing import BinaryIO
from zipfile import ZipFile, ZipInfo

from gasctl.config import Place
from gasctl_tools.logs.limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES

_SMALLER = "Save the sheet as CSV, which may be larger."
_CELL = re.compile(rb"""r\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["'](?![^<>]{0,40}/>)""")
_ROW = re.compile(rb"""r\s*=\s*["'](\d{1,12})["']""")
_SHARED = re.compile(rb"""["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,12})""")
_TEXT_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>")


def check_size(file: BinaryIO, place: Place) -> None:
    """A small file can unpack to a huge one, or have two cells with a huge sheet between them."""
    too_large = f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB"
    too_many = f"has a sheet of more than {MAX_SHEET_CELLS} cells"
    with ZipFile(file) as archive:
        parts = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            place.refuse("is an archive, but no xlsx workbook", "Unpack it, or save it as xlsx.")
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            place.refuse(too_large, _SMALLER)
        lengths = array("i", [0])  # of the texts that are stored once, for many cells to share
        for part in parts:
            shared = part.filename.lower().endswith("sharedstrings.xml")
            cells = 0
            for block in _blocks(archive, part):  # only counting, which is quick
                cells += block.count(b"</c>")
                if shared:
                    first, *others = map(len, _TEXT_END.split(block))
                    lengths[-1] += first
                    lengths.extend(others)
                if max(cells, len(lengths)) > MAX_SHEET_CELLS:
                    place.refuse(too_many, _SMALLER)
        for part in parts:
            if any(cells > MAX_SHEET_CELLS for cells in _extents(_blocks(archive, part))):
                place.refuse(too_many, _SMALLER)
            copied = (_copied(block, lengths) for block in _blocks(archive, part))
            if any(size > MAX_UNPACKED_BYTES for size in accumulate(copied)):
                place.refuse(too_large, _SMALLER)


def _blocks(archive: ZipFile, part: ZipInfo) -> Iterator[bytes]:
    """Yield a part's XML in pieces that end with a cell or a text, where there is one."""
    rest = b""
    with archive.open(part) as stream:  # which fails if the stated size is untrue
        while block := stream.read(2**20):
            end = block.rfind(b"c>") + 1 or block.rfind(b"si>") + 1
            end = block.index(b">", end) + 1 if end else len(block)
            yield rest + block[:end]
            rest = block[end:]
    yield rest


def _copied(block: bytes, lengths: Sequence[int]) -> int:
    """Return the size of the shared texts that some cells use, since each gets a copy."""
    return sum(lengths[i] for i in map(int, _SHARED.findall(block)) if i < len(lengths))


def _extents(blocks: Iterable[bytes]) -> Iterator[int]:
    """Yield how many cells a sheet's XML spans so far."""
    rows = columns = in_row = 0
    for block in blocks:
        found, values = _CELL.findall(block), block.count(b"</c>")
        if found:
            letters, numbers = map(set, zip(*found, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *map(_column_number, letters))
        if values > len(found) + 1:  # a cell need not state its place
            widths = [row.count(b"<c") for row in block.split(b"</row>")]
            widths[0] += in_row
            in_row, columns = widths[-1], max(columns, *widths)
            rows = max([rows, *map(int, _ROW.findall(block))])
        yield rows * columns


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("@"), letters.upper(), 0)
