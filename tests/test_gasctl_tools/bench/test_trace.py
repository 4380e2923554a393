import csv
import io

import numpy as np
import pytest

from gasctl_tools.bench import trace


@pytest.mark.parametrize("worth_cores", [0, 10**9], ids=["on all cores", "on one"])
def test_the_csv_has_every_digit_and_an_empty_cell_for_a_bad_value(worth_cores, monkeypatch):
    monkeypatch.setattr(trace, "WORTH_CORES", worth_cores)
    random = np.random.default_rng(0)
    columns = {
        "noise": random.standard_normal(2500) * 10.0 ** random.integers(-20, 20, 2500),
        "steps": random.choice([0.0, -0.0, 1.5, np.nan], 250).repeat(10),
    }
    heading, *rows = csv.reader(io.StringIO(trace.Trace.of(columns).csv({"fixed": 2.5}).decode()))
    assert heading == ["noise", "steps", "fixed"]
    given = zip(*(column.tolist() for column in columns.values()), strict=True)
    assert rows == [[repr(a), repr(b).replace("nan", ""), "2.5"] for a, b in given]
