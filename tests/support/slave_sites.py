"""The board of docs/reference/slave.md on a pseudo-terminal or on loopback."""

import re
import socket
import tomllib
from contextlib import contextmanager

from support.machine import ROOT
from support.specs import edited
from support.wire import cable


def manuals_board(**changes):
    """Return its tables. In a key, two underscores stand for a level."""
    page = (ROOT / "docs/reference/slave.md").read_text("utf-8")
    tables = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.S)[1])
    return edited(tables, {key.replace("__", "/"): value for key, value in changes.items()})


@contextmanager
def site(kind, bus=None, **changes):
    """Yield the board's tables, and the master's port: a path, or a number."""
    if kind == "rtu":
        with cable() as (near, far):
            own = {"role": "slave", "port": near, "parity": "none", **(bus or {})}
            yield manuals_board(bus__field=own, **changes), far
        return
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    own = {"role": "slave", "host": "127.0.0.1", "port": port, **(bus or {})}
    yield manuals_board(bus__field=own, **changes), port
