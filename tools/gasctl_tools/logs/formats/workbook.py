"""Reads the rows of an xlsx workbook, as text."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import islice
from typing import BinaryIO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from gasctl.config import nearest
from gasctl_tools.logs.formats.layout import Row, Source, named
from gasctl_tools.logs.formats.workbook_size import check_size
from gasctl_tools.logs.limits import HEAD_ROWS
from gasctl_tools.logs.notes import Notes


def text_of(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # so that it is not taken for thousands
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    """Rows and columns keep the numbers that they have in the sheet."""
    width = sheet.end[1] + 1 if sheet.end else 0
    for line, cells in enumerate(sheet.iter_rows() if width else (), 1):
        yield line, [""] * (width - len(cells)) + list(map(text_of, cells))


def _sheet(book: CalamineWorkbook, asked: str | None, names: Sequence[str], notes: Notes) -> str:
    sheets = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if asked is not None:
        known = {str(n): sheet for n, sheet in enumerate(sheets, 1)}
        known |= {sheet.casefold().strip(): sheet for sheet in sheets}
        if asked.casefold().strip() not in known:
            notes.place.refuse(f"there is no sheet '{asked}'", nearest(asked, sheets))
        return known[asked.casefold().strip()]
    if len(sheets) == 1:
        return sheets[0]
    merits = {}
    for sheet in sheets:
        rows = _rows(book.get_sheet_by_name(sheet, load_merged_cells=False))
        if head := list(islice(rows, HEAD_ROWS // 10)):
            merits[sheet] = max(named(cells, names) for _, cells in head)
    best = [sheet for sheet, merit in merits.items() if merit == max(merits.values())]
    if not best:
        notes.place.refuse("has no sheet with anything in it", "Check that it is the right file.")
    if len(best) > 1:
        listed = ", ".join(f"'{sheet}'" for sheet in best[:10])
        notes.place.refuse(f"the log may be in any of the sheets {listed}", "Give --sheet.")
    if len(merits) > 1:
        notes.add(f"Read the sheet '{best[0]}', which has these columns.")
    return best[0]


def workbook_source(
    file: BinaryIO, names: Sequence[str], sheet: str | None, notes: Notes
) -> Source:
    try:
        check_size(file, notes.place)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        cells = book.get_sheet_by_name(_sheet(book, sheet, names, notes), load_merged_cells=False)
        return Source(_rows(cells), "", (), cells.height)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        notes.place.refuse(f"is a damaged workbook ({error})", "Save it again, as xlsx or CSV.")
