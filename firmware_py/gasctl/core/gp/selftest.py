"""Tests a `gp` block against the answers in its image."""

from gasctl.core.gp.surface import Surface
from gasctl.core.image import Section
from gasctl.core.selftest import MAX_VECTORS, compare


def self_test(section: Section) -> None:
    """Test the mean and the variance of a `gp` block's map."""
    own = section.part("surface")
    surface = Surface(own)
    width = surface.drives
    vectors = own.part("test").size("vectors", 1, MAX_VECTORS)
    inputs = own.part("test").numbers("inputs", vectors * width)
    for k in range(vectors):
        compare(own, k, surface.predict(inputs[k * width : (k + 1) * width])[:2])
