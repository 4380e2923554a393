"""PID control, with overrides and split range."""

from gasctl.core.pid.block import Pid

build = Pid
__all__ = ["Pid", "build"]
