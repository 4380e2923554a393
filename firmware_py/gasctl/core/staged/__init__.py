"""A soft sensor for a staged reactor."""

from gasctl.core.staged.block import Staged

build = Staged
__all__ = ["Staged", "build"]
