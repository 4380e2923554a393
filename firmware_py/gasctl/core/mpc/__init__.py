"""Model predictive control."""

from gasctl.core.mpc.block import Mpc
from gasctl.core.mpc.selftest import self_test

build = Mpc
__all__ = ["Mpc", "build", "self_test"]
