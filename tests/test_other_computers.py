"""The commands on a Linux from which what Windows or macOS lacks is hidden."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

from gasctl import InputError, load
from gasctl.commands.layout import shell_word
from gasctl.files import check_writable
from gasctl.record.reader import read_only_uri
from gasctl.runtime.builtins import TICK_US
from support.awkward import Awkward
from support.machine import ROOT
from support.slave_sites import site
from support.specs import edited, example
from test_gasctl.fieldbus.slave.test_slave_wire import exchange, framed
from test_gasctl_tools.fitting.gp import riser
from test_gasctl_tools.fitting.greybox import gasifier
from test_gasctl_tools.logs.made import csv_of

STORED = ROOT / "tests/stored/format-1"
AS_DARWIN = "sys.platform = 'darwin'"
SPAWN_ALWAYS = """
from gasctl_tools import workers
from gasctl_tools.fitting.linear import plant
workers.cores, plant.WORTH_CORES = lambda: 2, 0
"""
END = "\nstatus of the command: "
DRIVER = f"""
import json, os, sys
from gasctl.cli import main
exec(sys.argv[1])
for words in json.loads(sys.argv[2]):
    try:
        status = main(words)
    except SystemExit as end:
        status = end.code
    print({END!r} + str(status), flush=True)
"""


def run_on(system, folder, *commands, first="", **variables):
    """Return the status and the output of each command. All run in one process."""
    variables |= {"PRETEND": system, "PYTHONPATH": str(ROOT / "tests/support/elsewhere")}
    if system == "windows":
        variables |= {"PYTHONIOENCODING": "cp1252", "PYTHONWARNDEFAULTENCODING": "1"}
    words = json.dumps([command.split() for command in commands])
    done = subprocess.run(
        [sys.executable, "-u", "-c", DRIVER, first, words],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    output = done.stdout.decode(errors="replace")
    assert done.returncode == 0, output
    return [(int(status), text) for text, status in re.findall(f"(?s)(.*?){END}(.+?)\n", output)]


def untimed(path):
    if path.name != "trace.csv":
        return path.read_bytes()
    columns = zip(*(line.split(",") for line in path.read_text().splitlines()), strict=True)
    return [column for column in columns if not column[0].endswith(TICK_US)]


def files_in(folder):
    """Return what the files hold, but not how long something took."""
    timed = ("report.html", "result.json")
    files = (p for p in folder.rglob("*") if p.is_file() and p.name not in timed)
    return {str(path.relative_to(folder)): untimed(path) for path in files}


def same_as_on_linux(folder, *commands):
    """Run commands in two copies of a folder, compare the files, and return the outputs."""
    usual = shutil.copytree(folder, folder.with_name(f"{folder.name}-linux"))
    results = run_on("windows", folder, *commands, first=SPAWN_ALWAYS)
    assert [status for status, _ in results] == [0] * len(commands), results
    run_on("linux", usual, *commands)
    assert files_in(folder) == files_in(usual)
    return [text for _, text in results]


def test_a_design_and_a_comparison_with_repeats_give_the_same_files(save, tmp_path):
    spec = edited(example("two-by-two"), {"block/bed/outputs/moisture/label": "H₂O at 20 °C"})
    save("spec.toml", spec)
    changes = dict.fromkeys(("spec", "event", "expect")) | {
        "board": "example/board.toml",
        "duration_s": 6000,
        "controllers": {"own": {"spec": "spec.toml"}, "other": {"spec": "example\\spec.toml"}},
        "repeat": {"count": 2, "percent": {"bed_temp.gain": 10}},
    }
    save("scenario.toml", edited(example("two-by-two", "scenario.toml"), changes))
    *_, shown, _, simulated = same_as_on_linux(
        tmp_path,
        "init two-by-two example",
        "design spec.toml -o plant.gci",
        "inspect plant.gci",
        "inspect plant.gci --spec",
        "inspect plant.gci --time",
        "sim scenario.toml -o results",
    )
    assert "H₂O at 20 °C" in shown
    assert "With model errors: 4 runs" in simulated
    assert len((tmp_path / "results/runs.csv").read_text().splitlines()) > 4


@pytest.mark.long
def test_the_fits_and_the_review_give_the_same_files(save, tmp_path):
    random = np.random.default_rng(0)
    air = np.repeat(random.choice([40.0, 60.0], 20), 30)
    lagged = np.convolve(air - air[0], 0.2 * 0.8 ** np.arange(60))[:600]
    outputs = {
        name: 90 + k * lagged + random.normal(0, 0.2, 600) for k, name in ((1, "a"), (2, "b"))
    }
    save("steps.csv", csv_of({"time_s": 10.0 * np.arange(600), "air": air, **outputs}))
    save("map.csv", riser.as_csv(*riser.step_test(riser.settings(20), hold=50, noise=0.2)))
    save("gasifier.csv", csv_of(gasifier.noisy(gasifier.logged(step=6))))
    same_as_on_linux(
        tmp_path,
        "identify steps.csv --inputs air --outputs a,b -o linear.toml",
        "design linear.toml -o linear.gci",
        "inspect linear.gci --review review.html",
        "map map.csv --inputs 2,3 --disturbances 4 --outputs 5 -o gp.toml",
        "calibrate gasifier.csv -o fitted.toml",
    )
    assert {"linear.html", "review.html", "gp.toml", "fitted.toml"} <= files_in(tmp_path).keys()


@pytest.mark.long
def test_the_demo_falls_back_to_sim_and_says_so(tmp_path):
    [(status, output)] = run_on("windows", tmp_path, "demo")
    assert (status, "runs as `gasctl sim` does" in output) == (0, True)
    assert json.loads((tmp_path / "gasctl-demo/result.json").read_bytes())["passed"]


@pytest.mark.parametrize(
    ("system", "first"), [("windows", ""), ("macos", ""), ("linux", AS_DARWIN)]
)
def test_what_needs_the_box_is_refused_in_one_sentence(system, first, tmp_path):
    refused = [
        *("run", "run a.gci --board b.toml", "activate a.gci --board b.toml", "rollback"),
        *("status", "set a 1", "withdraw", "mode auto", "ack", "mqtt m.toml"),
        *("panel", "panel --set-password", "demo --live", "hil s.toml -o out --state new"),
        "plant s.toml --port COM3",
    ]
    helps = ["--help", *(f"{command.split()[0]} --help" for command in refused)]
    results = run_on(system, tmp_path, *refused, *helps, first=first)
    assert [status for status, _ in results] == [2] * len(refused) + [0] * len(helps)
    for _, output in results[: len(refused)]:
        assert re.fullmatch(r"gasctl: `[a-z -]+` needs Linux, so [^.\n]+\.\n", output)
    assert not any(tmp_path.iterdir())


# Root may write anywhere, until it gives up its capabilities.
NOT_ROOT = """
from ctypes import CDLL, c_uint32
CDLL(None).capset((c_uint32 * 2)(0x20080522, 0), (c_uint32 * 6)())
"""


@pytest.mark.parametrize("with_log", [False, True])
def test_a_copied_record_is_read_also_where_nothing_can_be_written(with_log, command, tmp_path):
    state = shutil.copytree(STORED / "state", tmp_path / "state")
    with closing(sqlite3.connect(state / "record.sqlite")) as database:
        with database:
            database.execute("INSERT INTO events VALUES (NULL, 1e9, 'mode', 'last', '', '', '')")
        if not with_log:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        copy = tmp_path / "copy #1"
        copy.mkdir()
        for name in ["record.sqlite", "record.sqlite-wal"][: 1 + with_log]:
            Path(shutil.copy(state / name, copy)).chmod(0o444)
    copy.chmod(0o555)
    before = files_in(copy)
    commands = ("export", "export --events", "replay")
    wanted = [command(*words.split(), "--state", state)[:2] for words in commands]
    assert (",last," in wanted[1][1], wanted[2][1][:4]) == (True, "PASS")
    found = run_on("windows", tmp_path, *commands, first=NOT_ROOT, GASCTL_STATE=str(copy))
    assert (found, files_in(copy)) == (wanted, before)


@pytest.mark.parametrize(("system", "first"), [("windows", ""), ("macos", AS_DARWIN)])
def test_check_polls_over_tcp_on_one_connection(system, first, save, tmp_path):
    with Awkward() as device, Awkward("server") as server:
        save("tcp.toml", device.tables((0, 500), timeout_s=30))
        save("server.toml", server.tables((0, 500), timeout_s=30))
        commands = ("check tcp.toml --json", "check server.toml --json")
        results = run_on(system, tmp_path, *commands, first=first)
    for status, output in results:
        values = json.JSONDecoder().raw_decode(output)[0]
        assert (status, values["r0"]["value"], values["r500"]["value"]) == (0, 1000, 1500)
    assert (device.accepted, server.accepted) == (1, 1)


def test_an_image_loads_and_gives_the_same_moves(tmp_path):
    path = STORED / "plant.gci"
    first = f"import gasctl; print(gasctl.load({str(path)!r}).step({{}}))"
    [(_, output)] = run_on("windows", tmp_path, "--version", first=first)
    assert output.splitlines()[0] == str(load(path).step({}))


def test_check_answers_a_plc_that_is_the_master(save, tmp_path):
    done = threading.Event()
    with site("tcp", {"stale_s": 60}) as (tables, port):

        def poll():
            while not done.wait(0.05):
                with suppress(OSError):
                    exchange(port, framed("1700030003000000040805dc000100001388", 1))

        save("board.toml", tables)
        (thread := threading.Thread(target=poll)).start()
        try:
            [(status, output)] = run_on("windows", tmp_path, "check board.toml")
        finally:
            done.set()
            thread.join()
    assert (status, bool(re.search(r"level .* 1\.5 +good", output))) == (0, True)


COM_PORTS = """
import com_ports
sys.modules["serial"] = com_ports
from gasctl.fieldbus.diagnosis import scan
scan.UNITS, scan.LISTEN_S = range(1, 9), 0.05
"""


def test_check_polls_and_scans_a_com_port_and_says_why_one_fails(save, tmp_path):
    failures = {
        "port: COM3 cannot be opened: No such file .* Device Manager": {"port": "COM3"},
        "port: COM4 cannot be opened: another program is using it": {"port": "COM4"},
        'parity: COM10 cannot do parity = "odd"': {"port": "COM10", "parity": "odd"},
        "baud: COM10 cannot do baud = 1200": {"port": "COM10", "baud": 1200},
    }
    with Awkward("serial", units=(1, 7)) as device:
        save("good.toml", device.tables(port="COM10", timeout_s=30))
        for k, bus in enumerate(failures.values()):
            save(f"{k}.toml", device.tables(**bus))
        polled, scanned, *failed = run_on(
            "windows",
            tmp_path,
            "check good.toml",
            "check good.toml --scan",
            *(f"check {k}.toml" for k in range(len(failures))),
            first=COM_PORTS,
            COM10=device.bus["port"],
        )
        [(status, unloadable)] = run_on("windows", tmp_path, "check good.toml")
    assert (polled[0], bool(re.search("r0 .* 1000 +good", polled[1]))) == (0, True)
    assert (scanned[0], "units found: 1, 7." in scanned[1]) == (0, True)
    assert (status, "pyserial does not load" in unloadable) == (2, True)
    for pattern, (status, output) in zip(failures, failed, strict=True):
        assert (status, bool(re.search(pattern, output))) == (2, True), output


@pytest.mark.parametrize("name", ["aux/trace.csv", "NUL.csv", "com3", "run 12:30.csv", "why?/a"])
def test_a_name_that_windows_forbids_is_refused_only_there(name, tmp_path, monkeypatch):
    check_writable(tmp_path / name)
    monkeypatch.setattr(sys, "platform", "win32")
    check_writable(tmp_path / "auxiliary/console.com3")
    with pytest.raises(InputError, match="Windows does not allow"):
        check_writable(tmp_path / name)


def test_on_windows_a_file_that_a_spreadsheet_holds_is_refused_at_once(save, monkeypatch):
    def held(*_):
        raise PermissionError(13, "Permission denied")

    path = save("trace.csv", "time_s\n")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(Path, "open", held)
        with pytest.raises(InputError, match="Close the program that has it open"):
            check_writable(path)


def test_a_record_is_not_overwritten_under_its_name_in_capitals(command, tmp_path):
    state = shutil.copytree(STORED / "state", tmp_path / "state")
    (state / "RECORD.SQLITE").symlink_to("record.sqlite")  # as where case does not count
    assert command("export", "--state", state, "-o", state / "RECORD.SQLITE")[0] == 2
    assert (state / "record.sqlite").read_bytes() == (STORED / "state/record.sqlite").read_bytes()


def test_paths_are_quoted_for_the_shell_at_hand(monkeypatch):
    assert shell_word("my plant/a.toml") == "'my plant/a.toml'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_word(r"C:\plant\a.toml") == r"C:\plant\a.toml"
    assert shell_word(r"R&D\my plant") == r'"R&D\my plant"'


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"C:\my plant\record.sqlite", "file:///C:/my%20plant/record.sqlite?mode=ro"),
        (r"\\server\share\record.sqlite", "file:////server/share/record.sqlite?mode=ro"),
    ],
)
def test_a_windows_path_becomes_a_uri_without_a_host(path, uri):
    assert read_only_uri(PureWindowsPath(path)) == uri
