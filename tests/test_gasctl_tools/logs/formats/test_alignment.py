"""A value under the wrong heading is never used."""

import contextlib
import itertools

import numpy as np
import pytest

from gasctl import InputError
from test_gasctl_tools.logs.tables import told, values

NAMES = ["Time", "u", "y", "z"]
ROWS = [[str(k), f"{100 + k}.5", f"{200 + k}.5", f"{300 + k}.5"] for k in range(8)]
TRUE = [[float(row[j]) for row in ROWS] for j in (1, 2)]


def text_of(rows, by=","):
    return "".join(by.join(row) + "\n" for row in rows)


def without_row(k):
    """Return u and y, if the input holds over a row and the output has no value there."""
    u, y = map(list, TRUE)
    u[k], y[k] = u[k - 1], None
    return [u, y]


@pytest.mark.parametrize("options", [{}, {"period_s": 1}], ids=["time", "period"])
@pytest.mark.parametrize("by", ",;\t")
@pytest.mark.parametrize(
    ("heading", "usual", "own"),
    [
        ([], [], []),
        ([""], [""], [""]),
        (["State"], ["OK"], ["OK"]),
        (["Lab"], [""], ["7.5"]),
        (["Comment"], [], ["opened"]),
    ],
    ids=["plain", "closing separator", "words", "rare values", "ragged remarks"],
)
def test_a_row_that_lacks_any_one_cell_gives_no_value(read, heading, usual, own, by, options):
    for lost in range(len(NAMES)):
        rows = [row + usual for row in ROWS]
        rows[3] = ROWS[3][:lost] + ROWS[3][lost + 1 :] + own
        log = read(text_of([NAMES + heading, *rows], by), **options)
        assert values(log) == without_row(3)
        assert "1 row with too many or too few cells (line 5)" in told(log)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ([], "3,103,5,203.5,Bad Input"),
        ([], "3,103,5,203.5,NaN"),
        ([], "3,103,5,203.5,"),
        ([], "3,,103.5,203.5,offline"),
        ([""], "3,103,5,203.5,303.5"),
        (["Comment"], "3,103,5,203.5,303.5"),
    ],
)
def test_a_row_with_one_cell_more_gives_no_value(read, heading, row):
    assert values(read(text_of([NAMES + heading, *ROWS[:3], [row], *ROWS[4:]]))) == without_row(3)


def test_an_empty_cell_that_is_pushed_into_a_column_of_words_is_noticed(read):
    rows = [[*row, "OK"] for row in ROWS]
    rows[3] = ["3,103,5,203.5,,OK"]
    assert values(read(text_of([[*NAMES, "State"], *rows]))) == without_row(3)


def test_a_value_beyond_the_last_heading_is_refused(refusal):
    rows = [[*row, ""] for row in ROWS]
    rows[5] = ["5,105,5,205.5,305.5"]
    assert "4 headings, but the rows have 5" in refusal(text_of([NAMES, *rows]))


def test_a_row_may_lack_its_closing_separator_or_its_remark(read):
    closed = [[*row, ""] for row in (NAMES, *ROWS)]
    assert values(read(text_of([*closed[:4], ROWS[3], *closed[5:]]))) == TRUE
    ragged = [[*NAMES, "Comment"], *ROWS[:3], [*ROWS[3][:3], "Bad Input"], [*ROWS[4], "opened"]]
    assert values(read(text_of(ragged + ROWS[5:]))) == TRUE
    assert values(read(text_of([[*NAMES, "Comment"], *ROWS], "\t"))) == TRUE


def test_a_row_that_may_hold_the_only_word_of_a_change_is_not_passed_over(refusal):
    rows = [[t, "" if k else "1", y, z] for k, (t, _, y, z) in enumerate(ROWS)]
    rows[3] = ["3", "2", "303.5"]
    assert "line 5: too many or too few cells" in refusal(text_of([NAMES, *rows]))


@pytest.mark.parametrize(
    ("heading", "end"),
    [
        ("Time,Air, flow,y,z", []),  # y would get the values of z
        ("Time,,u,y,z", []),
        ("u,y,z,State", ["OK"]),  # R gives the first column no heading
    ],
)
def test_headings_that_do_not_number_the_cells_are_refused(read, refusal, heading, end):
    text = text_of([[heading], *(row + end for row in ROWS)])
    assert "line 1: there are" in refusal(text, ["2"], ["y"], period_s=1)
    assert values(read(text, ["2"], ["3"], header=0, period_s=1)) == TRUE


def padded(cells, tabs):
    return "".join("\t" * count + cell for count, cell in zip(tabs, [*cells, ""], strict=True))


PADDINGS = list(itertools.product((0, 1), (1, 2), (1, 2), (1, 2), (0, 1)))


def test_however_tabs_pad_a_table_it_is_read_rightly_or_refused_with_the_way_out(read):
    for above, below in itertools.product(PADDINGS, PADDINGS[::7]):
        text = "\n".join([padded(NAMES, above), *(padded(row, below) for row in ROWS)])
        try:
            found = read(text, period_s=1)
        except InputError as error:
            refused = str(error)
        else:
            assert values(found) == TRUE, text
            continue
        assert (above != below, "--separator" in refused) == (True, True), text
        assert values(read(text, separator="space")) == TRUE


def test_padding_that_changes_from_row_to_row_gives_no_wrong_value(read):
    random, sound = np.random.default_rng(0), 0
    for _ in range(200):
        above, usual, other = (PADDINGS[k] for k in random.integers(len(PADDINGS), size=3))
        usual = above if random.random() < 0.5 else usual
        rows = [padded(row, other if k in (1, 4) else usual) for k, row in enumerate(ROWS)]
        with contextlib.suppress(InputError):
            u, y = values(read("\n".join([padded(NAMES, above), *rows]), period_s=1))
            assert (set(u) <= {*TRUE[0]}, set(y) <= {*TRUE[1], None}) == (True, True), rows
            sound += 1
    assert sound > 80


def test_a_value_that_a_tab_pushed_among_the_remarks_is_noticed(read):
    rows = [[*row, ""] for row in ROWS]
    rows[3] = [ROWS[3][0], "", *ROWS[3][1:]]
    assert values(read(text_of([[*NAMES, "Comment"], *rows], "\t"))) == without_row(3)


def test_a_column_without_a_heading_beside_an_empty_one_needs_the_word_tab(read, refusal):
    rows = [["", *NAMES, "Lab"], *([str(k), *row, ""] for k, row in enumerate(ROWS))]
    assert "--separator tab" in refusal(text_of(rows, "\t"))
    assert values(read(text_of(rows, "\t"), separator="tab")) == TRUE
    assert values(read(text_of(rows, ","))) == TRUE
    rows[4][-1] = "7.5"
    assert values(read(text_of(rows, "\t"))) == TRUE


@pytest.mark.parametrize(
    ("by", "units"),
    [(",", "kg/h,K,bar"), ("\t", "\t\tkg/h\tK\tbar"), (" ", "kg/h K bar")],
)
def test_units_that_do_not_number_the_cells_are_given_to_no_column(read, by, units):
    log = read(text_of([NAMES, [units], *ROWS], by))
    assert (values(log), log.inputs[0].unit, log.outputs[0].unit) == (TRUE, "", "")
    assert "Left out the units in line 2" in told(log)


@pytest.mark.parametrize("by", ", ")
def test_minutes_among_such_units_do_not_become_seconds(read, refusal, by):
    text = text_of([NAMES, ["min", "kg/h", "K"], *ROWS], by)
    assert "--time-unit" in refusal(text)
    assert read(text, time_unit="min").period_s == 60
