import numpy as np
import pytest

from support.bench import bench
from support.specs import tuned_loop

PATH = {"gain": 1, "lag_s": 10}
STEP = {"at_s": 20, "set": {"y.setpoint": 5}}


def run(save, tmp_path, spec, **tables):
    save("spec.toml", spec)
    scenario = {"format": 1, "spec": "spec.toml", "duration_s": 200, "event": [STEP], **tables}
    return bench("sim", save("scenario.toml", scenario), tmp_path / "out")


def test_the_bench_samples_delays_and_holds_any_sensor(save, tmp_path):
    plant = {"sample_s": {"y": 7}, "age_s": {"y": 3}}
    trace = run(save, tmp_path, tuned_loop(PATH), plant=plant)[2]
    drawn = np.maximum(np.arange(200) // 7 * 7 - 3, 0)
    np.testing.assert_allclose(trace["y"], trace["y.true"][drawn], atol=1e-6)


def test_a_specs_analyser_is_one_on_the_bench_and_can_freeze(save, tmp_path):
    fault = {"kind": "frozen", "signal": "y", "from_s": 100}
    _, _, trace = run(save, tmp_path, tuned_loop(PATH, y={"sample_s": 5}), fault=[fault])
    assert trace["y.waited_s"][:100].tolist() == [0, 1, 2, 3, 4] * 20
    assert np.flatnonzero(trace["y.alarm"])[0] == 95 + 13


def test_a_scheduled_model_is_a_plant_whose_gain_follows_the_signal(save, tmp_path):
    points = [{"at": 0}, {"at": 10, "model": {"y": {"u": {"gain": 2}}}}]
    spec = tuned_loop(
        PATH, disturbances={"load": {"nominal": 5}}, schedule={"signal": "load", "points": points}
    )
    assert run(save, tmp_path, spec)[2]["u"][-1] == pytest.approx(50 + 5 / 1.5, abs=0.01)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (STEP | {"announce_s": 20}, "before the first period has ended"),
        ({"at_s": 20, "announce_s": 5, "noise": {"y": 1}}, "nothing to announce"),
        ({"at_s": 20, "announce_s": 5, "set": {"u.manual": 1}}, "cannot be announced"),
    ],
)
def test_a_senseless_announcement_is_refused(event, words, save, command, tmp_path):
    save("spec.toml", tuned_loop(PATH))
    scenario = save(
        "s.toml", {"format": 1, "spec": "spec.toml", "duration_s": 99, "event": [event]}
    )
    status, _, errors = command("sim", scenario, "-o", tmp_path / "out")
    assert (status, words in errors) == (2, True)
