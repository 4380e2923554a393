import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from gasctl_tools.bench.runners.study import read_study
from gasctl_tools.bench.scenario.monte_carlo import with_draw
from support.bench import bench, failures

REPEAT = {
    "count": 6,
    "percent": {"bed_temp.air.gain": 30, "time_scale": 20},
    "between": {"moisture.offset": [-1, 1]},
}
GASCTL = [sys.executable, "-m", "gasctl"]


def runs_of(folder):
    with (folder / "runs.csv").open() as file:
        return list(csv.DictReader(file))


def test_draws_fill_their_ranges_and_depend_only_on_seed_and_name(scenario):
    def draws(seed=0, **changes):
        found = read_study(scenario({"seed": seed, "repeat": {**REPEAT, **changes}})).repeat.draws
        return [draw["moisture.offset"] for draw in found]

    many = draws(count=400, percent={})
    assert np.percentile(many, [0, 25, 50, 100]) == pytest.approx([-1, -0.5, 0, 1], abs=0.12)
    assert draws() == many[:6] != draws(seed=1)


def test_a_percentage_is_of_the_scenarios_own_value(scenario):
    study = read_study(scenario({"repeat": {"count": 1, "percent": {"bed_temp": {"gain": 50}}}}))
    assert study.repeat.ranges["bed_temp.gain"] == pytest.approx((0.6, 1.8))


def test_a_drawn_value_holds_until_an_event_sets_it(scenario):
    (usual,) = read_study(scenario()).scenarios
    drawn = with_draw(usual, {"moisture.offset": 0.1})
    stages = [drawn.conditions, *(event.conditions for event in drawn.events)]
    assert [stage.parameters["moisture.offset"] for stage in stages] == [0.1, 0.1, 0.5, 0.5, 0.5]


@pytest.mark.long
def test_failed_runs_are_counted_and_any_run_can_be_had_alone(comparison, tmp_path):
    expect = [{"label": "dry", "signal": "moisture.true", "to_s": 300, "max": 12}]
    status, result, _ = bench("sim", comparison({"repeat": REPEAT, "expect": expect}), tmp_path)
    runs = runs_of(tmp_path)
    wet = [float(run["parameters.moisture.offset"]) > 0 for run in runs]
    assert [run["failed"] == "dry" for run in runs] == wet
    assert (status, len(failures(result))) == (1, 2)
    repeat = result["controllers"]["air"]["repeat"]
    assert 0 < repeat["failed"] == sum(wet) / 2 < repeat["count"] == 6
    errors = [float(run["bed_temp.integrated_error"]) for run in runs[1::2]]
    assert repeat["median"]["bed_temp"]["integrated_error"] == pytest.approx(np.median(errors))

    drawn = [{k[11:]: float(run[k]) for k in run if k[:11] == "parameters."} for run in runs]
    assert drawn[::2] == drawn[1::2]
    parameters = {"bed_temp.gain": 1.2, "moisture.gain": 0.9, **drawn[-1]}
    _, alone, _ = bench("sim", comparison({"plant/parameters": parameters}), tmp_path)
    assert alone["controllers"]["air"]["scores"]["bed_temp"]["integrated_error"] == errors[-1]


@pytest.mark.long
def test_one_core_gives_the_same_runs_as_all_and_some_may_fail(scenario, tmp_path):
    expect = [{"signal": "moisture.true", "to_s": 300, "max": 12}]
    path = scenario({"repeat": {**REPEAT, "may_fail": 5}, "expect": expect})
    status, result, _ = bench("hil", path, tmp_path / "all")
    assert (status, result["repeat"]["count"]) == (0, 6)
    assert result["repeat"]["failed"] > 0
    subprocess.run(
        [*GASCTL, "sim", path, "-o", tmp_path / "one"],
        preexec_fn=lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]),
        check=True,
    )
    assert runs_of(tmp_path / "one") == runs_of(tmp_path / "all")


def workers_of(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


@pytest.mark.long
@pytest.mark.parametrize(
    ("end", "status", "message"),
    [
        (lambda p: os.killpg(p.pid, signal.SIGINT), 130, "gasctl: interrupted.\n"),
        (lambda p: os.kill(int(workers_of(p)[0]), signal.SIGKILL), 2, "was killed"),
        (lambda p: p.kill(), -signal.SIGKILL, ""),
    ],
    ids=["ctrl-c", "a worker dies", "the command dies"],
)
def test_no_worker_outlives_the_command(scenario, tmp_path, end, status, message):
    path = scenario({"duration_s": 1e6, "repeat": {"count": 1000, "percent": {"bed_temp.gain": 9}}})
    with subprocess.Popen(
        ["env", "--default-signal=INT", *GASCTL, "sim", path, "-o", tmp_path / "out"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            while len(workers_of(process)) < len(os.sched_getaffinity(0)):
                assert process.poll() is None
                time.sleep(0.05)
            end(process)
            errors = process.communicate(timeout=60)[1]  # each worker holds the pipe open
        finally:
            process.kill()
    assert process.returncode == status
    assert message in errors
    assert status < 0 or "Traceback" not in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": 1001}, "Use at most 1000"),
        ({"percent": {}, "between": {}}, "nothing varies"),
        ({"percent": {"bed_temp.gian": 1}}, "Did you mean 'bed_temp.gain'?"),
        ({"percent": {"bed_temp.offset": 1}}, "is 0, so a percentage cannot vary it"),
        ({"percent": {"moisture.offset": 1}}, "also under `between`"),
        ({"percent": {"time_scale": 100}}, "repeat.percent.time_scale: 0.0 is too small"),
        ({"between": {"moisture.offset": 1}}, "not an interval"),
    ],
)
def test_a_wrong_repeat_is_refused(scenario, refusal, changes, message):
    assert message in refusal(scenario({"repeat": {**REPEAT, **changes}}))
