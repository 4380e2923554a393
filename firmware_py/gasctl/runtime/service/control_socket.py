"""Carries requests to a running gasctl over a Unix socket, as one line of JSON each way."""

from __future__ import annotations

import json
import os
import pwd
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from gasctl.config import Place

FILE = "control.sock"
MAX_REQUEST_BYTES = 64 * 1024
MAX_REPLY_BYTES = 16 * 1024 * 1024
REQUEST_S = 2.0
REPLY_S = 60.0

Message: TypeAlias = dict[str, Any]


@contextmanager
def _short_path(folder: Path) -> Iterator[str]:
    """Yield the socket's path in a form that fits the 108 bytes of its address."""
    descriptor = os.open(folder, os.O_PATH)
    try:
        yield f"/proc/self/fd/{descriptor}/{FILE}"
    finally:
        os.close(descriptor)


def _receive(connection: socket.socket, most: int, seconds: float) -> Message:
    data, deadline = b"", time.monotonic() + seconds
    while not data.endswith(b"\n"):
        connection.settimeout(max(deadline - time.monotonic(), 1e-6))
        if not (piece := connection.recv(65536)):
            break
        data += piece
        if len(data) > most:
            raise ValueError(f"it is longer than {most} bytes")
    try:
        message = json.loads(data)
    except RecursionError:
        message = None
    if not isinstance(message, dict):
        raise ValueError("it is not a JSON object")
    return message


def _user(connection: socket.socket) -> str:
    _, uid, _ = struct.unpack(
        "iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    )
    try:
        return f"user {pwd.getpwuid(uid).pw_name}"
    except KeyError:
        return f"user {uid}"


def _serve(listener: socket.socket, answer: Callable[[Message, str], Message]) -> None:
    while listener.fileno() >= 0:
        try:
            connection, _ = listener.accept()
        except OSError:
            time.sleep(0.1)
            continue
        with connection, suppress(OSError):
            try:
                request = _receive(connection, MAX_REQUEST_BYTES, REQUEST_S)
            except ValueError as error:
                reply = {"refused": f"the request is not understood: {error}. Send less."}
            else:
                reply = answer(request, _user(connection))
            connection.settimeout(REQUEST_S)
            connection.sendall(json.dumps(reply).encode() + b"\n")


@contextmanager
def listening(folder: Path, answer: Callable[[Message, str], Message]) -> Iterator[None]:
    """Answer requests from a thread. The caller holds the folder's lock."""
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            (folder / FILE).unlink(missing_ok=True)
            with _short_path(folder) as path:
                listener.bind(path)
            (folder / FILE).chmod(0o660)  # nobody can connect before `listen`
        except OSError as error:
            Place(str(folder / FILE)).refuse(
                f"cannot be made: {error.strerror}", "Put --state on a Linux file system."
            )
        listener.listen()
        threading.Thread(target=_serve, args=(listener, answer), name="socket", daemon=True).start()
        try:
            yield
        finally:
            with suppress(OSError):
                (folder / FILE).unlink()
                listener.shutdown(socket.SHUT_RDWR)


def ask(folder: Path, request: Message, timeout_s: float = REPLY_S) -> Message:
    """Return the answer of the `gasctl run` that has this state folder."""
    place = Place(str(folder))
    try:
        with socket.socket(socket.AF_UNIX) as connection, _short_path(folder) as path:
            connection.settimeout(timeout_s)
            connection.connect(path)
            connection.sendall(json.dumps(request).encode() + b"\n")
            return _receive(connection, MAX_REPLY_BYTES, timeout_s)
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        place.refuse("no gasctl is running with this state folder", "Start one, or check --state.")
    except PermissionError:
        place.refuse("you may not operate this gasctl", "Join the group of the user that runs it.")
    except (OSError, ValueError) as error:
        place.refuse(f"gasctl did not answer: {error}", "Look at its log, and at `gasctl status`.")
