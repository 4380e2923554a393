"""`activate` and `rollback`, with and without a real `gasctl run`."""

import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from gasctl.runtime.update import pairs
from support.machine import ROOT
from support.rig import running, until
from support.specs import edited, image_of, quickened

DYING = [sys.executable, ROOT / "tests/support/dying.py"]


@pytest.fixture(scope="module")
def images():
    """Images that can be told apart by the upper limit of the steam."""
    spec = quickened(0.05)
    return {n: image_of(edited(spec, {"block/bed/inputs/steam/max": n})) for n in (71, 72, 73)}


@pytest.fixture
def activate(images, operate, rig, save):
    def run(number, *words, board=()):
        path = save("new.toml", edited(rig.tables, dict(board)))
        return operate("activate", save(f"{number}.gci", images[number]), "--board", path, *words)

    return run


def which(box):
    status = until(lambda: (s := box.status())["ticks"] and not on_trial(s) and s)
    return status["signals"]["steam.max"]["value"]


def on_trial(status):
    return status["update"] and status["update"]["stage"] not in ("active", "failed")


def test_an_update_in_auto_is_shown_recorded_kept_and_rolled_back(activate, operate, rig):
    assert "Its next start uses this image and board" in activate(71)[1]
    with running(None, rig, "--auto") as box:
        assert operate("set", "air.max", 1100, "moisture.setpoint", 12)[0] == 0
        status, printed, _ = activate(72, board={"write/air/safe": 1000})
        assert (status, which(box), box.status()["mode"]) == (0, 72, "auto")
        assert "spec:\n  block.bed.inputs.steam.max: 71 -> 72\n" in printed
        assert "board:\n  write.air.safe: 1025 -> 1000\n" in printed
        assert "air.max = 1100 stays, in place of the spec's 1200" in printed
        assert "moisture.setpoint" not in printed
        assert "active already" in activate(72, board={"write/air/safe": 1000})[1]
        assert box.stop() == 0
    with running(None, rig, "--auto") as box:
        assert which(box) == 72
        assert (operate("rollback")[0], which(box), box.stop()) == (0, 71, 0)
    events = operate("export", "--events")[1]
    assert (events.count(",update,active,"), events.count(",auto,")) == (2, 2)
    assert operate("replay")[1].startswith("PASS")
    rows = [row.split(",") for row in operate("export")[1].splitlines()]
    limits = [row[rows[0].index("steam.max")] for row in rows[1:]]
    assert [float(limit) for limit, _ in itertools.groupby(limits)] == [71, 72, 71]


def test_a_broken_image_or_board_changes_nothing(activate, operate, images, rig, save):
    activate(71)
    with running(None, rig, "--auto") as box:
        damaged = save("damaged.gci", images[72][:-9] + b"\xff" + images[72][-8:])
        assert operate("activate", damaged, "--board", rig.path)[0] == 2
        status, _, errors = activate(72, board={"write/steam": None})
        assert (status, "the image needs steam" in errors) == (2, True)
        status, _, errors = activate(72, board={"read/bed_temp/range": [0, 500]})
        assert (status, "old image and board stay: bed_temp: out of range" in errors) == (1, True)
        status, printed, _ = activate(72, "--dry-run", board={"read/bed_temp/scale": 1})
        assert (status, "cannot be made in auto" in printed) == (0, True)
        status, _, errors = activate(72, board={"read/bed_temp/scale": 1})
        assert (status, "nothing was changed" in errors) == (1, True)
        assert (which(box), box.status()["mode"], rig["air"]) == (71, "auto", pytest.approx(950))
        assert "not acknowledged: update failed: bed_temp" in operate("status")[1]
        assert operate("rollback")[0] == 2


def test_a_run_with_its_own_files_is_updated_after_they_were_overwritten(
    images, operate, rig, save
):
    image = save("plant.gci", images[71])
    with running(image, rig) as box:
        until(lambda: operate("export")[0] == 0 and operate("export")[1].count("\n") > 1)
        save("plant.gci", images[72])
        save("board.toml", edited(rig.tables, {"write/air/safe": 1000}))
        status, printed, _ = operate("activate", image, "--board", rig.path)
        assert (status, "71 -> 72" in printed, "1025 -> 1000" in printed) == (0, True, True)
        assert "without IMAGE" in printed
        assert (operate("rollback")[0], which(box)) == (0, 71)


@pytest.mark.long
def test_while_stopped_a_pair_waits_for_its_trial_at_the_next_start(activate, operate, rig):
    activate(71)
    assert (
        "next start tries"
        in activate(72, board={"device/plc/unit": 1, "read/bed_temp/address": 900})[1]
    )
    with running(None, rig) as box:
        assert (which(box), [*box.ticks(1)["cleared"]]) == (71, ["update failed"])
    activate(73)
    assert "no longer tries" in operate("rollback")[1]
    activate(72)
    assert operate("run", "--ticks", 2)[0] == 0  # too few for a trial
    with running(None, rig) as box:
        assert which(box) == 72
    assert operate("rollback")[0] == 0
    with running(None, rig) as box:
        assert which(box) == 71
    assert len([*(box.state / "pairs").iterdir()]) == 2


def test_a_pair_keeps_its_profiles_and_notices_a_change_to_them(activate, operate, rig, save):
    channel = {"table": "input", "address": 0, "type": "int16", "scale": 0.1}
    profile = save("meter.toml", {"format": 1, "read": {"t": channel}})
    board = {"device/plc/profile": "meter.toml", "read/bed_temp": {"device": "plc", "channel": "t"}}
    activate(71, board=board)
    save("meter.toml", {"format": 1, "read": {"t": {**channel, "scale": 1}}})
    printed = activate(71, "--dry-run", board=board)[1]
    assert "profile of plc:\n  read.t.scale: 0.1 -> 1\n" in printed
    profile.unlink()
    with running(None, rig) as box:
        assert box.status()["signals"]["bed_temp"]["value"] == pytest.approx(1100)
    (kept,) = box.state.glob("pairs/*/profile-plc.toml")
    kept.write_text(kept.read_text().replace("0.1", "0.2"))
    status, _, errors = operate("run", "--ticks", 1)
    assert (status, "its files have changed" in errors) == (2, True)
    assert "cannot be compared" in activate(72)[1]
    assert operate("run", "--ticks", 1)[0] == 0


def test_a_setting_that_no_longer_fits_is_pointed_out(activate, tmp_path):
    activate(73)
    (tmp_path / "state/settings.json").write_text('{"format": 1, "settings": {"steam.max": 72.5}}')
    assert "steam.max = 72.5 is NOT used: 72.5 is outside" in activate(72, "--dry-run")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no image is active"),
        ('{"format": 2}', "Upgrade gasctl"),
        ('{"format": 1, "active": "../x"}', "damaged"),
        ("", "damaged"),
    ],
)
def test_a_run_without_a_usable_pointer_is_refused(operate, tmp_path, text, message):
    if text is not None:
        (tmp_path / "state").mkdir()
        (tmp_path / "state/pairs.json").write_text(text)
    status, _, errors = operate("run")
    assert (status, message in errors) == (2, True)


def test_the_environment_names_the_state_folder(activate, command, monkeypatch, tmp_path):
    activate(71)
    monkeypatch.setenv("GASCTL_STATE", str(tmp_path / "state"))
    assert command("run", "--ticks", 1)[0] == 0


def test_root_leaves_files_that_the_folders_owner_can_use(activate):
    if os.geteuid() != 0:
        pytest.skip("only root can act as another user")
    with tempfile.TemporaryDirectory() as state:  # only root can reach into tmp_path
        os.chown(state, 4321, 4322)
        statuses = [activate(number, "--state", state)[0] for number in (71, 72)]
        files = [path.stat() for path in Path(state).rglob("*")]
    assert (statuses, os.geteuid()) == ([0, 0], 0)
    found = {(file.st_uid, file.st_gid, file.st_mode & 0o667) for file in files}
    assert found == {(4321, 4322, 0o660)}


def test_the_pointer_moves_only_to_what_a_power_cut_cannot_lose(activate, monkeypatch, tmp_path):
    """A file's bytes need its own sync, and its name needs one of its folder, made later."""
    calls, fsync, replace = [], os.fsync, os.replace

    def syncing(descriptor):
        calls.append(("sync", Path(os.readlink(f"/proc/self/fd/{descriptor}"))))
        fsync(descriptor)

    def replacing(old, new):
        assert ("sync", Path(old)) in calls
        calls.append(("name", Path(new)))
        replace(old, new)

    monkeypatch.setattr(os, "fsync", syncing)
    monkeypatch.setattr(os, "replace", replacing)
    activate(71)
    state = tmp_path / "state"
    pointed = calls.index(("name", state / "pairs.json"))
    (own,) = (state / "pairs").iterdir()
    named = max(calls.index(("name", path)) for path in own.iterdir())
    assert {("sync", own), ("sync", own.parent), ("sync", state)} <= {*calls[named:pointed]}
    assert ("sync", state) in calls[pointed:]


def whole_pair(state):
    """Return the number of the image that the next start would end up with, if all goes well."""
    pointer = json.loads((state / "pairs.json").read_text())
    found = {k: pairs.stored_pair(state, v) for k, v in pointer.items() if k != "format"}
    return found.get("waiting", found["active"]).image.controller.get("steam.max")


def killed_at_each_step(images, rig, save, reset):
    """Yield after each `activate` of image 72 that was killed, one step later each time."""
    words = ["activate", save("72.gci", images[72]), "--board", rig.path]
    for step in itertools.count(1):
        reset()
        command = [*DYING, str(step), *words, "--state", rig.path.with_name("state")]
        status = subprocess.run(command, capture_output=True, check=False).returncode
        if status == 0:
            return
        assert status == -signal.SIGKILL
        yield


@pytest.mark.long
def test_with_gasctl_stopped_activate_may_be_killed_at_any_step(
    activate, operate, images, rig, save
):
    def reset():
        assert (activate(73, "--force")[0], activate(71, "--force")[0]) == (0, 0)
        assert activate(73, board={"write/air/safe": 1000})[0] == 0

    left = []
    for _ in killed_at_each_step(images, rig, save, reset):
        left.append(whole_pair(rig.path.with_name("state")))
        assert operate("run", "--ticks", 6, "--auto")[0] == 0
    assert (len(left) > 15, [number for number, _ in itertools.groupby(left)]) == (True, [73, 72])


@pytest.mark.long
def test_with_gasctl_in_auto_activate_may_be_killed_at_any_step(activate, images, rig, save):
    activate(71)
    with running(None, rig, "--auto") as box:

        def reset():
            assert (activate(73)[0], activate(71)[0]) == (0, 0)

        left = []
        for _ in killed_at_each_step(images, rig, save, reset):
            left.append(which(box))
            assert (whole_pair(box.state), box.status()["mode"]) == (left[-1], "auto")
    assert (len(left) > 15, [number for number, _ in itertools.groupby(left)]) == (True, [71, 72])


@pytest.mark.long
def test_gasctl_itself_may_die_at_any_step_of_an_update(activate, rig):
    left = []
    for step in itertools.count(1):
        assert activate(71, "--force")[0] == 0
        with running(None, rig, "--auto", program=[*DYING, str(step)]) as box:
            status = activate(72)[0]
            left.append(whole_pair(box.state))
            assert status == {71: 1, 72: 0}[left[-1]]
            if box.process.poll() is None and box.stop() == 0:
                break
        with running(None, rig, "--auto") as box:
            assert (which(box), box.ticks(2)["mode"]) == (left[-1], "auto")
    assert (len(left) > 4, [number for number, _ in itertools.groupby(left)]) == (True, [71, 72])
