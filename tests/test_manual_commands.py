"""Each command in the manual's `sh` blocks is run here, or `ELSEWHERE` says where or why not."""

import re
from pathlib import Path

import pytest

from gasctl.commands.guide import ENTRIES
from support.machine import ROOT
from support.manual.pages import PAGES, Command, commands, steps
from support.manual.reader import Reader, can_run

TUTORIAL = ROOT / "docs/your-own-plant.md"  # it branches, and test_your_own_plant.py takes each way
TEXTS = {page: text for page in PAGES if commands(text := page.read_text("utf-8"))}


class Untested(str):
    """The reason why no test can run a command."""


TOOLS = "tests/test_gasctl_tools"
EXAMPLES = f"{TOOLS}/test_examples.py"
INSTALL = "tests/test_install.py::test_an_installed_gasctl_runs_an_example_over_modbus"
SERVICES = "tests/test_packaging/test_services.py"
MQTT = f"{SERVICES}::test_mqtt_is_off_until_the_site_enables_it_and_then_publishes_from_its_sandbox"

# The start of a command, as a regular expression: the test that runs it, or the line of CI.
# `hil` does all that `sim` does, so a test of `hil` stands for either.
ELSEWHERE = {
    r"python3 -m venv|\. \.venv/bin/activate$|pip install": INSTALL,
    "make test$": ".ci/run::make test",
    "make deb": ".ci/run::make -j3 test-deb",
    "sudo dpkg -i|sudo usermod|sudo systemctl start gasctl$": (
        f"{SERVICES}::test_both_work_in_their_sandbox_and_an_update_needs_no_restart"
    ),
    "sudo install .*/etc/gasctl$|sudo systemctl enable --now gasctl-mqtt$": MQTT,
    "sudo systemctl (enable|edit) systemd-time-wait-sync$": (
        f"{SERVICES}::test_a_site_can_choose_to_resume"
    ),
    "gasctl demo$": f"{EXAMPLES}::test_the_demo_passes_over_modbus_and_names_its_report",
    "gasctl sim <(gasifier|updraft)>/scenario.toml -o": (
        f"{EXAMPLES}::test_every_example_meets_its_expectations"
    ),
    "gasctl sim <gasifier-comparison>/scenario.toml -o": (
        f"{EXAMPLES}::test_the_self_tuned_gasifier_is_far_ahead_of_the_pid_loops"
    ),
    "gasctl hil <gasifier>/scenario.toml --board <gasifier>/board-gasifier-slave.toml": (
        "tests/test_gasctl/fieldbus/slave/test_slave_hand_over.py"
        "::test_the_gasifier_passes_with_a_plc_that_is_the_master"
    ),
    "gasctl sim <cfb>/scenario.toml -o": (
        f"{TOOLS}/plants/test_cfb_examples.py"
        "::test_over_the_wire_it_follows_the_load_and_the_record_replays"
    ),
    "gasctl sim <circulation-gp-100kw>/scenario.toml -o": (
        f"{TOOLS}/test_circulation_examples.py"
        "::test_over_the_wire_it_tracks_and_what_the_plant_gets_is_inside_the_cap"
    ),
    "gasctl sim <circulation-variance>/(scenario|limited).toml -o": (
        f"{TOOLS}/bench/scenario/test_ellipsoid.py::test_minimum_variance_cuts_the_worst_deviation"
    ),
    "gasctl sim <downdraft-engine>/scenario.toml -o": (
        f"{TOOLS}/plants/test_downdraft_engine.py"
        "::test_the_example_passes_over_the_wire_and_burns_less_wood_than_a_fixed_ratio"
    ),
    "gasctl sim <gasifier-industrial>/scenario.toml -o": (
        f"{TOOLS}/plants/test_dfb_industrial_example.py"
        "::test_over_the_wire_it_passes_and_ends_burning_the_least_gas_that_the_plant_can"
    ),
    "gasctl sim <metc-mgas>/scenario.toml -o": (
        f"{TOOLS}/test_metc_mgas_example.py"
        "::test_over_the_wire_the_design_on_mgas_rings_but_comes_to_rest_where_run_10_says"
    ),
    "sudo apt ": Untested("it changes the system, and downloads"),
    "ssh |scp ": Untested("it needs a second computer"),
}


def shown(page, name):
    return [step for step in steps(page.read_text("utf-8")) if getattr(step, "name", "") == name]


def two_images(reader, old, new):
    """Design plant.gci, and new.gci with a change to its spec."""
    before, after = Path("spec.toml").read_text("utf-8").split(old)
    Path("new.toml").write_text(before + new + after, "utf-8")
    reader.type("gasctl design spec.toml -o plant.gci", "gasctl design new.toml -o new.gci")


def the_tutorials_files(reader):
    reader.follow(shown(TUTORIAL, "dryer.py"))
    reader.type("gasctl scaffold dryer.py -o .")
    two_images(reader, "max = 600", "max = 550")


def an_example(reader):
    reader.type("gasctl init two-by-two .")
    two_images(reader, "max = 1200", "max = 1150")


def an_example_in_auto(reader):
    an_example(reader)
    reader.type("gasctl mode auto")


def a_clone(_):
    Path("firmware_py").symlink_to(ROOT / "firmware_py")


# What a page says that its reader has already. All others start with nothing.
BROUGHT = {
    "commissioning.md": the_tutorials_files,
    "operating.md": an_example_in_auto,
    "runtimes.md": a_clone,
}


def entry_of(step):
    patterns = ELSEWHERE if isinstance(step, Command) else ()
    return next((pattern for pattern in patterns if re.match(pattern, step.key)), None)


def test_each_command_is_run_here_or_listed():
    every = [command for text in TEXTS.values() for command in commands(text)]
    assert len(every) > 60
    # This parses the arguments of the listed commands too.
    assert [command.key for command in every if not (can_run(command) or entry_of(command))] == []
    assert ELSEWHERE.keys() - set(map(entry_of, every)) == set()


def test_each_listed_test_exists():
    for place in (place for place in ELSEWHERE.values() if not isinstance(place, Untested)):
        file, name = place.split("::")
        assert re.search(rf"(?m)^(def {name}\(|{name}$)", (ROOT / file).read_text("utf-8")), place


@pytest.mark.parametrize(
    "line",
    ["sudo reboot", "echo 1 | tee a", "cp a ../b", "gasctl export -o /a.csv", "gasctl status > a"],
)
def test_another_program_or_a_path_outside_the_folder_is_not_run(line):
    (command,) = commands(f"```sh\n{line}\n```")
    assert not can_run(command)


def test_a_wrong_exit_status_fails(command, monkeypatch, tmp_path):
    with Reader(command, monkeypatch, tmp_path) as reader:
        reader.type("gasctl init nothing   # exits with 2")
        with pytest.raises(AssertionError, match="no such example"):
            reader.type("gasctl init nothing")


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [page for page in TEXTS if page != TUTORIAL],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_a_reader_can_follow_the_page(page, command, monkeypatch, tmp_path):
    with Reader(command, monkeypatch, tmp_path) as reader:
        if page.name in BROUGHT:
            BROUGHT[page.name](reader)
        reader.follow(step for step in steps(TEXTS[page]) if not entry_of(step))


@pytest.mark.long
def test_the_examples_of_the_help_work_in_their_order(command, monkeypatch, tmp_path):
    fits = ("identify", "map", "calibrate")  # each needs a log of its own
    lines = [line for name in ENTRIES if name not in fits for line in ENTRIES[name].examples]
    lines.remove("gasctl demo")
    with Reader(command, monkeypatch, tmp_path) as reader:
        an_example(reader)
        reader.follow(shown(ROOT / "docs/reference/mqtt.md", "mqtt.toml"))
        reader.type("gasctl activate new.gci --board board.toml", *lines)
    assert Path("moves.csv").read_text("utf-8").count("\n") > 2
