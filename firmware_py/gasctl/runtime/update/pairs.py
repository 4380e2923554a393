"""Reads an image with its board as a pair, and stores pairs in the state folder.

Each pair has a folder, `pairs/ID`, with its image, its board and the board's profiles. The ID is a
checksum of them all. `pairs.json` names the active pair, and is replaced only once that pair is on
the disk. So a power cut leaves the old pair or the new one, and never a part of each.
"""

from __future__ import annotations

import json
import re
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from gasctl import config
from gasctl.config import Place, Table
from gasctl.core.errors import InputError
from gasctl.fieldbus import profiles, reader
from gasctl.fieldbus.board import Board
from gasctl.files import sync_folder, write_files
from gasctl.record.image_file import ImageFile
from gasctl.runtime.board_fit import check_fit
from gasctl.runtime.state import read_saved

FORMAT = 1
POINTER, STORE, IMAGE, BOARD = "pairs.json", "pairs", "image.gci", "board.toml"
ID = re.compile("[0-9a-f]{16}")


@dataclass(frozen=True)
class Pair:
    """An image that has passed its self-test, and a board that fits it."""

    image: ImageFile
    board: Board
    texts: Mapping[str, str]  # of the board and its profiles, by their file names in the store

    @cached_property
    def id(self) -> str:
        data = json.dumps([self.image.digest, self.texts], sort_keys=True).encode()
        return f"{zlib.crc32(data):08x}{zlib.adler32(data):08x}"


@dataclass(frozen=True)
class Pointer:
    active: str = ""
    previous: str = ""
    waiting: str = ""  # to be tried at the next start


def read_pair(image: ImageFile, board_path: Path, in_store: bool = False) -> Pair:
    texts = {BOARD: config.read_text(board_path)}

    def profile(name: str, device: Table) -> tuple[str, Path]:
        kept = board_path.with_name(f"profile-{name}.toml")
        path = kept if in_store else profiles.profile_path(device)
        texts[kept.name] = config.read_text(path)
        return texts[kept.name], path

    root = config.parse(texts[BOARD], str(board_path), "board", reader.FORMAT)
    board = reader.board_from(root, profile)
    check_fit(image.controller, board)
    return Pair(image, board, texts)


def stored_pair(folder: Path, pair_id: str) -> Pair:
    own = folder / STORE / pair_id
    try:
        pair = read_pair(ImageFile(own / IMAGE), own / BOARD, in_store=True)
    except InputError as error:
        raise InputError(f"{error} Or else use `gasctl activate` or `gasctl rollback`.") from None
    if pair.id != pair_id:
        Place(str(own)).refuse(
            "its files have changed since they were activated",
            "Make changes in your own copies and use `gasctl activate`, "
            "or go back with `gasctl rollback`.",
        )
    return pair


def _image_bytes(folder: Path, image: ImageFile) -> bytes:
    try:
        return b"".join(image.pieces())
    except OSError:  # a new image was copied over the running one
        from gasctl.record.reader import opened

        with opened(folder) as record:
            for run in reversed(record.runs.values()):
                if ImageFile.digest_of(data := record.image(run).data) == image.digest:
                    return data
    Place(str(folder)).refuse("an image was overwritten while in use", "Restart gasctl.")


def _holds(path: Path, data: bytes) -> bool:
    with suppress(OSError):
        return path.read_bytes() == data
    return False


def _sync(*folders: Path) -> None:
    for folder in folders:
        try:
            sync_folder(folder)
        except OSError as error:
            Place(str(folder)).refuse(f"cannot be written: {error.strerror}", "Check the disk.")


def store(folder: Path, pair: Pair) -> None:
    """Put a pair on the disk, or mend it there."""
    own = folder / STORE / pair.id
    files = {own / name: text.encode() for name, text in pair.texts.items()}
    files[own / IMAGE] = _image_bytes(folder, pair.image)
    write_files({path: data for path, data in files.items() if not _holds(path, data)})
    _sync(own, own.parent, folder)


def read_pointer(folder: Path) -> Pointer:
    root = read_saved(folder / POINTER, FORMAT, "Remove it, and use `gasctl activate` again.")
    keys = asdict(Pointer())
    ids = {key: root.only("format", *keys).text(key) for key in keys if key in root}
    for key, pair_id in ids.items():
        if not ID.fullmatch(pair_id):
            root.refuse(key, "it is damaged", "Remove the file, and use `gasctl activate` again.")
    return Pointer(**ids)


def write_pointer(folder: Path, pointer: Pointer) -> None:
    items = {"format": FORMAT} | {key: value for key, value in asdict(pointer).items() if value}
    write_files({folder / POINTER: (json.dumps(items, indent=2) + "\n").encode()})
    _sync(folder)


def make_active(folder: Path, new: str, old: str) -> None:
    """Name a stored pair as the active one, and the one before it as the previous."""
    before = read_pointer(folder)
    previous = next((one for one in (old, before.active, before.previous) if one != new), "")
    write_pointer(folder, Pointer(new, previous))


def prune(folder: Path) -> None:
    """Remove the pairs that the pointer does not name. Only the record keeps their images."""
    named = asdict(read_pointer(folder)).values()
    for own in (folder / STORE).iterdir():
        if ID.fullmatch(own.name) and own.name not in named:
            shutil.rmtree(own, ignore_errors=True)
