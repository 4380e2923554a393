"""Tunes and judges the blocks of a spec, each with the loops below it closed."""

from __future__ import annotations

import numpy as np

from gasctl_tools.arrays import Response
from gasctl_tools.design.block import Block
from gasctl_tools.design.margins.case import Below, Case, Linear
from gasctl_tools.design.margins.spectrum import Spectrum
from gasctl_tools.design.spec import Spec
from gasctl_tools.design.tuning.tuner import tune


def below(spec: Spec, block: Block) -> Below:
    """A lower block without a linear model counts as immediate, like the plant's own actuators."""

    def response(spectrum: Spectrum) -> Response:
        found = np.ones((len(spectrum.z), len(block.inputs)), dtype=complex)
        names = [item.name for item in block.inputs]
        for lower in spec.blocks:
            for reference in spec.signals.following(lower):
                if reference.name in names and isinstance(lower, Linear):
                    own = lower.following(reference, spectrum, below(spec, lower))
                    found[:, names.index(reference.name)] = own
        return found

    return response


def demands(spec: Spec) -> dict[str, float]:
    return {item.name: item.width for block in spec.blocks for item in block.inputs}


def tune_blocks(spec: Spec, effort: float = 1.0) -> None:
    """Fill in what the `mpc` blocks leave out, from the lowest up."""
    for block in reversed(spec.mpc_blocks):
        lower = below(spec, block)
        block.specs = [tune(x, lower, demands(spec), effort) if x.unset else x for x in block.specs]


def cases_of(spec: Spec, block: Block) -> list[Case]:
    """Return the loops of a tuned block; none if it has no linear model."""
    return list(block.loops(below(spec, block))) if isinstance(block, Linear) else []
