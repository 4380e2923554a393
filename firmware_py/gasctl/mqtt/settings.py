"""Reads the file that names the broker, and says how to sign in and under which topics."""

from __future__ import annotations

import ipaddress
import logging
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from gasctl.config import Table, parse, read_text

FORMAT = 1
KEYS = (
    "format",
    "host",
    "port",
    "tls",
    "ca_file",
    "user",
    "password_file",
    "prefix",
    "interval_s",
)
TLS_PORT, PLAIN_PORT = 8883, 1883
MAX_LEVELS = 5  # with two of gasctl's own, the seven that the strictest brokers take
MAX_PASSWORD_BYTES = 65535  # as MQTT has it
HOST_NAME = re.compile(r"(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)

log = logging.getLogger("gasctl")


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    tls: ssl.SSLContext | None
    user: str
    password: str = field(repr=False)
    prefix: tuple[str, ...]  # the first levels of every topic, as text
    interval_s: float


def _host(root: Table) -> str:
    host = root.text("host")
    if not HOST_NAME.fullmatch(host):
        try:
            ipaddress.ip_address(host)
        except ValueError:
            # The text is not repeated, since a URL may hold a password.
            root.refuse(
                "host",
                "this is not a host name or an IP address",
                'Write it like "broker.example.org", with no mqtt:// and no port.',
            )
    return host


def _tls(root: Table) -> ssl.SSLContext | None:
    """Return a context that verifies both the broker's certificate and its name."""
    if not root.flag("tls", True):
        if "ca_file" in root:
            root.refuse("ca_file", "it has no use with `tls = false`", "Remove one of the two.")
        return None
    if "ca_file" not in root:
        return ssl.create_default_context()
    path = root.file("ca_file")
    try:
        return ssl.create_default_context(cafile=path)
    except ssl.SSLError:
        root.refuse(
            "ca_file",
            f"{path} holds no certificate in PEM form",
            "Give the file that begins with -----BEGIN CERTIFICATE-----.",
        )
    except OSError as error:
        root.refuse("ca_file", f"{path} cannot be read: {error.strerror}", "Check its owner.")


def _password(root: Table) -> str:
    if "password_file" not in root:
        return ""
    if not root.text("user", ""):
        root.refuse("user", "a password needs a user", 'Add `user = "..."`.')
    path = Path(root.place.file).parent / root.text("password_file")
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        # The path is not repeated, since it may be the password itself.
        root.refuse(
            "password_file",
            "there is no such file that this user may read",
            "Give its path from this file's folder, and check its owner.",
        )
    password = read_text(path).rstrip("\n")
    if not password or "\n" in password or len(password.encode()) > MAX_PASSWORD_BYTES:
        root.refuse(
            "password_file", f"{path} is not one line of text", "Put only the password into it."
        )
    if path.stat().st_mode & 0o004:
        log.warning("%s: every user may read this password. Use `chmod o-r`.", path)
    return password


def _prefix(root: Table) -> tuple[str, ...]:
    given = root.value("prefix")
    names = given if isinstance(given, list) else [given]
    levels = tuple(Table({"prefix": name}, root.place).text("prefix") for name in names)
    if not (0 < len(levels) <= MAX_LEVELS and all(levels)):
        root.refuse(
            "prefix",
            f"this is not a name, or a list of up to {MAX_LEVELS} names",
            'Write "gasifier", or ["works", "gasifier"].',
        )
    if any("/" in level for level in levels):
        log.warning(
            '%s: prefix: a / is sent as %%2F. For several levels, write ["works", "gasifier"].',
            root.place.file,
        )
    return levels


def read_settings(path: Path) -> Settings:
    """Return the settings of a file, with the password and the certificates that it names."""
    root = parse(read_text(path), str(path), "settings file", FORMAT).only(*KEYS)
    tls = _tls(root)
    settings = Settings(
        host=_host(root),
        port=root.integer("port", 1, 65535, TLS_PORT if tls else PLAIN_PORT),
        tls=tls,
        user=root.text("user", ""),
        password=_password(root),
        prefix=_prefix(root),
        interval_s=root.number("interval_s", 0.0, 0, 86400),
    )
    if settings.password and not tls:
        log.warning("%s: with `tls = false`, the password can be read on the network.", path)
    return settings
