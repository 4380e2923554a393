"""The image container, and checked access to the arrays in it.

    magic (8 bytes) | format, header bytes, file bytes (3 x uint32) | JSON header |
    arrays | CRC-32 of all that precedes it

Everything is little-endian. The header maps each array's name to [type code, offset
from the end of the header, count]. Arrays do not overlap, so the file's length bounds
what can be built from it.
"""

import io
import json
import struct
import sys
from array import array
from binascii import crc32

from gasctl.core.errors import InputError

MAGIC = b"\x89GCI\r\n\x1a\n"
FORMAT = 2
PREFIX_BYTES = 20
MAX_BYTES = 64 * 1024 * 1024
MAX_HEADER_BYTES = 1024 * 1024
ITEM_BYTES = {"d": 8, "i": 4, "B": 1}
# Products of two numbers below this, and their sums, cannot overflow a double.
HUGE = 1e100
FULL_SCALE = 2147483647  # of a 32-bit integer
JUST_ABOVE_ONE = b"\x01\x00\x00\x00\x00\x00\xf0\x3f"  # 1 + 2^-52, which needs all 64 bits
REMEDY = "Copy it again, or make it anew with `gasctl design`."


def doubles(count: int) -> "array[float]":
    """Return a buffer of zeros."""
    return array("d", bytes(8 * count))


def integers(count: int) -> "array[int]":
    """Return a buffer of 32-bit zeros."""
    return array("i", bytes(4 * count))


def refill(values: "array[float]", saved: "list[float]", start: int) -> int:
    """Fill a buffer from a checkpoint, and return where the next one starts there."""
    for i in range(len(values)):
        values[i] = saved[start + i]
    return start + len(values)


def check_machine(source: str) -> None:
    """Refuse a machine whose numbers are not those of an image."""
    if sys.byteorder != "little":
        raise InputError(f"{source}: images need a little-endian processor.")
    if not struct.unpack("<d", JUST_ABOVE_ONE)[0] > 1.0:
        raise InputError(
            f"{source}: gasctl needs 64-bit floats, and this Python has shorter ones. "
            "Use a MicroPython built with MICROPY_FLOAT_IMPL_DOUBLE."
        )


def too_long(source: str) -> InputError:
    """Return the refusal for a file beyond the size limit."""
    return InputError(
        f"{source}: the file exceeds an image's limit of {MAX_BYTES} bytes. "
        "Check the path, or make an image with `gasctl design`."
    )


def is_text(value: object) -> bool:
    """Say whether a value can be printed. JSON can spell half a character."""
    try:
        return isinstance(value, str) and value.encode().decode() == value
    except UnicodeError:
        return False


class Image:
    """An image whose frame, checksum and layout have been checked."""

    def __init__(self, data: bytes, source: str) -> None:
        check_machine(source)
        self.source = source
        self.data = data
        self.work = 0  # that its self-tests have taken
        self.body = PREFIX_BYTES + self._check_frame()
        try:
            self.header = json.loads(data[PREFIX_BYTES : self.body].decode())
        except (ValueError, RuntimeError, TypeError):  # MicroPython lets a list be a key
            raise self.damaged("header", "is not JSON") from None
        if not isinstance(self.header, dict) or not isinstance(self.header.get("arrays"), dict):
            raise self.damaged("header", "lists no arrays")
        if not is_text(self.header.get("gasctl", "")):
            raise self.damaged("header", "names no version")
        self._check_layout()

    def _check_frame(self) -> int:
        """Check magic, format, length and checksum; return the header's length."""
        data = self.data
        size = len(data)
        if data[:8] != MAGIC[:size]:
            raise InputError(
                f"{self.source}: this is not a gasctl image, or its start is corrupted. "
                "Make one from a spec with `gasctl design SPEC -o IMAGE`."
            )
        if size > MAX_BYTES:
            raise too_long(self.source)
        if size < PREFIX_BYTES + 4:
            raise self.damaged("length", f"is only {size} bytes, so the file was cut short")
        version, header_bytes, expected = struct.unpack("<III", data[8:PREFIX_BYTES])
        if version > FORMAT:
            raise InputError(
                f"{self.source}: format: the image has format {version}, newer than the {FORMAT} "
                "that this gasctl reads. Upgrade gasctl, or design the image with this version."
            )
        if size != expected:
            fate = "cut short" if size < expected else "added to"
            raise self.damaged("length", f"is {size} bytes, not {expected}: the file was {fate}")
        if crc32(memoryview(data)[: size - 4]) != struct.unpack("<I", data[size - 4 :])[0]:
            raise self.damaged("checksum", "does not match, so the file is corrupted")
        if version < 1 or header_bytes > size - PREFIX_BYTES - 4:
            raise self.damaged("header", "has an impossible format or length")
        if header_bytes > MAX_HEADER_BYTES:
            raise self.damaged("header", f"exceeds the limit of {MAX_HEADER_BYTES} bytes")
        self.format = int(version)
        return int(header_bytes)

    def _check_layout(self) -> None:
        """Check that each array lies in the file, and has its bytes to itself."""
        spans = []
        for name, entry in self.header["arrays"].items():
            if not is_text(name) or not isinstance(entry, list) or len(entry) != 3:
                raise self.damaged("header", "lists something that is no array")
            code, offset, count = entry
            if not isinstance(code, str) or code not in ITEM_BYTES:
                raise self.damaged(name, "has no valid type")
            if type(offset) is not int or type(count) is not int or min(offset, count) < 0:
                raise self.damaged(name, "has no valid position")
            end = offset + count * ITEM_BYTES[code]
            if self.body + end > len(self.data) - 4:
                raise self.damaged(name, "lies outside the file")
            spans.append((offset, end, name))
        spans.sort()
        for k in range(1, len(spans)):
            if spans[k][0] < spans[k - 1][1]:
                raise self.damaged(spans[k][2], f"overlaps {spans[k - 1][2]}")

    def damaged(self, key: str, cause: str) -> InputError:
        """Return the refusal for a part that no designer would have written."""
        return InputError(f"{self.source}: the image's {key} {cause}. {REMEDY}")

    def _find(self, name: str, code: str, count: int) -> "tuple[int, int]":
        """Return where an array starts, and its length; a negative count accepts any."""
        entry = self.header["arrays"].get(name)
        if entry is None or entry[0] != code:
            raise self.damaged(name, "is missing")
        if count >= 0 and entry[2] != count:
            raise self.damaged(name, f"has {entry[2]} entries where {count} are needed")
        return self.body + entry[1], entry[2]

    def raw(self, name: str, code: str, count: int) -> bytes:
        """Return the bytes of an array; a negative count accepts any length."""
        start, found = self._find(name, code, count)
        return self.data[start : start + found * ITEM_BYTES[code]]

    def doubles(self, name: str, count: int) -> "array[float]":
        """Return an array of doubles. Unlike `raw`, this needs no room for a second copy."""
        start, found = self._find(name, "d", count)
        values = array("d", range(found))
        stream = io.BytesIO(self.data)  # which shares the bytes
        stream.seek(start)
        stream.readinto(values)
        return values

    def records(self, key: str, fields: "tuple[str, ...]") -> "list[dict[str, str]]":
        """Return a list of the header with text in all of `fields`, the first being unique."""
        found = self.header.get(key)
        if not isinstance(found, list):
            raise self.damaged(key, "are missing")
        for record in found:
            for field in fields:
                if not isinstance(record, dict) or not is_text(record.get(field)):
                    raise self.damaged(key, f"lack a {field}")
        if len({record[fields[0]] for record in found}) != len(found):
            raise self.damaged(key, f"repeat a {fields[0]}")
        return found

    def spec_text(self) -> str:
        """Return the spec that the image was designed from."""
        try:
            return self.raw("spec", "B", -1).decode()
        except UnicodeError:
            raise self.damaged("spec", "is not text") from None


class Section:
    """The arrays of an image whose names share a prefix. Each getter returns a copy."""

    def __init__(self, image: Image, prefix: str) -> None:
        self.image = image
        self.prefix = prefix

    def part(self, name: str) -> "Section":
        """Return the section one level down."""
        return Section(self.image, self.prefix + name + "/")

    def has(self, name: str) -> bool:
        """Say whether there is an array that only some images have."""
        return self.prefix + name in self.image.header["arrays"]

    def require(self, holds: bool, name: str, cause: str) -> None:
        """Refuse the image unless a condition on the array `name` holds."""
        if not holds:
            raise self.image.damaged(self.prefix + name, cause)

    def size(self, name: str, low: int, high: int) -> int:
        """Return one integer within low..high."""
        return self.integers(name, 1, low, high)[0]

    def integers(self, name: str, count: int, low: int, high: int) -> "array[int]":
        """Return `count` integers within low..high; a negative count accepts any length."""
        values = array("i", self.image.raw(self.prefix + name, "i", count))
        if len(values):
            self.require(low <= min(values) and max(values) <= high, name, "is out of range")
        return values

    def indices(self, name: str, count: int, length: int) -> "array[int]":
        """Return `count` positions in a buffer of the given length."""
        return self.integers(name, count, 0, length - 1)

    def bounds(self, name: str, count: int) -> "array[float]":
        """Return `count` numbers that may be infinite."""
        values = self.image.doubles(self.prefix + name, count)
        for value in values:
            if value != value:
                self.require(False, name, "holds a NaN")
        return values

    def numbers(self, name: str, count: int) -> "array[float]":
        """Return `count` finite numbers."""
        values = self.image.doubles(self.prefix + name, count)
        for value in values:
            if not -HUGE < value < HUGE:
                self.require(False, name, "holds a number that is not finite")
        return values


def read_image(path: object) -> Image:
    """Read and check the image at a path."""
    if isinstance(path, (bytes, bytearray, memoryview)):
        raise InputError("load: it was given bytes. Save the image, and pass the file's path.")
    source = str(path)
    check_machine(source)  # before a small heap runs out, which would hide the cause
    try:
        with open(source, "rb") as file:
            try:
                size = file.seek(0, 2)
                file.seek(0)
            except OSError:  # a pipe
                size = MAX_BYTES
            if size > MAX_BYTES:
                raise too_long(source)
            # In one piece, because joining pieces would take twice the memory.
            data = file.read(size + 1)
    except OSError as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{source}: cannot be read: {cause}. Check the path.") from None
    return Image(data, source)
