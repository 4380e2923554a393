import json
import os
import struct
import threading
import tracemalloc
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gasctl
from gasctl.core.image import Image
from support.specs import edited, example, image_of


def load(data):
    return gasctl.Controller(Image(bytes(data), "plant.gci"))


def resealed(data):
    return bytes(data[:-4]) + struct.pack("<I", zlib.crc32(data[:-4]))


def overwritten(image, name, code, value):
    """Return the image with the first entry of an array changed, and a good checksum."""
    (length,) = struct.unpack_from("<I", image, 12)
    data = bytearray(image)
    offset = json.loads(image[20 : 20 + length])["arrays"][name][1]
    struct.pack_into(code, data, 20 + length + offset, value)
    return resealed(data)


def with_header(image, change):
    """Return the image with the text of its header changed, and good lengths and checksum."""
    (length,) = struct.unpack_from("<I", image, 12)
    text, rest = change(image[20 : 20 + length]), image[20 + length :]
    lengths = struct.pack("<II", len(text), 20 + len(text) + len(rest))
    return resealed(image[:12] + lengths + text + rest)


def test_the_same_spec_gives_the_same_bytes(bed_image):
    assert image_of(example("two-by-two")) == bed_image


@given(st.floats(0, 1, exclude_max=True))
def test_an_image_cut_anywhere_is_refused(bed_image, share):
    with pytest.raises(gasctl.InputError, match=r"plant\.gci: .*cut short.*Copy it again"):
        load(bed_image[: int(share * len(bed_image))])


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 7))
def test_any_flipped_bit_is_refused(bed_image, share, bit):
    data = bytearray(bed_image)
    data[int(share * len(data))] ^= 1 << bit
    with pytest.raises(gasctl.InputError, match=r"^plant\.gci: "):
        load(data)


def test_a_newer_format_asks_for_an_upgrade(bed_image):
    with pytest.raises(gasctl.InputError, match=r"format 3, newer.*Upgrade"):
        load(resealed(bed_image[:8] + struct.pack("<I", 3) + bed_image[12:]))


@pytest.mark.parametrize(
    ("name", "code", "value", "message"),
    [
        ("block/bed/move_signals", "<i", 9999, "move_signals is out of range"),
        ("block/bed/plan/rows", "<i", 1999, "entries where"),
        ("block/bed/plan/scale", "<d", float("nan"), "not finite"),
        ("block/bed/observer/kalman/transition/weights", "<i", 2**31 - 1, "could overflow"),
        ("block/bed/plan/test/expected", "<d", 0.0, "self-test of block/bed/plan failed"),
        ("block/bed/observer/kalman/transition/weights", "<i", 0, "self-test of .*kalman failed"),
    ],
)
def test_a_wrong_array_is_refused_in_spite_of_a_good_checksum(
    bed_image, name, code, value, message
):
    with pytest.raises(gasctl.InputError, match=message):
        load(overwritten(bed_image, name, code, value))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("arrays/spec", ["B", 0, 8], "spec overlaps period_s"),
        ("arrays/spec", ["B", 0, 10**400], "spec lies outside the file"),
        ("arrays/spec", ["B", -8, 8], "spec has no valid position"),
        ("arrays/spec", ["B", 0.0, True], "spec has no valid position"),
        ("arrays/spec", [["B"], 0, 0], "spec has no valid type"),
        ("arrays/spec", "B00", "lists something that is no array"),
        ("blocks", [{"name": "bed", "kind": "mpc"}] * 2, "blocks repeat a name"),
        ("signals/0/label", "\ud800", "signals lack a label"),
        ("gasctl", [[]], "names no version"),
    ],
)
def test_a_crafted_header_is_refused(bed_image, path, value, message):
    def change(text):
        return json.dumps(edited(json.loads(text), {path: value})).encode()

    with pytest.raises(gasctl.InputError, match=message):
        load(with_header(bed_image, change))


@pytest.mark.parametrize("text", [b"[" * 500_000, b"9" * 500_000, b'"\xff"'], ids=len)
def test_a_header_that_strains_the_parser_is_refused(bed_image, text):
    with pytest.raises(gasctl.InputError, match="header is not JSON"):
        load(with_header(bed_image, lambda _: text))


def test_a_header_may_have_1_mib_and_no_more(bed_image):
    assert load(with_header(bed_image, lambda text: text.ljust(2**20))).block_names == ["bed"]
    with pytest.raises(gasctl.InputError, match="header exceeds the limit of 1048576 bytes"):
        load(with_header(bed_image, lambda text: text.ljust(2**20 + 1)))


def test_a_file_beyond_64_mib_is_refused_unread(bed_image, save):
    path = save("plant.gci", bed_image)
    os.truncate(path, 2**26 + 1)
    tracemalloc.start()
    try:
        with pytest.raises(gasctl.InputError, match=r"plant\.gci: .*limit of 67108864 bytes"):
            gasctl.load(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_an_image_loads_from_a_pipe(bed_image, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[bed_image], daemon=True).start()
    assert gasctl.load(pipe).block_names == ["bed"]


def test_bytes_in_place_of_a_path_get_a_short_refusal(bed_image):
    with pytest.raises(gasctl.InputError, match=r"^load: it was given bytes\..{,60}$"):
        gasctl.load(bed_image)
