import csv
import io
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest

from gasctl.fieldbus.master import Master
from gasctl.record.image_file import ImageFile
from gasctl.record.recorder import BATCH_BYTES, Recorder
from gasctl.record.schema import Event
from gasctl.record.store import Store
from gasctl.runtime.control.supervisor import Supervisor
from gasctl.runtime.journal import Journal
from gasctl.runtime.update.updater import this_run
from gasctl_tools import examples
from gasctl_tools.bench.devices.wiring import Wiring
from gasctl_tools.bench.runners.sim import DirectLine
from gasctl_tools.bench.runners.world import World
from gasctl_tools.bench.scenario.reader import read_scenario
from support.rig import until
from support.specs import edited, example, image_of


@pytest.fixture
def state(tmp_path):
    (tmp_path / "state").mkdir()
    return tmp_path / "state"


def record(path, state, cap_bytes=10**9):
    """Run a scenario with a recorder, and return the plant's trace."""
    scenario = read_scenario(path)
    board = Wiring(scenario).board()
    world = World(scenario, board, tuple)
    path.with_name("plant.gci").write_bytes(scenario.image)
    image = ImageFile(path.with_name("plant.gci"))
    controller = image.controller
    store = Store(state / "record.sqlite", this_run(image), cap_bytes)
    recorder = Recorder(store, flush_s=30)
    master = Master(
        board, {bus: DirectLine(bus, world.registers, world.dice) for bus in board.buses}
    )
    supervisor = Supervisor(image.views, master, Journal(recorder))
    supervisor.modes.start(auto=True, shed_cause="")
    while not world.finished:
        supervisor.tick(supervisor.ticks * controller.period_s)
        world.finish_tick()
        if supervisor.ticks % 500 == 0:  # as no real clock would, the simulation outruns the disk
            until(lambda: recorder.waiting_bytes <= BATCH_BYTES)
    assert recorder.close() == ""
    image.close()
    return world.trace


def sql(state, query, *values):
    with closing(sqlite3.connect(state / "record.sqlite")) as database, database:
        return database.execute(query, values).fetchall()


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_export_gives_what_the_plant_saw_and_a_bad_value_as_nothing(scenario, state, command):
    fault = {"kind": "burnout", "signal": "moisture", "from_s": 900, "to_s": 1500}
    trace = record(scenario({"fault": [fault]}), state)
    assert command("export", "--state", state, "-o", state / "out.csv")[0] == 0
    found = rows((state / "out.csv").read_text())
    assert [float(row["time_s"]) for row in found] == trace["time_s"].tolist()
    assert [float(row["air"]) for row in found] == pytest.approx(trace["air.true"], abs=0.05001)
    assert [k for k, row in enumerate(found) if row["moisture"] == ""] == [3, 4]
    events = rows(command("export", "--state", state, "--events")[1])
    told = [(row["kind"], row["old"] or row["new"]) for row in events if row["name"] == "moisture"]
    assert told == [("alarm", "not a number"), ("clear", "not a number")]
    _, output, errors = command("export", "--state", state, "--until", "2001-01-01")
    assert (rows(output), "nothing was recorded in that time" in errors) == ([], True)
    assert command("export", "--state", state, "--since=2002-01-01", "--until=2001-01-01")[0] == 2


def test_text_in_an_export_never_becomes_a_formula(state, command, save, bed_image):
    with (
        closing(ImageFile(save("plant.gci", bed_image))) as image,
        closing(Store(state / "record.sqlite", this_run(image), 10**9)) as store,
    ):
        store.append([], [Event(0, "set", "=1+1", "@user", "-2.5", "-cmd")])
    (row,) = rows(command("export", "--state", state, "--events")[1])
    assert list(row.values())[2:] == ["'=1+1", "'@user", "-2.5", "'-cmd"]


@pytest.mark.long
def test_a_pruned_record_of_a_bad_day_keeps_its_cap_and_replays(state, command, tmp_path, save):
    examples.copy_out("gasifier", tmp_path)
    tables = example("gasifier", "bad-day.toml")
    tables["event"] += [
        {"at_s": 24000, "set": {"steam_to_fuel.setpoint": 0.8}},
        {"at_s": 26000, "set": {"steam.manual": 1}},
        {"at_s": 27000, "set": {"enable": 0}},
        {"at_s": 27300, "set": {"enable": 1}},
    ]
    record(save("day.toml", tables), state, cap_bytes=7_000_000)
    assert sum(path.stat().st_size for path in state.iterdir()) <= 7_000_000
    ((first, count),) = sql(state, "SELECT min(number), count(*) FROM ticks")
    assert 0 < first < 24000 / 5
    assert first + count == 5760
    assert command("replay", "--state", state)[:2] == (
        0,
        f"PASS: {count} ticks give exactly the recorded values.\n",
    )


def test_replay_finds_one_changed_bit_and_steps_over_a_gap(scenario, state, command):
    record(scenario(), state)
    sql(state, "DELETE FROM ticks WHERE number = 100")
    status, output, _ = command("replay", "--state", state)
    assert (status, output.split()[0]) == (0, "19")
    ((data,), (names,)) = sql(state, "SELECT data FROM ticks WHERE number = 300") + sql(
        state, "SELECT signals FROM runs"
    )
    data = bytearray(zlib.decompress(data))
    data[12 * (names.count(",") + 1)] ^= 1
    sql(state, "UPDATE ticks SET data = ? WHERE number = 300", zlib.compress(data))
    status, output, _ = command("replay", "--state", state)
    assert (status, "FAIL: 1 of 556 ticks differ" in output, ", air is " in output) == (
        1,
        True,
        True,
    )


def test_another_image_shows_its_own_moves_and_the_same_one_the_recorded(
    scenario, state, command, save
):
    record(scenario(), state)
    distances = []
    for step in (20, 2):
        image = image_of(edited(example("two-by-two"), {"block/bed/inputs/air/max_step": step}))
        words = ["--state", state, "--image", save("other.gci", image), "-o", state / "out.csv"]
        assert command("replay", *words)[0] == 0
        moves = np.array(
            [(r["air"], r["air.recorded"]) for r in rows((state / "out.csv").read_text())], float
        )
        assert np.abs(moves[1:, 0] - moves[:-1, 1]).max() <= step + 1e-9
        distances.append(np.abs(moves[:, 0] - moves[:, 1]).max())
    assert distances == pytest.approx([0, 18], abs=1e-4)


@pytest.mark.parametrize("name", ["export", "replay", "run"])
def test_a_newer_record_is_refused_and_left_alone(scenario, state, command, name, bed_image, save):
    path = scenario()
    record(path, state)
    sql(state, "PRAGMA user_version = 2")
    before = (state / "record.sqlite").read_bytes()
    words = [save("p.gci", bed_image), "--board", path.with_name("board.toml")] * (name == "run")
    status, _, errors = command(name, "--state", state, *words)
    assert (status, "Upgrade gasctl" in errors) == (2, True)
    assert (state / "record.sqlite").read_bytes() == before


def test_a_damaged_record_is_refused_by_readers_and_set_aside_by_the_next_run(
    scenario, state, command
):
    (state / "record.sqlite").write_bytes(b"rubbish" * 1000)
    status, _, errors = command("export", "--state", state, "-o", state / "out.csv")
    assert (status, "cannot be read" in errors, (state / "out.csv").exists()) == (2, True, False)
    record(scenario(), state)
    assert [p.read_bytes() for p in state.glob("record-damaged-*.sqlite")] == [b"rubbish" * 1000]
    assert command("replay", "--state", state)[0] == 0
