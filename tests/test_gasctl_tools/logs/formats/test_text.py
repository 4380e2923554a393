"""However a table was saved, it gives the numbers of the clean one."""

from argparse import ArgumentParser

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasctl.config import IDENTIFIER
from gasctl.core.errors import InputError
from gasctl.runtime.builtins import RESERVED
from gasctl_tools.logs.names import headings_of
from gasctl_tools.logs.options import LogOptions, add_log_arguments, column_list, log_options
from gasctl_tools.logs.reader import read_log
from support.machine import GASCTL, output_of
from test_gasctl_tools.logs.tables import told, values

HEAD = "Time,u,y\n"
ROWS = ["0,950.5,-1.25\n", "2,950.5,0.5\n", "4,1200.5,2\n", "6,1200.5,3.75\n", "8,1200.5,4\n"]
BODY = "".join(ROWS)
CLEAN = HEAD + BODY
EXPECTED = [[950.5, 950.5, 1200.5, 1200.5, 1200.5], [-1.25, 0.5, 2, 3.75, 4]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", "   ")


def between(text):
    return HEAD + "".join(ROWS[:2]) + text + "".join(ROWS[2:])


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", ",\n", ",,,\n")},
    **{repr(by): CLEAN.replace(",", by) for by in (";", "\t", "|", " ", ", ", " \t ", " ; ")},
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    **{f"thousands {by!r}": GERMAN.replace("1200", f"1{by}200") for by in ". '\xa0\u202f"},
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "minus sign": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-1.25", "1.25-"),
    "Fortran": SPACED.replace("950.5", "0.9505D+03"),
    "declared separator": "sep=;\n" + GERMAN,
    "titles": "Step test 4\nDate,2024-03-04\nInterval,2\n\n" + CLEAN,
    "padded titles": "2024-03-04,,\nPlant,Reactor,Two\n1,2,3\n,,\n" + CLEAN,
    "long preamble": "".join(f"setting {n},{n}\n" for n in range(200)) + CLEAN,
    "comments": '# a 2" pipe\n' + between('# valve 3,"open\n'),
    "commented headings": "# run 4\n# " + SPACED,
    "units and a rule": HEAD + "s,kg/h,°C\n----,----,----\n" + BODY,
    "descriptions": HEAD + "Elapsed,Air flow,Bed temperature\n" + BODY,
    "joined files": between("\ufeff" + HEAD),
    "empty rows": between("\n,,\n \n"),
    "a remark": between("valve opened\n"),
    "a remark without a heading": CLEAN.replace("0.5\n", "0.5,valve opened\n"),
    "a remark of two lines": CLEAN.replace("y\n", "y,z\n").replace("0.5\n", '0.5,"a\nb"\n'),
    "totals": CLEAN + "Total,5502.5,9\n",
    "totals in any language": CLEAN + "Ergebnis,5502.5,9\n",
    "totals without a label": CLEAN + "\n20,5502.5,9\n",
    "ranges below the headings": HEAD + "Range low,0,0\nRange high,2000,10\n" + BODY,
    "newest first": HEAD + "".join(reversed(ROWS)),
    "lost power": between("\0" * 500) + "10,12",
    "empty first column": "".join("," + line for line in CLEAN.splitlines(True)),
    "row names": "," + HEAD + "".join(f"r{n},{row}" for n, row in enumerate(ROWS)),
    "table with bars": "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.split()),
}


@pytest.mark.parametrize("options", [{}, {"period_s": 2}], ids=["time", "period"])
@pytest.mark.parametrize("name", SAVED)
def test_an_ordinary_file_gives_what_the_clean_one_does(read, name, options):
    log = read(SAVED[name], **options)
    assert (log.period_s, log.breaks, values(log)) == (2, (), EXPECTED)


@pytest.mark.parametrize("name", [name for name in SAVED if name != "empty first column"])
def test_the_headings_are_found_without_the_help_of_names(read, name):
    shift = name in ("row names", "table with bars")
    log = read(SAVED[name], [str(2 + shift)], [str(3 + shift)], period_s=2)
    assert values(log) == EXPECTED


@pytest.mark.parametrize("title", ["", "Run 4 of 2024\n", "% 5 rows\n"])
def test_without_headings_columns_go_by_number(read, refusal, title):
    log = read(title + BODY.replace(",", " "), ["2"], ["column_3"], time=("1",))
    assert (values(log), log.inputs[0].name, log.inputs[0].label) == (EXPECTED, "column_2", "")
    assert "--header" in refusal(title + BODY)


@pytest.mark.parametrize(
    "heading",
    ["Time  Air flow  Bed temp\ns kg/h °C\n", "Time (s)\tAir flow (kg/h)  Bed temp [°C]\n"],
)
def test_headings_in_a_whitespace_table_may_hold_spaces(read, heading):
    log = read(heading + BODY.replace(",", " "), ["Air flow"], ["Bed_temp"])
    assert values(log) == EXPECTED
    assert (log.inputs[0].unit, log.outputs[0].unit) == ("kg/h", "°C")


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [("cp1252", "Gasgüte"), ("cp1251", "Расход"), ("cp932", "温度"), ("cp850", "Größe")],
)
def test_a_code_page_is_known_by_the_wanted_names_or_given(read, encoding, heading):
    content = CLEAN.replace("y", heading).encode(encoding)
    assert read(content, outputs=[heading]).outputs[0].label == heading
    assert read(content, outputs=["3"], encoding=encoding).outputs[0].label == heading
    assert "--encoding" in told(read(content, outputs=["3"]))


def test_columns_get_names_that_a_spec_accepts_and_keep_their_text(read):
    text = "Time,Air flow (kg/h),FIC.101.PV,温度 [°C],mode,2nd Düse,T[2]\n"
    text += "".join(f"{k},1,2,3,4,5,6\n" for k in range(4))
    log = read(text, ["air flow", "FIC_101_PV"], ["温度", "mode", "6", "T[2]"])
    assert [(c.name, c.label, c.unit) for c in (*log.inputs, *log.outputs)] == [
        ("Air_flow", "Air flow (kg/h)", "kg/h"),
        ("FIC_101_PV", "FIC.101.PV", ""),
        ("column_4", "温度 [°C]", "°C"),
        ("mode_5", "mode", ""),
        ("_2nd_Duese", "2nd Düse", ""),
        ("T_2", "T[2]", ""),
    ]


ALIKE = [
    "a",
    "a_2",
    "a 2",
    "a_2_3",
    "tick",
    "column_1",
    "",
    "x" * 60,
    "x" * 42 + "_2",
    "1" * 50 + "x",
]


@pytest.mark.long
@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.text(max_size=60) | st.sampled_from(ALIKE), max_size=12))
def test_names_are_always_valid_and_distinct(texts):
    names = [heading.name for heading in headings_of(texts)]
    assert all(IDENTIFIER.fullmatch(name) and name not in RESERVED for name in names)
    assert len(set(names)) == len(texts)


def test_a_wrong_or_double_name_is_refused_with_the_way_out(read, refusal):
    assert "Did you mean 'Bed temp'" in refusal(CLEAN.replace("y", "Bed temp"), outputs=["bed tmp"])
    twice = CLEAN.replace("y", "u")
    assert "'u' heads the columns 2 and 3" in refusal(twice, outputs=[])
    assert values(read(twice, ["2"], ["3"])) == EXPECTED
    assert "asked for twice" in refusal(CLEAN, outputs=["2"])


def test_numbers_as_headings_win_over_column_numbers_and_that_is_said(read):
    log = read("Time,1,2\n" + BODY, ["1"], ["2"])
    assert values(log) == EXPECTED
    assert "Took '2' as the heading of column 3" in told(log)
    assert values(read("0,101,102\n" + BODY, ["101"], ["102"], header=1, period_s=2)) == EXPECTED


@pytest.mark.parametrize(
    "heading", [",1,2", "Stamp,101,102", "k,4711.1,4711.2", "k,10FIC101,20TI2", "1st,2A,3A"]
)
def test_headings_that_look_like_numbers_are_found_by_the_wanted_names(read, heading):
    _, u, y = heading.split(",")
    assert values(read(f"{heading}\n{BODY}", [u], [y], period_s=2)) == EXPECTED


def test_a_historians_words_are_one_cell_of_a_whitespace_table(read):
    states = ["1", "Bad Input", "I/O Timeout", "No Data", "BAD INPUT"]
    rows = (row.replace(",", f",{state},", 1) for row, state in zip(ROWS, states, strict=True))
    assert values(read(("Time,z,u,y\n" + "".join(rows)).replace(",", " "))) == EXPECTED


def test_optional_columns_may_be_absent_or_empty(read):
    text = CLEAN.replace("y\n", "y,z\n").replace("\n", ",\n")
    assert values(read(text, ["v", "u"], ["z", "y"], ["v", "z", "y"])) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("4,1200.5", "4,1200,5"),
        CLEAN.replace("4,1200.5", "4,1200,5").replace("\n", ",\n"),
        SPACED.replace("4   1200.5", "4"),
    ],
)
def test_a_row_whose_cells_have_slipped_gives_no_value_and_keeps_its_period(read, text):
    log = read(text, period_s=2)
    assert values(log) == [[950.5] * 3 + [1200.5] * 2, [-1.25, 0.5, None, 3.75, 4]]
    assert "1 row with too many or too few cells (line 4)" in told(log)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows of numbers"),
        (HEAD + ROWS[0], "fewer than 3 rows"),
        (bytes(range(256)) * 9, "neither text nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx"),
        (CLEAN.replace(".", ","), "3 headings, but the rows have 5 cells"),
        (between("Time,y,u\n"), "line 4: other headings begin here"),
        (CLEAN.replace(",0.5", ',"0.5'), "line 3: a quote is not closed"),
        ("1," * 2001 + "\n", "more than 2000 columns"),
        ("1" * 2**21, "has a line of over"),
        (CLEAN + "1,2,3\n" * 5_002_000, "more than 5000000 rows"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_no_log_is_refused_with_its_cause(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize("encoding", ["latin-99", "hex", "idna", "utf-16"])
def test_a_wrong_encoding_is_refused(refusal, encoding):
    assert "--encoding" in refusal(CLEAN, encoding=encoding)


def test_a_folder_a_missing_file_and_a_huge_one_are_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**30 + 1)
    for name, message in (("", "not an ordinary file"), ("no", "cannot be"), ("huge", "1024 MiB")):
        with pytest.raises(InputError, match=message):
            read_log(tmp_path / name, ["u"], ["y"])


def test_a_list_of_names_reaches_headings_with_commas():
    assert column_list('a, b c,"d, ""e""",f (g, h),i[1,2],') == [
        *("a", "b c", 'd, "e"', "f (g, h)", "i[1,2]")
    ]


def test_the_command_line_fills_the_options(capsys):
    parser = ArgumentParser()
    add_log_arguments(parser)
    assert log_options(parser.parse_args([])) == LogOptions()
    words = ["--time", "Date,Time", "--period", "2", "--missing", "-1", "--missing", "0", "--to=9"]
    expected = LogOptions(("Date", "Time"), 2, missing=(-1, 0), to_s=9)
    assert log_options(parser.parse_args(words)) == expected
    for period in ("0", "nan", "0,5"):
        with pytest.raises(SystemExit):
            parser.parse_args(["--period", period])
        assert f"'{period}' is not a" in capsys.readouterr().err


def test_the_options_load_no_numpy():
    code = "import sys, gasctl_tools.logs.options; print('numpy' in sys.modules)"
    assert output_of(GASCTL[0], "-c", code) == "False\n"
