from contextlib import closing

import pytest

from gasctl.fieldbus.master import Lines, connected
from gasctl.record.image_file import ImageFile
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.journal import Journal
from gasctl.runtime.update.pairs import read_pair
from gasctl.runtime.update.updater import Updater
from support.rig import Rig
from support.specs import edited, example


@pytest.fixture
def image(quick_image, save):
    return save("plant.gci", quick_image)


@pytest.fixture
def rig(tmp_path, request):
    """A plant that stands still, away from the nominal inputs and the safe values."""
    changes = {"bus/field/timeout_s": 5, **getattr(request, "param", {})}
    with Rig(edited(example("two-by-two", "board.toml"), changes), tmp_path) as rig:
        values = {"bed_temp": 1100, "moisture": 12, "air": 950, "steam": 50}
        rig.put(**{name: value for name, value in values.items() if name in rig.points})
        yield rig


@pytest.fixture
def supervise(image, rig):
    with connected(rig.board) as master:

        def start(journal=None):
            supervisor = Supervisor(ImageFile(image).views, master, journal or Journal())
            supervisor.modes.start(auto=True, shed_cause="")
            return supervisor

        yield start


@pytest.fixture
def updater(image, rig, tmp_path):
    """The image and the rig's board, with a wish for auto. The test makes the ticks."""
    with closing(Lines()) as lines:
        pair = read_pair(ImageFile(image), rig.path)
        updater = Updater(pair, lines, Journal(), tmp_path / "state")
        updater.supervisor.modes.start(auto=True, shed_cause="")
        yield updater


@pytest.fixture
def operate(command, tmp_path):
    return lambda name, *words: command(name, "--state", tmp_path / "state", *words)
