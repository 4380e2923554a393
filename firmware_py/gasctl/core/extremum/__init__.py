"""Extremum seeking."""

from gasctl.core.extremum.block import Extremum

build = Extremum
__all__ = ["Extremum", "build"]
