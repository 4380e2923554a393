"""`gasctl identify --pid`, on Wood and Berry's (1973) column simulated here."""

import tomllib

import numpy as np
import pytest

import gasctl

# Gain, lag and delay in periods, as [output][input].
COLUMN = (((12.8, 16.7, 1), (-18.9, 21.0, 3)), ((6.6, 10.9, 7), (-19.4, 14.4, 3)))
GAINS, LAGS, DELAYS = np.moveaxis(COLUMN, 2, 0)


class Column:
    def __init__(self):
        self.parts, self.past = np.zeros((2, 2)), [np.zeros(2)] * 8

    def step(self, inputs):
        self.past.append(np.array(inputs) - 5.0)
        seen = [[self.past[-1 - int(d)][j] for j, d in enumerate(row)] for row in DELAYS]
        self.parts += (GAINS * seen - self.parts) * -np.expm1(-1 / LAGS)
        return self.parts.sum(axis=1) + 50.0


@pytest.fixture
def identify(command, tmp_path):
    random, plant, outputs = np.random.default_rng(1), Column(), [50.0, 50.0]
    rows = ["reflux,steam,top,bottom"]
    for inputs in np.repeat([[5, 5], *random.choice([4.5, 5.5], (24, 2))], 30, axis=0):
        rows.append(",".join(map(str, [*inputs, *(outputs + random.normal(0, 0.02, 2))])))
        outputs = plant.step(inputs)
    log = tmp_path / "log.csv"
    log.write_text("\n".join(rows))
    columns = "--inputs", "reflux,steam", "--outputs", "top,bottom", "--period", "1"
    return lambda pid: command("identify", log, *columns, "-o", tmp_path / "mpc.toml", "--pid", pid)


@pytest.mark.long
def test_the_loops_follow_a_setpoint_together_without_offset(identify, command, tmp_path):
    spec, image = tmp_path / "pid.toml", tmp_path / "pid.gci"
    assert identify(spec)[0] == 0
    blocks = tomllib.loads(spec.read_text())["block"].values()
    assert [(*b["outputs"], *b["inputs"]) for b in blocks] == [
        ("top", "reflux"),
        ("bottom", "steam"),
    ]
    assert command("design", spec, "-o", image)[0] == 0
    controller, plant, outputs = gasctl.load(image), Column(), [50.0, 50.0]
    controller.set("top.setpoint", 51.0)
    controller.set("bottom.setpoint", 50.0)
    for _ in range(1500):
        moves = controller.step(dict(zip(("top", "bottom"), outputs, strict=True)))
        outputs = plant.step([moves["reflux"], moves["steam"]])
    assert outputs == pytest.approx([51.0, 50.0], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mpc.toml", "name the same file"),
        ("log.csv", "this is the log"),
        ("mpc.html", "a name for the report"),
        ("mine.toml", "was edited"),
    ],
)
def test_no_file_is_lost_to_the_loops(identify, tmp_path, name, cause):
    (tmp_path / "mine.toml").write_text("format = 1\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, errors = identify(tmp_path / name)
    assert (status, cause in errors) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
