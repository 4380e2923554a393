"""Writes the log from a thread, so that a pipe that nobody reads holds up no tick."""

from __future__ import annotations

import logging
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

MAX_WAITING = 1000
STDERR = 2


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str] = queue.Queue(MAX_WAITING)

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self.lines.put_nowait(self.format(record) + "\n")

    def work(self) -> None:
        while line := self.lines.get():
            with suppress(OSError):
                os.write(STDERR, line.encode(errors="backslashreplace"))


@contextmanager
def logging_in_background(level: int) -> Iterator[None]:
    handler, log = _Handler(), logging.getLogger("gasctl")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    thread = threading.Thread(target=handler.work, name="log", daemon=True)
    thread.start()
    log.addHandler(handler)
    log.setLevel(level)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
        with suppress(queue.Full):
            handler.lines.put("", timeout=1)
        thread.join(1)
