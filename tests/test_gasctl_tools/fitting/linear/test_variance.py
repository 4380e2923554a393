"""The covariance that `identify` supplies, and the loop that it gives."""

import tomllib

import numpy as np
import pytest

from gasctl_tools.fitting.linear.fit import fit_output
from support.specs import TransferPlant, controller_of, run_loop
from test_gasctl_tools.fitting.linear.plants import coloured, log_of, respond, steps
from test_gasctl_tools.logs.made import csv_of

PATHS = ({"gain": 0.67, "lag_s": 8}, {"gain": 0.47, "lag_s": 8})
SAMPLES = 2400


def uneven(seed=0):
    """Return a drive that moves all the time, and one that leaves 10 for a short while only."""
    first = 12 + 4 * steps(np.random.default_rng(seed), SAMPLES, 80)
    second = np.full(SAMPLES, 10.0)
    second[900:1050] = second[1700:1800] = 14
    return first, second + 0.1 * (first - 12)


def output_of(drives, noise, paths=PATHS):
    return 8 + noise + sum(respond(p, u - u[0]) for p, u in zip(paths, drives, strict=True))


def white(seed=0):
    return 0.1 * np.random.default_rng(seed).normal(size=SAMPLES)


def fitted(drives, output):
    log = log_of(drives, [output])
    return fit_output(log, log.outputs[0])


def identified(command, save, columns, inputs, outputs, *more):
    log = save("log.csv", csv_of(columns))
    spec = log.with_name("spec.toml")
    words = "--inputs", inputs, "--outputs", outputs, "--minimum-variance", "-o", spec, *more
    status, _, warnings = command("identify", log, *words)
    assert status == 0
    return tomllib.loads(spec.read_text()), warnings


def test_the_covariance_is_that_of_ordinary_least_squares():
    drives = uneven()
    found = fitted(drives, output_of(drives, white())).covariance
    lagged = [u[0] + respond({"gain": 1, "lag_s": 8}, u - u[0]) for u in drives]
    rows = np.column_stack([np.ones(SAMPLES), *lagged]) - [0, *found.centre]
    for u in drives:  # the fit must also find each lag and delay
        for change in ({"lag_s": 8.1}, {"lag_s": 8, "delay_s": 0.1}):
            other, usual = (
                respond({"gain": 1, **path}, u - u[0]) for path in (change, {"lag_s": 8})
            )
            rows = np.column_stack([rows, other - usual])
    expected = 0.1**2 * np.linalg.inv(rows.T @ rows)[:3, :3]
    sizes = np.sqrt(np.diag(expected))
    assert np.abs((found.matrix - expected) / np.outer(sizes, sizes)).max() < 0.03


@pytest.mark.long
def test_under_coloured_noise_the_covariance_is_that_of_many_fits():
    drives, random = uneven(), np.random.default_rng(1)
    exact = [8 + sum(p["gain"] * (u.mean() - u[0]) for p, u in zip(PATHS, drives, strict=True))]
    exact += [path["gain"] for path in PATHS]
    errors = []
    for _ in range(30):
        fit = fitted(drives, output_of(drives, 0.1 * coloured(random, SAMPLES, 0.8)))
        error = np.subtract([fit.level, *(pair.gain.value for pair in fit.pairs.values())], exact)
        errors.append(np.linalg.solve(np.linalg.cholesky(fit.covariance.matrix), error))
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx([1, 1, 1], abs=0.35)


@pytest.mark.long
def test_the_loop_rests_where_the_log_had_most_data(command, save):
    drives = uneven()
    columns = {"a": drives[0], "b": drives[1], "y": output_of(drives, white())}
    tables, warnings = identified(command, save, columns, "a,b", "y")
    assert "may not be stable" not in warnings
    controller, plant = controller_of(tables), TransferPlant(tables, gain=1.3)
    means = np.mean(drives, axis=1)
    trace = run_loop(controller, plant, 100)
    assert [trace[name][-1] for name in "ab"] == pytest.approx(means, abs=0.01)

    # Of all inputs that give the new setpoint, those nearest to the data by Mahalanobis.
    setpoint, gains = controller.get("y.setpoint") + 2, np.array([0.67, 0.47])
    controller.set("y.setpoint", setpoint)
    trace, along = run_loop(controller, plant, 400), np.cov(drives) @ gains
    best = means + along * 2 / (1.3 * gains @ along)
    assert [trace[name][-1] for name in "ab"] == pytest.approx(best, abs=0.15)
    assert trace["y"][-1] == pytest.approx(setpoint, abs=1e-4)
    assert trace["y"].max() < setpoint + 0.4


def test_without_a_spare_input_the_spec_is_an_ordinary_one(command, save):
    drives = uneven()
    columns = {"a": drives[0], "b": drives[1], "y": output_of(drives, white())}
    tables, warnings = identified(command, save, columns, "a", "y", "--disturbances", "b")
    assert "no input is spare" in warnings
    assert "covariance" not in tables["block"]["plant"]


@pytest.mark.long
def test_two_outputs_and_a_disturbance_share_three_inputs(command, save, tmp_path):
    drives = [*uneven(), *(1e3 * steps(np.random.default_rng(k), SAMPLES, 90) for k in (5, 6))]
    columns = dict(zip("abcz", drives, strict=True))
    for k, gains in enumerate([(0.7, 0.5, 1e-3, 5e-4), (0.4, -0.6, -2e-3, 1e-3)]):
        paths = [{"gain": gain, "lag_s": 8 + 6 * k} for gain in gains]
        columns[f"y{k}"] = 100**k * output_of(drives, white(k), paths)
    more = "--disturbances", "z", "--pid", tmp_path / "pid.toml"
    tables, warnings = identified(command, save, columns, "a,b,c", "y0,y1", *more)
    assert not warnings
    covariances = tables["block"]["plant"]["covariance"]
    assert [own["inputs"] for own in covariances.values()] == [list("abcz")] * 2
