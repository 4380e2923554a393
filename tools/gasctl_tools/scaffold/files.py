"""Writes the files for a spec and tries them, and keeps those that hold a user's work."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gasctl import InputError, config
from gasctl.config import Table
from gasctl.fieldbus import reader as boards
from gasctl.files import check_writable, write_files
from gasctl.runtime.board_fit import check_fit
from gasctl.runtime.builtins import HANDSHAKE
from gasctl_tools.bench.runners.study import run_study, study_from
from gasctl_tools.bench.scenario.controllers import GivenSpec
from gasctl_tools.bench.scenario.expectation import Verdict
from gasctl_tools.bench.scenario.reader import Scenario, read_root
from gasctl_tools.design.extremum.block import ExtremumBlock
from gasctl_tools.design.spec import read_spec
from gasctl_tools.design.step_test import StepTestBlock
from gasctl_tools.plants.interface import Values
from gasctl_tools.reporting.own_files import check_targets, sealed
from gasctl_tools.scaffold.board_text import board_text
from gasctl_tools.scaffold.experiments import experiment_story
from gasctl_tools.scaffold.loops import loop_story
from gasctl_tools.scaffold.plant_choice import choose_plant
from gasctl_tools.scaffold.register_list import register_list
from gasctl_tools.scaffold.scenario_text import noises, scenario_text
from gasctl_tools.scaffold.spec_text import spec_text
from gasctl_tools.scaffold.story import Story

COMMAND = "scaffold"
BOARD, SCENARIO, REGISTERS, SPEC = "board.toml", "scenario.toml", "registers.csv", "spec.toml"


@dataclass(frozen=True)
class Scaffold:
    written: Sequence[Path]
    notes: Sequence[str]
    verdicts: Sequence[Verdict]  # on a simulation of the scenario

    @property
    def failed(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if not verdict.passed]


def _receipt(registers: bytes) -> str:
    """A CSV file has no place for a checksum, so the scenario holds it."""
    return f"\n# The checksum of {REGISTERS}: {zlib.crc32(registers):08x}"


def check_folder(folder: Path, source: Path, board: Path | None, force: bool) -> None:
    """Refuse to lose a file in the folder to the board, the scenario or the register list."""
    targets = [folder / SCENARIO, *([] if board else [folder / BOARD]), folder / REGISTERS]
    check_writable(targets[-1])
    with suppress(InputError, OSError):
        if _receipt(targets[-1].read_bytes()) in config.read_text(targets[0]):
            targets.pop()
    sources = {source: "this is what is read", **({board: "this is the board"} if board else {})}
    try:
        check_targets(targets, sources, COMMAND, force)
    except InputError as error:
        if str(error).startswith(f"{folder / BOARD}: this file was edited"):
            raise InputError(f"{error} To keep and use it, name it with --board.") from None
        raise


def _story(draft: Scenario) -> Story:
    blocks = [b for b in draft.spec.blocks if isinstance(b, StepTestBlock | ExtremumBlock)]
    return experiment_story(draft, blocks) if blocks else loop_story(draft)


def _smallest(draft: Scenario, story: Story) -> dict[str, float]:
    """Return each sensor's tolerance as a share of its value."""
    drives = {**draft.start, **draft.conditions.disturbances}
    truth = draft.plant.truth(draft.conditions.parameters, drives)
    return {n: x / abs(truth[n]) for n, x in story.tolerances.items() if x and truth.get(n)}


def _verdicts(scenario: Path, draft: Scenario) -> Sequence[Verdict]:
    """Run the scenario as it is on the disk, without designing its controller again."""
    root = read_root(scenario)
    root = Table({**root.items, "spec": GivenSpec(draft.spec, draft.image)}, root.place)
    return run_study(study_from(root))[0].verdicts


def write_spec(plant_file: Path, folder: Path, force: bool) -> Path:
    """Write the spec for a plant file, and return its path."""
    check_targets([folder / SPEC], {plant_file: "this is the plant"}, COMMAND, force)
    write_files({folder / SPEC: sealed(spec_text(plant_file, folder), COMMAND).encode()})
    return folder / SPEC


def scaffold(spec_file: Path, folder: Path, own_board: Path | None = None) -> Scaffold:
    """Write the files, and try the scenario. A board of the user's is used, and not written."""
    spec, board_file = read_spec(spec_file), own_board or folder / BOARD
    board = boards.board_from(boards.read_board_table(own_board)) if own_board else None
    choice, draft = choose_plant(spec, folder / SCENARIO)
    if board:
        check_fit(draft.controller(), board)
    story = _story(draft)
    files, notes = {}, [*choice.notes]
    if not board:
        text, remarks = board_text(spec, _smallest(draft, story))
        board = boards.board_from(config.parse(text, str(board_file), "board", boards.FORMAT))
        files[board_file] = sealed(text, COMMAND).encode()
        notes += remarks
    files[folder / REGISTERS] = registers = register_list(spec, board)
    plc = bool(draft.start) and all(name in board.writes for name in HANDSHAKE)
    paths = folder / SCENARIO, spec_file, board_file

    def attempt(told: Story, noise: Values) -> Scaffold:
        text = scenario_text(draft, choice, told, noise, paths, plc=plc)
        files[folder / SCENARIO] = sealed(text + _receipt(registers), COMMAND).encode()
        write_files(files)
        return Scaffold(list(files), [*notes, *told.notes], _verdicts(folder / SCENARIO, draft))

    usual, *smaller = noises(draft, story)
    if not (made := attempt(story, usual)).failed or not smaller:
        return made
    note = "The scenario has little noise, since the loop failed it with more."
    attempts = (attempt(replace(story, notes=[*story.notes, note]), noise) for noise in smaller)
    return next((made for made in attempts if not made.failed), None) or attempt(story, usual)
