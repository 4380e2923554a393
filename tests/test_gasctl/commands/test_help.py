"""`--help` and unknown commands, on a workstation and on a box without the workstation's tools."""

import argparse
import importlib.metadata
import re
import shlex
import sys

import pytest

from gasctl import cli
from gasctl.commands import guide
from support.machine import output_of

WORKSTATION = [
    *("demo", "init", "identify", "map", "calibrate"),
    *("design", "scaffold", "sim", "hil", "plant"),
]


@pytest.fixture
def box(monkeypatch):
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: [])


@pytest.fixture(params=["workstation", "box"])
def parser(request):
    if request.param == "box":
        request.getfixturevalue("box")
    return cli._parser([])


def test_the_help_lists_each_command_once_under_a_job(parser):
    groups = re.findall(r"^\w[\w ]+:\n((?:  .*\n)+)", parser.format_help(), re.M)
    listed = re.findall(r"^  (\w+)  +\w", "".join(groups), re.M)
    assert sorted(listed) == sorted(parser.commands.choices)


def test_the_jobs_come_in_the_order_of_use(capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([])
    text = capsys.readouterr().out
    firsts = ["demo", "identify", "design", "scaffold", "check", "status", "export"]
    assert re.findall(r":\n  (\w+)", text) == firsts
    assert "Begin with `gasctl demo`" in text
    assert guide.ENTRIES.keys() == cli._parser([]).commands.choices.keys()


def test_each_command_has_a_description_and_examples_that_parse(parser):
    for name, command in parser.commands.choices.items():
        _, description, *_, examples = command.format_help().split("\n\n")
        assert re.fullmatch(r"[A-Z].{40,}\.", description, re.S), name
        heading, *lines = examples.splitlines()
        assert heading.startswith("example"), name
        assert lines, name
        for line in lines:
            program, *words = shlex.split(line)
            assert (program, words[0]) == ("gasctl", name)
            assert parser.parse_args(words).action


def test_each_argument_is_explained(parser):
    for name, command in parser.commands.choices.items():
        for action in command._actions:
            assert action.help == argparse.SUPPRESS or " " in (action.help or ""), (name, action)


@pytest.mark.parametrize(
    ("typed", "meant"), [("stauts", "status"), ("desing", "design"), ("Run", "run")]
)
def test_a_mistyped_command_is_told_the_nearest(typed, meant, command):
    status, _, errors = command(typed, "--json")
    assert (status, f"'{typed}' is not a command. Did you mean '{meant}'?" in errors) == (2, True)


def test_each_released_abbreviation_of_set_password_still_means_it(parser):
    for length in range(len("--se"), len("--set-password")):
        assert parser.parse_args(["panel", "--set-password"[:length]]).set_password


def test_the_box_says_which_commands_are_on_the_workstation(box, command):
    text = " ".join(cli._parser([]).format_help().split())
    assert f"On a workstation only: {', '.join(WORKSTATION)}." in text
    assert "Begin with `gasctl check`" in text
    for name in [*WORKSTATION, "inspect"]:
        status, _, errors = command(name, "plant.gci")
        assert (name, status, "Run it on a workstation" in errors) == (name, 2, True)


def test_the_box_times_an_image(box, command, save, bed_image):
    status, output, _ = command("inspect", save("bed.gci", bed_image), "--time")
    assert (status, "tick" in output) == (0, True)


def test_a_command_that_runs_loads_no_help(tmp_path):
    code = "import sys, gasctl.cli; gasctl.cli.main(sys.argv[1:]); print(*sys.modules)"
    loaded = output_of(sys.executable, "-c", code, "status", "--state", tmp_path).split()
    assert "gasctl.commands.operate" in loaded
    assert {"gasctl.commands.guide", "gasctl_tools", "difflib"}.isdisjoint(loaded)
