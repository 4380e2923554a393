"""A planned step test."""

from gasctl.core.step_test.block import StepTest

build = StepTest
__all__ = ["StepTest", "build"]
