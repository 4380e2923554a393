import pickle
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gasctl import InputError
from gasctl_tools import build, fit, simulate
from gasctl_tools.api.log_arguments import logs_of, options_of
from gasctl_tools.logs.reader import read_log

NAMES = {"inputs": ["valve"], "outputs": ["level"]}
SECONDS = 10 * np.arange(320)
CLOCK = pd.date_range("2025-03-30 01:30", periods=320, freq="10s")
ZONED = CLOCK.tz_localize("UTC").tz_convert("Europe/London") - pd.Timedelta("1h")  # clocks change


def read(log, **options):
    return read_log(logs_of(log), *NAMES.values(), options_of(options), others=True)


def same(log, other):
    assert (log.period_s, log.breaks, len(log.others)) == (
        other.period_s,
        other.breaks,
        len(other.others),
    )
    for own, theirs in zip(log.inputs + log.outputs, other.inputs + other.outputs, strict=True):
        np.testing.assert_array_equal(own.values, theirs.values)


def test_a_frame_gives_the_spec_that_the_command_writes_for_its_csv(steps, command, capsys):
    frame = pd.DataFrame(steps, CLOCK)
    frame.iloc[[30, 31, 200], 1] = np.nan
    before, model = frame.copy(), fit(frame, **NAMES)
    assert (capsys.readouterr(), list(Path().iterdir())) == (("", ""), [])
    pd.testing.assert_frame_equal(frame, before)
    frame.to_csv("log.csv")
    assert (
        command("identify", "log.csv", "--inputs=valve", "--outputs=level", "-o", "a.toml")[0] == 0
    )
    assert model.spec == tomllib.loads(Path("a.toml").read_text("utf-8"))
    path = model.spec["block"]["plant"]["model"]["level"]["valve"]
    assert (path["gain"], path["lag_s"]) == pytest.approx((0.04, -10 / np.log(0.9)), rel=0.03)
    assert np.nanstd(model.trace["level"] - model.trace["level.model"]) < 0.003

    model.spec["block"]["plant"]["inputs"]["valve"]["max"] = np.float64(54)
    assert simulate({"format": 1, "spec": model, "duration_s": 20}).trace["valve.max"][0] == 54
    model.save("b.toml")
    assert tomllib.loads(Path("b.toml").read_text("utf-8")) == model.spec
    with pytest.raises(InputError, match="add `force=True` to replace it"):
        model.save("b.toml")


@pytest.mark.parametrize(
    "times",
    [
        CLOCK,
        ZONED,
        CLOCK.as_unit("ns").rename("valve opened"),
        CLOCK.to_period("s"),
        pd.to_timedelta(SECONDS, "s"),
        pd.to_timedelta(SECONDS + 86_000, "s"),
        pd.to_timedelta(SECONDS - 600, "s"),
        pd.Index(SECONDS),
        pd.Index(SECONDS * 1.0),
        pd.Index(SECONDS * 1000, name="time (ms)"),
    ],
    ids=lambda times: str(times.dtype),
)
def test_any_kind_of_time_gives_the_same_log(times, steps):
    expected, name = read(steps, period_s=10), times.name or "time"
    np.testing.assert_array_equal(expected.outputs[0].values, steps["level"])
    assert expected.period_s == 10
    frame = pd.DataFrame(steps, times)
    column = frame.rename_axis(name).reset_index()
    for log in (frame, frame[::-1] if times.name else frame, dict(frame.items()), column):
        same(read(log), expected)
    for values in (times, times.to_numpy(), list(times), list(times.to_numpy())):
        same(read({name: values, **steps}), expected)
    same(read(frame.rename_axis(name).set_index([["a"] * 320], append=True)), expected)


@pytest.mark.parametrize("kind", ["float32", "Float64", "object", "string", "category"])
def test_any_kind_of_column_is_cleaned_as_in_a_csv(kind, steps):
    frame = pd.DataFrame(steps | {"pump": steps["valve"] > 50, "remark": "ok, fine"}, CLOCK)
    frame.iloc[[5, 50, 51], 1] = [np.inf, np.nan, -9999]
    frame = frame.astype({"level": kind, "valve": "Int64"}).drop(CLOCK[100:104])
    frame.iloc[7, :2] = None
    frame.astype({"pump": int}).to_csv("log.csv")
    same(read(frame), read("log.csv"))
    assert np.isnan(read(frame).outputs[0].values[[5, 7, 50, 100]]).all()


def test_rows_without_a_time_keep_their_places(steps):
    frame = pd.DataFrame(steps)
    frame.iloc[100:103] = np.nan
    masked = {name: np.ma.array(x, mask=frame[name].isna()) for name, x in steps.items()}
    timed = frame.set_index(SECONDS).dropna()
    for log in (frame, frame.dropna(), timed, masked, frame.to_records(index=False)):
        np.testing.assert_array_equal(read(log, period_s=10).outputs[0].values, frame["level"])


def test_several_logs_and_a_window_are_read_as_files_are(steps):
    frame = pd.DataFrame(steps, CLOCK)
    frame[:200].to_csv("a.csv")
    frame[200:].to_csv("b.csv")
    options = {"from_s": pd.Timedelta("100s"), "exclude": [(CLOCK[50], CLOCK[60].to_datetime64())]}
    log = read((Path("a.csv"), frame[200:]), **options)
    same(log, read(["a.csv", "b.csv"], from_s=100, exclude=np.array([[500, 600]])))
    assert log.breaks == (40, 179)


def test_a_time_that_is_guessed_is_a_warning(steps):
    with pytest.warns(UserWarning, match="Took the index, which has no name, for the time"):
        model = fit(pd.DataFrame(steps, SECONDS), "valve", "level")
    assert pickle.loads(pickle.dumps(model)).spec["period_s"] == 10


def test_rows_that_are_out_of_order_are_a_warning(steps):
    backwards = pd.DataFrame(steps).set_axis(range(320, 0, -1))
    with pytest.warns(UserWarning, match="in the order in which they stand"):
        fit(backwards, period_s=10, **NAMES)


def test_a_log_that_gives_no_model_says_so(steps):
    steps["level"] = np.random.default_rng(1).normal(size=320)
    with pytest.warns(UserWarning, match="level|valve|no model") as issued:
        model = fit(steps, period_s=10, **NAMES)
    assert "gives no model" in str(issued[-1].message)
    assert (model.passed, repr(model)[:4]) == (False, "FAIL")
    for use in (
        lambda: model.spec,
        lambda: build(model),
        lambda: simulate({"spec": model}),
        lambda: model.save("a.toml"),
    ):
        with pytest.raises(InputError, match="gives no model"):
            use()
    assert [path.name for path in Path().iterdir()] == ["a.html"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"period_s": None}, "log: no column is clearly the time.* with `period_s`"),
        ({"period_s": 0}, "fit: period_s: 0 is too small"),
        ({"period_s": "10"}, "is not a number"),
        ({"inputs": []}, "inputs: there is none"),
        ({"inputs": None}, "inputs: this is no list"),
        ({"outputs": ["levle"]}, "Did you mean 'level'"),
        ({"exclude": (3, 4)}, "exclude: this is no list of spans"),
        ({"exclued": [(3, 4)]}, "Did you mean 'exclude'"),
        ({"pairs": {("level", "valve"): "postive"}}, "`pairs`: 'postive' is not a fact"),
        ({"log": np.zeros((9, 2))}, "type ndarray"),
        ({"log": []}, "log: there is none"),
        ({"log": {}}, "log: "),
        ({"log": pd.DataFrame({"valve": [], "level": []})}, "log: "),
        (
            {"log": {"valve": [1, 2, 3], "level": [1, 2]}},
            "level: it has 2 values, and 'valve' has 3",
        ),
        ({"log": {"valve": np.ones((9, 2))}}, "valve: this is not a column"),
        ({"log": {"valve": 5}}, "valve: this is not a column"),
        ({"log": [{"valve": [1]}] * 2}, "log 2: is given twice"),
    ],
)
def test_a_wrong_argument_is_refused(changes, words, steps):
    with pytest.raises(InputError, match=words):
        fit(**{"log": steps, "period_s": 10, **NAMES, **changes})
