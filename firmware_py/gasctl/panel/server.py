"""Puts the panel together, and serves it until a signal comes."""

from __future__ import annotations

import functools
import logging
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from waitress.server import create_server

from gasctl.panel.forecast.refresher import Refresher
from gasctl.panel.forecast.twin import Forecaster
from gasctl.panel.poller import Poller
from gasctl.panel.trends.history import History
from gasctl.panel.web.access import AccessRules
from gasctl.panel.web.address import Address
from gasctl.panel.web.changes import Changes
from gasctl.panel.web.local_users import Group
from gasctl.panel.web.routes import Routes
from gasctl.panel.web.sign_in import SignIn
from gasctl.runtime.service.control_socket import ask

MAX_REQUEST_BYTES = 16 * 1024
ANSWER_S = 40.0  # more than the controller's own patience, so that its word on a change arrives
NICENESS = 10


def _options(address: Address) -> dict[str, Any]:
    options = {
        "threads": 6,
        "max_request_body_size": MAX_REQUEST_BYTES,
        "max_request_header_size": MAX_REQUEST_BYTES,
        "connection_limit": 200,
        "channel_timeout": 20,
        "cleanup_interval": 5,
        "asyncore_use_poll": True,
        "log_socket_errors": False,
        "ident": "gasctl",
    }
    if address.proxied:
        options |= {"trusted_proxy": str(address.ip), "trusted_proxy_headers": "x-forwarded-for"}
    else:  # They are not believed, but they give a proxy away.
        options["clear_untrusted_proxy_headers"] = False
    return options


def serve(folder: Path, address: Address, group: Group | None = None) -> None:
    """The first line of standard output is the page's URL, and comes once it can be fetched."""
    access = AccessRules(address, SignIn(folder, required=address.exposed), group)
    controller = functools.partial(ask, folder, timeout_s=ANSWER_S)
    history, refresher = History(folder), Refresher(Forecaster(folder).forecast)
    poller = Poller(controller, history.add, refresher)
    routes = Routes(access, poller, refresher, history, Changes(controller, poller))
    with address.bound() as listener:
        os.nice(NICENESS)  # before any thread starts, as each has its own
        logging.basicConfig(format="%(name)s: %(message)s")
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        server = create_server(routes.application(), sockets=[listener], **_options(address))
        for name, job in (("poller", poller.run), ("forecast", refresher.run)):
            threading.Thread(target=job, name=name, daemon=True).start()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: sys.exit(0))
        print(address.url(listener.getsockname()[1]), flush=True)
        server.run()
