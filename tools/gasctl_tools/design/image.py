"""Designs every block of a spec and packs the image."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

import gasctl
from gasctl.config import Place, Table
from gasctl.core.image import MAX_BYTES, Image
from gasctl_tools.arrays import doubles
from gasctl_tools.design.cascade import tune_blocks
from gasctl_tools.design.container import pack
from gasctl_tools.design.spec import Spec, parse_spec


def spec_of(image: Image) -> Spec:
    """Return the spec in an image, with the tuning that it was designed with."""
    spec = parse_spec(image.spec_text(), f"{image.source} (its spec)")
    tunings = Table(image.header, Place(image.source)).table("tuning")
    for block in spec.mpc_blocks:
        block.adopt(tunings.table(block.name))
        if any(point.unset for point in block.specs):
            raise image.damaged("tuning", "is not whole")
    return spec


@lru_cache(8)  # as many as a scenario can compare
def _loaded(image: bytes) -> gasctl.Controller:
    return gasctl.Controller(Image(image, "image"))


def new_controller(image: bytes) -> gasctl.Controller:
    """Return a designed image's controller. Its self-test is slow, so this is a copy."""
    return _loaded(image).copy()


def design(spec: Spec) -> bytes:
    """Return the image of a spec. It has been loaded once, and has passed its self-test."""
    tune_blocks(spec)
    tunings = {block.name: block.tuning() for block in spec.mpc_blocks if block.left_out}
    header = {
        "gasctl": gasctl.__version__,
        "signals": spec.signals.header(),
        "blocks": [{"name": block.name, "kind": block.kind} for block in spec.blocks],
        **({"tuning": tunings} if tunings else {}),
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
        _loaded(data)
    except gasctl.InputError as error:
        (spec.place / "block").refuse(
            f"the box could not solve this accurately ({str(error).split('. ')[0]})",
            "Bring the weights closer together, or shorten the horizon.",
        )
    return data
