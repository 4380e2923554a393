"""What `gasctl inspect` prints."""

from __future__ import annotations

import math

from gasctl.commands.layout import columns
from gasctl.core.controller import Controller
from gasctl.core.image import Image, Section
from gasctl.core.signals import ACTUATOR, DISTURBANCE, MEASUREMENT, SETTING
from gasctl_tools.design.block import Listing
from gasctl_tools.design.image import spec_of
from gasctl_tools.design.margins.verdict import verdict_on
from gasctl_tools.design.tuning.table import tuning_text


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}" if math.isfinite(value) else "-"
    return "-" if value is None else str(value)


def _table(listing: Listing) -> str:
    """The keys that can change while it runs come first."""
    keys = list(dict.fromkeys(key for variable in listing.variables for key in variable.givens))
    rows = [[listing.heading, "unit", "nominal", *keys, *listing.attributes, "range"]]
    for variable in listing.variables:
        cells = [variable.name, variable.unit, variable.nominal]
        cells += [variable.givens.get(key, "-") for key in keys]
        cells += [getattr(variable, attribute) for attribute in listing.attributes]
        rows.append([*map(_cell, cells), " to ".join(map(_cell, variable.range))])
    return columns(rows, indent="  ")


def summarise(image: Image) -> str:
    """Run an image's self-test, and describe it with every default filled in."""
    controller, spec = Controller(image), spec_of(image)
    lines = [
        f"{image.source}: format {image.format}, {len(image.data):,} bytes, "
        f"designed by gasctl {image.header.get('gasctl')}; self-test passed",
        f"period: {controller.period_s:g} s",
        f"reads: {', '.join(controller.named(MEASUREMENT, DISTURBANCE))}",
        f"writes: {', '.join(controller.named(ACTUATOR))}",
        f"settings: {', '.join(controller.named(SETTING))}",
    ]
    for block in spec.blocks:
        lines += ["", f"block {block.name} ({block.kind})"]
        lines += [f"  {line}" for line in verdict_on(spec, block).lines()]
        for part in block.describe(spec.signals, Section(image, f"block/{block.name}/")):
            if isinstance(part, str):
                lines.append(f"  {part}".rstrip())
            elif part.variables:
                lines += ["", _table(part)]
    for block in (block for block in spec.mpc_blocks if block.left_out):
        lines += ["", "# What the designer chose. To keep it, paste this at the end of the spec."]
        lines += tuning_text(block.name, block.tuning())
    return "\n".join(lines) + "\n"
