"""The image of a run. It stays in its file until the record takes it, which saves its memory."""

from __future__ import annotations

import os
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path

from gasctl.blocks import views_of
from gasctl.core.controller import Controller
from gasctl.core.image import read_image

PIECE_BYTES = 65536


class ImageFile:
    """Holds the file open, so that it may be replaced or removed meanwhile."""

    def __init__(self, path: Path) -> None:
        image = read_image(path)
        self.controller = Controller(image)
        self.views = views_of(image, self.controller)
        self.size = len(image.data)
        self._checksum = zlib.adler32(image.data)
        self.digest = self.digest_of(image.data)
        self._descriptor = os.open(path, os.O_RDONLY)
        self.close = weakref.finalize(self, os.close, self._descriptor)

    @staticmethod
    def digest_of(data: bytes) -> str:
        return f"{len(data)}-{data[-4:].hex()}-{zlib.adler32(data):08x}"

    def pieces(self) -> Iterator[bytes]:
        checksum = zlib.adler32(b"")
        for at in range(0, self.size, PIECE_BYTES):
            piece = os.pread(self._descriptor, min(PIECE_BYTES, self.size - at), at)
            checksum = zlib.adler32(piece, checksum)
            yield piece
        if checksum != self._checksum:
            raise OSError("the image file was overwritten before it was recorded; restart gasctl")
