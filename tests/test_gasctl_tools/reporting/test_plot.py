"""A chart is read back from its SVG, as a reader would: by the labels on its axes."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from gasctl_tools.reporting.chart import STYLES
from gasctl_tools.reporting.plot import Plot


def read_back(plot):
    """Return each piece of the first line as heights, in the units that the labels give."""
    svg = ElementTree.fromstring(plot.svg())
    labels = [text for text in svg.iter("text") if text.get("text-anchor") == "end"]
    values = np.array([float(label.text.replace("−", "-")) for label in labels])
    assert len(set(values)) == len(values) >= 2
    places = [float(label.get("y")) - 3 for label in labels]
    values = np.log10(values) if plot.log else values
    slope = (values[-1] - values[0]) / (places[-1] - places[0])
    pieces = []
    for piece in svg.find("g/path").get("d").split("M")[1:]:
        heights = np.cumsum([*map(int, re.findall(r"-?\d+", piece))][1::2]) / 10
        heights = values[0] + slope * (heights - places[0])
        pieces.append(10**heights if plot.log else heights)
    return pieces


@pytest.mark.parametrize("seed", range(60))
def test_a_line_reads_as_its_values_whatever_their_size_and_spread(seed):
    random = np.random.default_rng(seed)
    level = random.choice([-1, 0, 1]) * 10 ** random.uniform(-9, 12)
    spread = (abs(level) or 1.0) * 10 ** random.uniform(-6, 1)
    values, plot = level + spread * random.standard_normal(50), Plot()
    plot.line(np.arange(50), values, STYLES["true"])
    assert read_back(plot)[0] == pytest.approx(values, rel=0, abs=0.005 * np.ptp(values))


@pytest.mark.parametrize("decades", [0.3, 1.1, 2, 5, 30])
def test_a_log_axis_reads_right(decades):
    values, plot = np.geomspace(3, 3 * 10.0**decades, 20), Plot(log=True)
    plot.line(np.arange(20), values, STYLES["true"])
    assert read_back(plot)[0] == pytest.approx(values, rel=0.015 * decades)


def test_a_line_breaks_off_at_a_bad_value_and_a_held_one_steps():
    plot = Plot()
    plot.line(np.arange(6), [1, 1, 3, np.nan, 2, 2], STYLES["move"])
    first, second = read_back(plot)
    assert first == pytest.approx([1, 1, 3, 3], abs=0.01)
    assert second == pytest.approx([2, 2, 2], abs=0.01)


@pytest.mark.parametrize("value", [0.0, 5.0, -1e-7])
def test_a_constant_has_an_axis_around_it(value):
    plot = Plot()
    plot.line([0, 1], [value] * 2, STYLES["true"])
    assert read_back(plot)[0] == pytest.approx([value] * 2, rel=1e-3, abs=1e-3 * (not value))
