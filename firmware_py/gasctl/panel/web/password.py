"""Stores the panel's passwords as salted scrypt hashes in the state folder."""

from __future__ import annotations

import hashlib
import hmac
import json
import os
import re
import tempfile
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gasctl.config import Place, Table, checked_format
from gasctl.core.errors import InputError
from gasctl.files import sync_folder

OPERATOR, VIEWER = "operator", "viewer"  # the roles, each with a password of its own
FILES = {OPERATOR: "panel-password.json", VIEWER: "panel-view-password.json"}
OPTIONS = {OPERATOR: "--set-password", VIEWER: "--set-view-password"}
FORMAT = 1  # it stands for the costs in `_hashed` too
SHORTEST, LONGEST = 8, 256


def how_to_set(role: str) -> str:
    return f"Set one with `gasctl panel {OPTIONS[role]}`, and the same --state."


def as_bytes(password: str) -> bytes:
    """Keyboards differ in how they compose an accent."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


def _hashed(password: str, salt: bytes) -> bytes:
    return hashlib.scrypt(as_bytes(password), salt=salt, n=2**14, r=8, p=5, dklen=32)  # 16 MiB


@dataclass(frozen=True)
class Hash:
    salt: bytes
    digest: bytes

    def matches(self, password: str) -> bool:
        return hmac.compare_digest(_hashed(password, self.salt), self.digest)


def load(folder: Path, role: str) -> Hash | None:
    """Return None only if it is certain that no password is set."""
    place = Place(str(path := folder / FILES[role]))
    try:
        with path.open("rb") as file:
            items = json.loads(file.read(4096))
    except FileNotFoundError:
        return None
    except OSError as error:
        place.refuse(
            f"cannot be read: {error.strerror}", "Check --state, and join that folder's group."
        )
    except (ValueError, RecursionError):
        items = None
    if isinstance(items, dict) and "format" in items:
        root = checked_format(Table(items, place), "password file", FORMAT)
        salt, digest = (str(root.value(key, "")) for key in ("salt", "scrypt"))
        if re.fullmatch("[0-9a-f]{32} [0-9a-f]{64}", f"{salt} {digest}"):
            return Hash(bytes.fromhex(salt), bytes.fromhex(digest))
    place.refuse("it is damaged, and holds no password", how_to_set(role))


def _write_for_owner(path: Path, data: bytes) -> None:
    """Write a file that the folder's owner and group can read, also under sudo.

    Unlike `write_files`, this follows no link that the owner has left for root.
    """
    folder = path.parent.stat()
    descriptor, part = tempfile.mkstemp(prefix=".password-", dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            with suppress(PermissionError):  # the owner need not be in the folder's group
                os.fchown(descriptor, folder.st_uid if os.geteuid() == 0 else -1, folder.st_gid)
            os.fchmod(descriptor, 0o640 if os.fstat(descriptor).st_gid == folder.st_gid else 0o600)
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(part, path)
    finally:
        Path(part).unlink(missing_ok=True)
    sync_folder(path.parent)


def _check_against_other(folder: Path, password: str, role: str) -> None:
    """Refuse a password that would let a viewer operate."""
    place, other = Place(OPTIONS[role]), None
    if role == OPERATOR:
        with suppress(InputError):  # a damaged file must not stand in the way of this one
            other = load(folder, VIEWER)
    elif not (other := load(folder, OPERATOR)):
        place.refuse("the operators have no password yet", how_to_set(OPERATOR))
    if other and other.matches(password):
        place.refuse("operators and viewers would have the same password", "Choose another.")


def store(folder: Path, password: str, role: str = OPERATOR) -> Path:
    if not SHORTEST <= len(password) <= LONGEST:
        Place(OPTIONS[role]).refuse(
            f"the password has {len(password)} characters", f"Use {SHORTEST} to {LONGEST}."
        )
    _check_against_other(folder, password, role)
    path, salt = folder / FILES[role], os.urandom(16)
    items = {"format": FORMAT, "salt": salt.hex(), "scrypt": _hashed(password, salt).hex()}
    try:
        folder.mkdir(mode=0o770, parents=True, exist_ok=True)
        _write_for_owner(path, json.dumps(items).encode() + b"\n")
    except OSError as error:
        Place(str(path)).refuse(
            f"cannot be written: {error.strerror}", "Check --state, or use sudo."
        )
    return path
