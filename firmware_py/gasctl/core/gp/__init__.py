"""Control on a Gaussian process."""

from gasctl.core.gp.block import Gp
from gasctl.core.gp.selftest import self_test

build = Gp
__all__ = ["Gp", "build", "self_test"]
