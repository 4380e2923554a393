"""Finds the user behind a connection over loopback, and whether that user is in a group."""

from __future__ import annotations

import grp
import os
import pwd
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path
from typing import TypeAlias

from gasctl.config import Place

TABLES = Path("/proc/self/net")
ESTABLISHED = "01"
READINGS = 2  # the kernel may skip a row while other connections come and go

End: TypeAlias = tuple[IPv4Address | IPv6Address, int]


def _spelt(end: End, table: str) -> str:
    """Write an address and a port as the kernel does: in 32-bit words of the machine's order."""
    ip, port = end
    mapped = table == "tcp6" and ip.version == 4  # an IPv6 socket can reach an IPv4 address
    packed = IPv6Address(f"::ffff:{ip}").packed if mapped else ip.packed
    words = struct.unpack(f"={len(packed) // 4}I", packed)
    return "".join(f"{word:08X}" for word in words) + f":{port:04X}"


def _rows(table: str) -> Iterator[list[str]]:
    with suppress(OSError), (TABLES / table).open(encoding="ascii") as lines:
        yield from map(str.split, lines)


def owner_of(client: End, server: End) -> int | None:
    """Return the user ID of the client's socket, or None if no process here has it open."""
    for table in ("tcp", "tcp6") * READINGS:
        wanted = [_spelt(client, table), _spelt(server, table), ESTABLISHED]
        for row in _rows(table):
            if row[1:4] == wanted and row[9] != "0":  # a socket without an inode shows as root's
                return int(row[7])
    return None


@dataclass(frozen=True)
class Group:
    name: str
    gid: int

    @classmethod
    def named(cls, name: str) -> Group:
        try:
            return cls(name, grp.getgrnam(name).gr_gid)
        except (KeyError, ValueError):
            Place("--group").refuse(f"there is no group '{name}'", "Name one from `getent group`.")

    def member(self, uid: int | None) -> str:
        """Return the login of a member, or "" for anybody else.

        The panel's own user is a service's account and no person, so it does not count.
        """
        if uid is None or uid == os.geteuid():
            return ""
        try:
            user = pwd.getpwuid(uid)
        except KeyError:
            return ""
        return user.pw_name if self.gid in os.getgrouplist(user.pw_name, user.pw_gid) else ""
