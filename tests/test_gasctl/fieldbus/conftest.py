from contextlib import ExitStack

import pytest

from gasctl.fieldbus.master import connected
from support.rig import board_of
from support.wire import Server, serving


@pytest.fixture(params=["rtu", "tcp"])
def connect(request):
    """Serve a device by pymodbus, and return the server and a master of these signals."""
    with ExitStack() as stack:

        def start(slave, read=(), write=(), **options):
            if request.param == "tcp":
                server = stack.enter_context(Server([slave]))
                bus = {"host": "127.0.0.1", "port": server.tcp_port}
            else:
                server, port = stack.enter_context(serving(slave))
                bus = {"port": port}
            tables = {"bus": {"b": {**bus, "timeout_s": 5}}}
            tables["device"] = {"d": {"bus": "b", "unit": 1, **options}}
            for key, points in (("read", dict(read)), ("write", dict(write))):
                tables[key] = {name: {"device": "d", **point} for name, point in points.items()}
            return server, stack.enter_context(connected(board_of(tables)))

        yield start
