import pytest

from test_gasctl_tools.logs.made import csv_of


@pytest.fixture(scope="session")
def write_log(tmp_path_factory):
    """Save columns as a log, in a folder of its own."""

    def write(columns):
        path = tmp_path_factory.mktemp("fit") / "log.csv"
        path.write_text(csv_of(columns), encoding="utf-8")
        return path

    return write
