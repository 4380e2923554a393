"""The example in firmware_py/micropython, and the refusal of short floats."""

import os
import subprocess

import pytest

import gasctl
from support.machine import tool
from support.plain import plain_source
from support.specs import example, image_of

HEAPS = {"two-by-two": "1M", "gasifier": "10M"}  # as docs/reference/runtimes.md advises

# Such a build rounds each double that it unpacks. The rest of its arithmetic is not imitated.
SHORT_FLOATS = """
import struct as real, sys

class struct:
    def unpack(form, data):
        return [
            real.unpack("<f", real.pack("<f", value))[0] if isinstance(value, float) else value
            for value in real.unpack(form, data)
        ]

sys.modules["struct"] = struct
import control
sys.exit(control.main())
"""


@pytest.fixture
def control(tmp_path, save):
    """Run the example on an image and some lines, and return its status, output and errors."""
    source = plain_source(tmp_path)
    folder = source / "micropython"

    def run(image, lines, heap="1M", script=folder / "control.py"):
        done = subprocess.run(
            [tool("micropython"), "-X", f"heapsize={heap}", script, save("plant.gci", image)],
            input="".join(line + "\n" for line in lines),
            env={**os.environ, "MICROPYPATH": f"{source}:{folder}"},
            capture_output=True,
            text=True,
            check=False,
        )
        return done.returncode, done.stdout, done.stderr

    return run


def moves_in(output):
    lines = ([pair.split("=") for pair in line.split()] for line in output.splitlines())
    return [{name: float(value) for name, value in pairs} for pairs in lines]


@pytest.mark.parametrize("name", HEAPS)
def test_the_example_moves_as_cpython_does_within_the_stated_heap(name, control, save):
    image = image_of(example(name))
    controller = gasctl.load(save("reference.gci", image))
    seen = {name: 1.02 * controller.get(name) for name in controller.named("measurement")}
    line = " ".join(f"{name}={value}" for name, value in seen.items())
    status, output, errors = control(image, [line] * 20, HEAPS[name])
    assert status == 0, output + errors
    assert moves_in(output) == [pytest.approx(controller.step(seen), rel=1e-8) for _ in range(20)]


def test_the_example_takes_a_setting_and_bridges_a_missing_measurement(control, bed_image):
    lines = ["bed_temp=1100 moisture=12 air.min=990 air.max=990", "moisture=12"]
    status, output, _ = control(bed_image, lines)
    assert status == 0
    assert [moves["air"] for moves in moves_in(output)] == [1025 - 20, 990]  # by its max_step


@pytest.mark.parametrize(
    ("line", "message"), [("bed_temp=hot", "this is no number"), ("bed=1", "not a measurement")]
)
def test_the_example_refuses_a_bad_line(line, message, control, bed_image):
    status, output, errors = control(bed_image, [line])
    assert (status, output) == (2, "")
    assert message in errors


def test_short_floats_are_refused_before_any_move(control, bed_image, save):
    script = save("short_floats.py", SHORT_FLOATS)
    status, output, errors = control(bed_image, ["bed_temp=1100 moisture=12"], script=script)
    assert (status, output) == (2, "")
    assert "plant.gci: gasctl needs 64-bit floats, and this Python has shorter ones" in errors
