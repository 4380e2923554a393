"""Device profiles: the register map of a product, for any board to use."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TypeAlias

from gasctl import config
from gasctl.config import Table
from gasctl.fieldbus.points import INNER, READ_KEYS, WRITE_KEYS

FORMAT = 1
DEVICE_KEYS = ("write_function", "max_gap", "max_registers", "mask_write")
BUILT_IN = Path(str(import_module("gasctl_boards").__file__)).with_name("profiles")

ProfileSource: TypeAlias = Callable[[str, Table], tuple[str, Path]]


def _parsed(text: str, path: Path) -> Table:
    root = config.parse(text, str(path), "profile", FORMAT)
    return root.only("format", *DEVICE_KEYS, "read", "write")


def _check_channels(profile: Table) -> None:
    for direction, known in (("read", READ_KEYS), ("write", WRITE_KEYS)):
        channels = profile.table(direction)
        for name in channels:
            channel = channels.table(name).only(*known)
            for key, inner in INNER.items():
                channel.table(key).only(*inner)


def profile_path(device: Table) -> Path:
    """Return the file of a device's profile: the user's own, or one that gasctl ships.

    The user's is refused for an unknown key in any channel. The copy in a stored pair is not
    found through here, so a pair that was activated with such a key in a spare channel still opens.
    """
    if device.text("profile").endswith(".toml"):
        path = device.file("profile")
        _check_channels(_parsed(config.read_text(path), path))
        return path
    known = sorted(path.stem for path in BUILT_IN.glob("*.toml"))
    return BUILT_IN / f"{device.choice('profile', known)}.toml"


def read_profile(_: str, device: Table) -> tuple[str, Path]:
    """Return the text of the profile of the device of this name, and where it is from."""
    path = profile_path(device)
    return config.read_text(path), path


def profile_of(name: str, device: Table, source: ProfileSource) -> Table:
    """Return a device's profile, which is empty if it has none."""
    if "profile" not in device:
        return Table({}, device.place)
    return _parsed(*source(name, device))


def with_channel(entry: Table, profile: Table, direction: str) -> Table:
    """Return an entry of [read] or [write], with what it leaves out taken from its channel."""
    if "channel" not in entry:
        return entry
    channels = profile.table(direction)
    if not channels.items:
        entry.refuse(
            "channel",
            f"the device has no profile with channels to {direction}",
            "Give the device a profile, or the signal its address and type.",
        )
    return entry.over(channels.table(entry.choice("channel", channels.items)))
