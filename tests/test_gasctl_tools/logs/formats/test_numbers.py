"""Decimal marks, and cells without a value."""

import numpy as np
import pytest

from test_gasctl_tools.logs.tables import table, told, values


def outputs(read, cells, **options):
    return values(read(table(range(len(cells)), outputs=cells), **options))[1]


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_may_set_off_thousands_is_asked_about(read, refusal, mark):
    cells = ["987", f"1{mark}234", f"2{mark}000"]
    message = refusal(table(range(3), outputs=cells))
    assert f"line 3: the mark in '1{mark}234'" in message
    assert "--decimal" in message
    same, other = ("point", "comma") if mark == "." else ("comma", "point")
    assert outputs(read, cells, decimal=same) == [987, 1.234, 2]
    assert outputs(read, cells, decimal=other) == [987, 1234, 2000]


@pytest.mark.parametrize(
    ("last", "expected"),
    [("0,125", 1.234), ("1,5", 1.234), ("1234,567", 1.234), ("1.5", 1234), ("1,234,567", 1234)],
)
def test_one_cell_far_down_settles_the_mark_of_its_column(read, last, expected):
    assert set(outputs(read, ["1,234"] * 12_000 + [last])[:-1]) == {expected}


def test_other_columns_settle_the_mark_of_one_that_does_not_show_it(read):
    log = read(table(range(3), ["0,5", "1", "1"], ["987", "1.234", "2.000"]))
    assert values(log)[1] == [987, 1234, 2000]
    assert "read the mark in '1.234' as a thousands separator" in told(log)


@pytest.mark.parametrize("separator", ", ")
def test_among_commas_or_spaces_a_point_is_decimal(read, separator):
    log = read(table(range(3), outputs=["1.234"] * 3).replace(";", separator))
    assert (values(log)[1], "--decimal" in told(log)) == ([1.234] * 3, True)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("spelling", ["", ".3f", ",.3f", ",.1f", ",.0f", ".4e"])
def test_random_numbers_come_back_as_python_reads_them(read, spelling, decimal):
    random = np.random.default_rng(5)
    numbers = random.normal(size=300) * 10.0 ** random.integers(-2, 8, 300)
    cells = [format(number, spelling) for number in numbers.tolist()]
    marks = str.maketrans(".,", ",.") if decimal == "," else {}
    log = read(table(range(300), outputs=[cell.translate(marks) for cell in cells]))
    assert log.outputs[0].values.tolist() == [float(cell.replace(",", "")) for cell in cells]


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "Bad Input",
            "",
            "NaN",
            "-inf",
            "#N/A",
            "n.a.",
            "1.#INF",
            "1_0",
            "10²",
            "<0.5",
            "3 errors",
        ),
        *(
            "1.2.3",
            "12:30",
            "off",
            "-32768",
            "−32768,0",
            "32767",
            "-9999",
            "9.9e37",
            "1e999",
            "1\x005",
        ),
    ],
)
def test_a_cell_without_a_value_empties_an_output_and_holds_an_input(read, cell):
    log = read(table(range(4), [1, 2, cell, 4], [5, cell, 7, 8]))
    assert values(log) == [[1, 2, 2, 4], [5, None, 7, 8]]
    assert "'y' has no value in 1 cell" in told(log)
    assert "Held the input 'u' at its last value in 1 row (line 4)" in told(log)


def test_a_sentinel_among_values_of_its_size_is_a_value_unless_named(read):
    assert outputs(read, [9000, 9999, 11000]) == [9000, 9999, 11000]
    assert outputs(read, [0, 65535, 0]) == [0, 65535, 0]
    assert outputs(read, [9000, 9999, 11000], missing=(9999,)) == [9000, None, 11000]


def test_a_rare_value_far_from_the_rest_is_kept_and_pointed_out(read):
    cells = [*range(20, 50), -777]
    log = read(table(range(31), outputs=cells))
    assert (values(log)[1], "give --missing=-777." in told(log)) == (cells, True)
    assert "--missing" not in told(read(table(range(40), outputs=[0] * 10 + [*range(900, 930)])))


def test_a_dead_sensor_is_refused(refusal):
    assert "3 × '-32768'" in refusal(table(range(3), outputs=[-32768] * 3))


def test_switches_and_units_in_cells_are_read(read, refusal):
    log = read(table(range(3), ["OFF", "on", "TRUE"], ["1,5 °C", "2 °C", "-3°C"]))
    assert (values(log), log.outputs[0].unit) == ([[0, 1, 1], [1.5, 2, -3]], "°C")
    assert "mixes the units" in refusal(table(range(3), outputs=["900 mV", "1 V", "2 V"]))
