"""Designs every block of a spec and packs the image."""

from __future__ import annotations

import numpy as np

import gasctl
from gasctl.core.image import MAX_BYTES, Image
from gasctl_tools.arrays import doubles
from gasctl_tools.design.container import pack
from gasctl_tools.design.spec import Spec


def design(spec: Spec) -> bytes:
    """Return the image of a spec. It has been loaded once, and has passed its self-test."""
    header = {
        "gasctl": gasctl.__version__,
        "signals": spec.signals.header(),
        "blocks": [{"name": block.name, "kind": block.kind} for block in spec.blocks],
    }
    data = pack(
        header,
        {
            "period_s": doubles([spec.period_s]),
            "signals": spec.signals.arrays(),
            "block": {block.name: block.arrays(spec.signals) for block in spec.blocks},
            "spec": np.frombuffer(spec.text.encode(), dtype=np.uint8),
        },
    )
    if len(data) > MAX_BYTES:
        spec.place.refuse(
            f"its image would be larger than {MAX_BYTES >> 20} MB", "Use fewer moves or steps."
        )
    try:
        gasctl.Controller(Image(data, "image"))
    except gasctl.InputError as error:
        (spec.place / "block").refuse(
            f"the box could not solve this accurately ({str(error).split('. ')[0]})",
            "Bring the weights closer together, or shorten the horizon.",
        )
    return data
