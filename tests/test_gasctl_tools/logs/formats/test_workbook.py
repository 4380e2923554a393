"""Workbooks, written by another library than the one that reads them."""

import io
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from test_gasctl_tools.logs.tables import told, values

MOMENTS = [datetime(2024, 3, 4, 23, 59, 59) + timedelta(seconds=k / 2) for k in range(4)]
PLAIN = [["Time", "u", "y"], *([k, k, 1.234] for k in range(4))]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w") as target:
        assert old in source.read(SHEET)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


@pytest.mark.parametrize(
    "times",
    [
        [[moment] for moment in MOMENTS],
        [[moment.date(), moment.time()] for moment in MOMENTS],
        [[moment.time()] for moment in MOMENTS],
        [[timedelta(hours=47, minutes=59, seconds=59 + k / 2)] for k in range(4)],
        [[str(moment)] for moment in MOMENTS],
    ],
)
def test_times_numbers_as_text_and_errors_are_read_below_a_title(read, times):
    cells = [(1.234, "2,5"), (1.234, "#DIV/0!"), (1000, " 7 "), (1000, 1e-5)]
    rows = [[None, u, None, y, *when] for (u, y), when in zip(cells, times, strict=True)]
    title = [[], [None, "Step test", time(8)], [None, "u", None, "y", "Date", "Time"]]
    log = read(workbook(log=[*title, [None, "%", None, "°C"], *rows]), ["u"], ["4"])
    assert (log.period_s, log.outputs[0].unit) == (0.5, "°C")
    assert values(log) == [[1.234, 1.234, 1000, 1000], [2.5, None, 7, 1e-5]]


def test_real_numbers_do_not_settle_the_mark_of_those_held_as_text(read, refusal):
    content = workbook(log=[*PLAIN, [4, 4, "1,234"]])
    assert "line 6: the mark in '1,234'" in refusal(content)
    assert values(read(content, decimal="comma"))[1] == [1.234] * 5
    assert values(read(content, decimal="point"))[1] == [1.234] * 4 + [1234]


def test_the_sheet_is_the_one_with_the_columns_or_is_asked_for(read, refusal):
    assert "the sheet 'log'" in told(read(workbook(cover=[["Report"]], empty=[], log=PLAIN)))
    content = workbook(monday=PLAIN, tuesday=PLAIN[:-1])
    assert "'monday', 'tuesday'. Give --sheet" in refusal(content)
    assert [len(values(read(content, sheet=s))[0]) for s in ("Tuesday", "1")] == [3, 4]
    assert "Did you mean 'monday'" in refusal(content, sheet="mondy")


def test_a_wrong_stated_size_and_far_formatting_do_no_harm(read):
    content = edited(workbook(log=PLAIN), b"A1:C5", b"A1:XFD1048576")
    far = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    assert values(read(edited(content, b"</sheetData>", far)))[0] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "far",
    [
        b'<row><c r="XFD1048576"><v>1</v></c></row>',
        b'<row><c r = "XFD1048576"><v>1</v></c></row>',
        b'<row><c r="XFD1048576"><v/><v>1</v></c></row>',
        b'<row r="1048576">' + b"<c><v>1</v></c>" * 16_000 + b"</row>",
    ],
    ids=["corner", "spaced", "empty value", "without places"],
)
def test_a_sheet_that_would_fill_the_memory_is_refused(refusal, far):
    content = edited(workbook(log=PLAIN), b"</sheetData>", far + b"</sheetData>")
    assert "more than 10000000 cells" in refusal(content)


def test_a_workbook_that_unpacks_to_too_much_is_refused(refusal):
    file = io.BytesIO(workbook(log=PLAIN))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/large.xml", "")
        archive.getinfo("xl/large.xml").file_size = 2**29
    assert "more than 512 MiB" in refusal(file.getvalue())


def sharing(text, cells):
    """Return a workbook with a text that is stored once, and used by many cells."""
    rows = b'<row><c t="s"><v>1</v></c></row>' * cells
    file = io.BytesIO(edited(workbook(log=PLAIN), b"</sheetData>", rows + b"</sheetData>"))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/sharedStrings.xml", f"<sst><si><t/></si><si><t>{text}</t></si></sst>")
    return file.getvalue()


def test_a_long_text_in_many_cells_counts_as_often_as_it_is_used(read, refusal):
    assert values(read(sharing("x" * 32_000, 2)))[0] == [0, 1, 2, 3]
    assert "more than 512 MiB" in refusal(sharing("x" * 32_000, 17_000))


def test_a_damaged_or_empty_workbook_is_refused(refusal):
    content = workbook(log=PLAIN)
    assert "damaged workbook" in refusal(content[:2000])
    assert "damaged workbook" in refusal(edited(content, b"</sheetData>", b"<row><c"))
    assert "is empty" in refusal(workbook(log=[]))
