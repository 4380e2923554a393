"""What a flood of connections and nonsense costs the tick of a gasctl that is a slave on TCP."""

from __future__ import annotations

import random
import socket
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL

import tomli_w

from gasctl.commands.layout import columns
from gasctl.core.errors import InputError
from gasctl.runtime.service.control_socket import ask
from gasctl_tools.bench.runners.hil import gasctl_process
from gasctl_tools.design.image import design
from gasctl_tools.design.spec import parse_spec

PERIOD_S, SECONDS, CROWD = 0.1, 20, 100
READ = bytes.fromhex("000100000006010300000001")


def counts(state: Path) -> tuple[int, int]:
    """Return the ticks and the overruns, once there are ticks."""
    while True:
        with suppress(InputError):
            if (status := ask(state, {"command": "status"}))["ticks"]:
                return status["ticks"], status["overruns"]
        time.sleep(0.2)


def flood(port: int, until_s: float) -> int:
    """Connect as fast as possible, and return how often."""
    dice, crowd, made = random.Random(0), list[socket.socket](), 0
    while time.monotonic() < until_s:
        with suppress(OSError):
            crowd.append(one := socket.create_connection(("127.0.0.1", port), 0.05))
            made += 1
            one.send(dice.choice([b"\0", dice.randbytes(999), READ * 1000]))
        if len(crowd) > CROWD:
            crowd.pop(0).close()
    for one in crowd:
        one.close()
    return made


def site(port: int) -> tuple[dict[str, object], dict[str, object]]:
    """Return a spec and a board with one loop."""
    valve = {"nominal": 50, "min": 0, "max": 100}
    loop = {"inputs": {"valve": valve}, "outputs": {"level": {"setpoint": 2, "gain": 1}}}
    names = ("level", "plc.following", "valve", "heartbeat", "in_control")
    word = {"device": "plc", "table": "holding", "type": "uint16"}
    points = [(name, {**word, "address": at}) for at, name in enumerate(names)]
    return {"format": 1, "period_s": PERIOD_S, "block": {"loop": {"kind": "pid", **loop}}}, {
        "format": 1,
        "bus": {"field": {"role": "slave", "host": "127.0.0.1", "port": port}},
        "device": {"plc": {"bus": "field", "unit": 1}},
        "read": dict(points[:2]),
        "write": dict(points[2:]),
    }


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        spec, tables = site(port := free.getsockname()[1])
    rows = [["clients", "connections", "ticks", "overruns"]]
    with tempfile.TemporaryDirectory() as folder:
        image, board, state = (Path(folder, name) for name in ("a.gci", "board.toml", "state"))
        image.write_bytes(design(parse_spec(tomli_w.dumps(spec), "spec")))
        board.write_text(tomli_w.dumps(tables), encoding="utf-8")
        with gasctl_process("run", image, "--board", board, "--state", state, stderr=DEVNULL):
            for label in ("none", "a flood"):
                before, until_s = counts(state), time.monotonic() + SECONDS
                made = flood(port, until_s) if label != "none" else 0
                time.sleep(max(until_s - time.monotonic(), 0))
                gains = (str(b - a) for a, b in zip(before, counts(state), strict=True))
                rows.append([label, str(made), *gains])
    print(f"{SECONDS} s at a period of {PERIOD_S:g} s:\n{columns(rows)}")


if __name__ == "__main__":
    main()
