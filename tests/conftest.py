import signal

import pytest
import tomli_w
from hypothesis import settings

from gasctl.cli import main
from gasctl_tools.design import image
from support import kept_tunings
from support.specs import edited, example, image_of, quickened

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # A background job ignores Ctrl-C, and so would each process that a test starts and interrupts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    image.tune_blocks = kept_tunings.tune_blocks


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        if item.get_closest_marker("long_but_first") and not item.get_closest_marker("long"):
            if item.function in seen:
                item.add_marker(pytest.mark.long)
            seen.add(item.function)


@pytest.fixture(scope="session")
def bed_image():
    """The image of the two-by-two example."""
    return image_of(example("two-by-two"))


@pytest.fixture(scope="session")
def quick_image():
    """The same, with a period of 20 ms."""
    return image_of(quickened(0.02))


@pytest.fixture
def save(tmp_path):
    """Write tables, text or bytes into the test's folder, and return the path."""

    def write(name, content):
        if isinstance(content, dict):
            content = tomli_w.dumps(content)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def command(capsys):
    """Run `gasctl` in this process, and return its status, output and errors."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def scenario(save):
    """Save the two-by-two example with changes to its files, and return the scenario's path."""

    def write(changes=(), spec=(), board=()):
        for name, own in (("spec", spec), ("board", board), ("scenario", changes)):
            path = save(f"{name}.toml", edited(example("two-by-two", f"{name}.toml"), dict(own)))
        return path

    return write
