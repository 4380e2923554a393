import numpy as np
import pytest

from gasctl import InputError
from gasctl_tools.bench.runners.sim import simulate
from gasctl_tools.bench.scenario.reader import read_scenario
from support.maps import gp_spec
from support.specs import pid_loop

PLANT = {"name": "stand-in", "nominal": {"y": 3}, "model": {"y.u": {"gain": 2, "lag_s": 5}}}


@pytest.fixture
def course(save):
    """Return the true output after a manual step of an input, one tick into the run."""

    def run(spec, plant, settings):
        save("spec.toml", spec)
        events = [{"at_s": 0, "set": {n: x for n, x in settings.items() if n.endswith("manual")}}]
        events.append({"at_s": 1, "set": settings})
        tables = {
            "format": 1,
            "spec": "spec.toml",
            "duration_s": 40,
            "plant": plant,
            "event": events,
        }
        return simulate(read_scenario(save("scenario.toml", tables))).trace["y.true"][1:]

    return run


def test_a_written_path_follows_its_closed_form(course):
    found = course(pid_loop(), PLANT, {"u.manual": 1, "u.manual_value": 4})
    assert found == pytest.approx(3 + 8 * (1 - np.exp(-np.arange(39) / 5)))


def test_a_gp_block_gives_its_map_and_its_lag(course):
    spec = gp_spec(lambda u: u * u / 10, np.linspace(0, 10, 30)[:, None], 1, [5])
    found = course(spec, {"name": "stand-in"}, {"u0.manual": 1, "u0.manual_value": 8})
    assert found == pytest.approx(6.4 - 3.9 * np.exp(-np.arange(39) / 5), abs=0.06)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nominal": {}}, "plant.nominal.y"),
        ({"model": {"y.v": {"gain": 1}}}, "plant.model"),
        ({"name": "model"}, "only the stand-in plant has this key"),
    ],
)
def test_a_mistake_is_refused_at_its_key(course, changes, message):
    with pytest.raises(InputError, match=message):
        course(pid_loop(), PLANT | changes, {"u.manual": 1})
