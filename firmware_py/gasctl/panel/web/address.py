"""Chooses where the panel listens, and by which names a browser may call it."""

from __future__ import annotations

import os
import re
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address

from gasctl.config import Place

_LISTEN = re.compile(r"(?:(\[[^\]]+\]|[^:]+):)?([0-9]{1,5})")
_NAME = r"[a-z0-9_](?:[a-z0-9_.-]{0,251}[a-z0-9_])?"
_HOST_HEADER = re.compile(rf"(\[[0-9a-f:.]+\]|{_NAME})\.?(?::[0-9]{{1,5}})?")


def _literal(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        return None


@dataclass(frozen=True)
class Address:
    ip: IPv4Address | IPv6Address
    port: int
    names: tuple[str, ...] = ()

    @classmethod
    def parse(cls, listen: str, names: Iterable[str] = ()) -> Address:
        match = _LISTEN.fullmatch(listen)
        ip = _literal(match[1] or "localhost") if match else None
        if not match or ip is None or int(match[2]) > 65535:
            Place("--listen").refuse(
                f"'{listen}' is not a port, or an IP address and a port",
                "Write it like 8080, 0.0.0.0:8080 or [::1]:8080.",
            )
        lowered = tuple(name.lower().removesuffix(".") for name in names)
        for name in lowered:
            if not re.fullmatch(_NAME, name):
                Place("--host").refuse(
                    f"'{name}' is not a host name", "Write it like box.example.org, without a port."
                )
        return cls(ip, int(match[2]), lowered)

    @property
    def exposed(self) -> bool:
        """Say whether other machines get here, directly or through a proxy."""
        return not self.ip.is_loopback or bool(self.names)

    @property
    def proxied(self) -> bool:
        return self.ip.is_loopback and bool(self.names)

    def answers_to(self, host_header: str) -> bool:
        """Rule out a foreign name that was made to resolve to this box. An IP address is none."""
        if not (match := _HOST_HEADER.fullmatch(host_header.lower())):
            return False
        if (ip := _literal(match[1])) is not None:
            return ip.is_loopback or self.exposed
        own = socket.gethostname().lower()
        return match[1] in self.names or (self.exposed and match[1] in (own, f"{own}.local"))

    def url(self, port: int) -> str:
        return (
            f"http://[{self.ip}]:{port}/" if self.ip.version == 6 else f"http://{self.ip}:{port}/"
        )

    def bound(self) -> socket.socket:
        family = socket.AF_INET6 if self.ip.version == 6 else socket.AF_INET
        try:
            return socket.create_server((str(self.ip), self.port), family=family)
        except OSError as error:
            Place("--listen").refuse(
                f"port {self.port} of {self.ip} cannot be used: {os.strerror(error.errno or 0)}",
                "Choose a free port above 1023, and an address of this machine.",
            )
