"""Runs a page's commands in an empty folder.

The page's serial ports, hosts and state folder are replaced by pseudo-terminals, loopback and a
folder of the test's own. A command that names any other path outside the folder is not run.
"""

import functools
import io
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from contextlib import ExitStack
from pathlib import Path

import tomli_w

from gasctl import InputError, cli
from gasctl.runtime.service.control_socket import ask
from gasctl.runtime.update.pairs import read_pointer
from support.broker import HOST, Broker, certify
from support.machine import GASCTL, output_of, tool
from support.manual.pages import File, steps
from support.manual.plant import PACE_S, rewired, serving
from support.rig import until
from support.wire import cable

BOX_STATE, STATE = "/var/lib/gasctl", "gasctl-state"
HURRIED = [sys.executable, "-P", str(Path(__file__).with_name("hurried.py")), str(PACE_S)]
SHELL_TOOLS = {"cp", "echo", "micropython", "mkdir"}
# No tick passes between these, so that an announced change is still there to withdraw.
AT_ONCE = ("status", "set", "withdraw", "ack")
NEED_A_CONTROLLER = (*AT_ONCE, "mode", "panel", "mqtt")
NEED_A_RECORD = ("export", "replay")


@functools.cache
def _parser():
    return cli._parser([])


def _outside(word):
    path = word.rpartition("=")[2]
    return path.startswith(("/", "~")) or ".." in Path(path).parts


def _asks_for_text(words):
    return words[-1] in ("--help", "--version")


def can_run(command):
    """Say whether a reader runs this. Wrong arguments for gasctl are an error."""
    program, *words = command.words
    if re.search(r"[<>&;`$]", " ".join(words)):
        return False
    if program != "gasctl":
        programs = set(re.findall(r"(?:^|\|) *(?:\w+=\S* +)*(\S+)", command.line))
        return (program == "cd" or programs <= SHELL_TOOLS) and not any(map(_outside, words))
    mapped = [BOX_STATE]
    if not _asks_for_text(words):
        arguments = _parser().parse_args(words)
        mapped += arguments.port if words[0] == "plant" else []
    return not any(_outside(word) for word in words if word not in mapped)


class Reader:
    """Commands that go on until stopped are left running, as in another terminal, until the end."""

    def __init__(self, command, monkeypatch, folder):
        self._command, self._monkeypatch, self._scratch = command, monkeypatch, folder
        self._stack, self._boards, self._servers = ExitStack(), {}, {}
        self._pause = folder / "pause"
        (folder / "page").mkdir()
        monkeypatch.chdir(folder / "page")
        monkeypatch.delenv("GASCTL_STATE", raising=False)

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        with self._stack:
            for name in [] if error else reversed(list(self._servers)):
                self._stop(name)

    def follow(self, route):
        for step in route:
            if isinstance(step, File):
                assert not _outside(step.name), step.name
                Path(step.name).parent.mkdir(parents=True, exist_ok=True)
                Path(step.name).write_text(step.text, "utf-8")
                continue
            assert can_run(step), step.key
            program, *words = (STATE if word == BOX_STATE else word for word in step.words)
            if program == "cd":
                self._monkeypatch.chdir(*words)
            elif program != "gasctl":
                folders = {str(Path(tool(word)).parent) for word in SHELL_TOOLS & {*step.words}}
                output_of(tool("sh"), "-ec", step.line, env={"PATH": os.pathsep.join(folders)})
            else:
                status, said = self._gasctl(words)
                assert status == step.status, f"{step.key}\n{said}"

    def type(self, *lines):
        self.follow(steps("\n".join(["```sh", *lines, "```"])))

    def _gasctl(self, words):
        if _asks_for_text(words):
            return 0, output_of(*GASCTL, *words)
        name, args = words[0], _parser().parse_args(words)
        if name == "panel" and any("password" in word for word in words):
            self._monkeypatch.setattr(sys, "stdin", self._typed_password())
            return self._call(words)
        if name in NEED_A_CONTROLLER or (name in NEED_A_RECORD and not args.state.exists()):
            self._need_controller(args.state)
        if name in AT_ONCE:
            self._pause.touch()
        else:
            self._pause.unlink(missing_ok=True)
        if name in NEED_A_RECORD and "run" in self._servers:
            until(lambda: self._call(["replay", "--state", args.state])[0] == 0, "the record")
        if name in ("check", "run", "activate") and args.board:
            if name == "check":
                self._stop("run")  # as the manual says, it needs the port for itself
            words = _replaced(words, args.board, self._wired(args.board))
        if name == "run":
            return self._run(words, args.state)
        if name == "panel":
            return self._serve([*words, "--listen", f"{HOST}:0"], "http://")
        if name == "mqtt":
            settings = self._at_broker(args.settings)
            return self._serve(_replaced(words, args.settings, settings), "publishing under")
        if name == "plant":
            return self._plant(words, args)
        if name == "demo" and args.live:
            self._serve([*words, "--port", "0"], "Ctrl-C ends it")
            return 0, self._stop("demo")
        result = self._call(words)
        if name == "mode" and args.mode and result[0] == 0:
            until(lambda: _status(args.state).get("mode") == args.mode, args.mode)
        return result

    def _call(self, words):
        status, output, errors = self._command(*words)
        return status, output + errors

    def _folder(self):
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def _typed_password(self):
        return io.TextIOWrapper(io.BytesIO(f"a long phrase, {self._folder().name}\n".encode()))

    def _wired(self, board):
        """Return a board's copy that leads to the plant of the scenario beside it."""
        if (text := board.read_text("utf-8")) not in self._boards:
            board = board.resolve()
            plant = serving(board.with_name("scenario.toml"), board, self._folder())
            self._boards[text] = self._stack.enter_context(plant)
        return self._boards[text]

    def _at_broker(self, settings):
        """Return the settings' copy with the address and credentials of a broker on loopback."""
        keys, folder = tomllib.loads(settings.read_text("utf-8")), self._folder()
        certificates = certify(folder) if keys.get("tls", True) else None
        broker = self._stack.enter_context(Broker(folder, certificates, "user" in keys))
        path = broker.settings(prefix=keys["prefix"])
        path.write_text(tomli_w.dumps(keys | tomllib.loads(path.read_text("utf-8"))), "utf-8")
        return path

    def _serve(self, words, sign):
        """Start a command, and wait until it has printed a sign of life."""
        self._stop(words[0])
        log = self._folder() / "log"
        command = [*HURRIED, self._pause, *map(str, words)]
        with log.open("w") as file:
            process = subprocess.Popen(command, stdout=file, stderr=file)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        self._servers[words[0]] = process, log
        until(lambda: sign in log.read_text() or process.poll() is not None, sign)
        return process.poll() or 0, log.read_text()

    def _stop(self, name, statuses=(0,)):
        """Stop it as systemd would, and return all that the command has printed."""
        if name not in self._servers:
            return ""
        process, log = self._servers.pop(name)
        process.terminate()
        assert process.wait(60) in statuses, log.read_text()
        return log.read_text()

    def _run(self, words, state):
        status, said = self._serve([*words, "--flush-s", PACE_S], "starts in")
        process, _ = self._servers["run"]
        until(lambda: process.poll() is not None or _status(state).get("ticks"), "the first tick")
        return process.poll() or status, said

    def _need_controller(self, state):
        """Stand in for the box's service, which runs the active pair, or else the page's files."""
        if "run" not in self._servers:
            pair = [] if read_pointer(state).active else ["plant.gci", "--board", "board.toml"]
            status, said = self._gasctl(["run", *pair, "--state", str(state)])
            assert status == 0, said

    def _plant(self, words, args):
        """Serve a plant on a cable until `check` has read it. Cut short, it exits with 1."""
        (port,) = args.port
        board = args.board or args.scenario.with_name("board.toml")
        tables = tomllib.loads(board.read_text("utf-8"))
        (bus,) = tables["bus"]
        assert "host" not in tables["bus"][bus], "only a serial port is replaced by the test's own"
        with cable() as (near, far):
            status, said = self._serve(_replaced(words, port, far), "serving")
            assert status == 0, said
            copy = rewired(tables, {bus: {"port": near}}, board.with_suffix(".cable.toml"))
            status, said = self._call(["check", copy])
            assert "it was interrupted" in self._stop("plant", statuses=(1,))
        return status, said


def _replaced(words, old, new):
    assert words.count(str(old)) == 1, words
    return [str(new) if word == str(old) else word for word in words]


def _status(state):
    try:
        return ask(state, {"command": "status"})
    except InputError:
        return {}
