"""Writes files whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gasctl.core.errors import InputError

NOT_ON_WINDOWS = r'(?i)[<>:"|?*]|^(con|prn|aux|nul|com[1-9]|lpt[1-9])(\.|$)'


def _refusal(path: Path, error: OSError) -> InputError:
    held = sys.platform == "win32" and isinstance(error, PermissionError) and os.path.isfile(path)
    remedy = "Close the program that has it open, or choose" if held else "Choose"
    return InputError(f"{path}: cannot be written: {error.strerror}. {remedy} another place.")


def _check_on_windows(path: Path) -> None:
    """Windows keeps some names for devices, and replaces no file that a spreadsheet has open."""
    for part in path.absolute().parts[1:]:
        if re.search(NOT_ON_WINDOWS, part):
            raise InputError(f"{path}: Windows does not allow the name '{part}'. Choose another.")
    try:
        if path.is_file():
            path.open("r+b").close()
    except OSError as error:
        raise _refusal(path, error) from None


def check_writable(path: Path) -> None:
    """Refuse a file that could not be written, before the work that would fill it."""
    if sys.platform == "win32":
        _check_on_windows(path)
    # On a drive that is not there, no parent exists.
    folder = next((parent for parent in path.absolute().parents if parent.exists()), path)
    problems = (
        (path.is_dir(), errno.EISDIR),
        (path.exists() and not path.is_file(), errno.EEXIST),
        (not folder.is_dir(), errno.ENOTDIR),
        (not os.access(folder, os.W_OK), errno.EACCES),
    )
    for found, code in problems:
        if found:
            raise _refusal(path, OSError(code, os.strerror(code)))


@contextmanager
def as_owner_of(folder: Path) -> Iterator[None]:
    """Make files that a folder's owner and group can use, also under sudo."""
    with ExitStack() as stack:
        stack.callback(os.umask, os.umask(0o007))
        if os.geteuid() == 0 and folder.exists():
            owner = folder.stat()
            stack.callback(os.setegid, os.getegid())
            os.setegid(owner.st_gid)
            stack.callback(os.seteuid, 0)
            os.seteuid(owner.st_uid)
        yield


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_files(contents: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """Write several files. None replaces an old one until all are safely on the disk."""
    staged: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            check_writable(path)
            final = path.resolve()
            final.parent.mkdir(parents=True, exist_ok=True)
            staged[final] = final.with_name(f".gasctl-{os.getpid()}-{len(staged)}.part")
            with staged[final].open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise _refusal(path, error) from None
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
