"""What the rest of the box may ask a block: one view for each kind."""

from __future__ import annotations

import tomllib
from importlib import import_module
from typing import Any

from gasctl.blocks.view import View
from gasctl.core.controller import Controller
from gasctl.core.image import Image, Section

# The module and the class of each kind's view. A module is imported only if an image needs it.
KINDS = {
    "extremum": ("gasctl.blocks.extremum", "ExtremumView"),
    "gp": ("gasctl.blocks.gp", "GpView"),
    "mpc": ("gasctl.blocks.mpc", "MpcView"),
    "pid": ("gasctl.blocks.pid", "PidView"),
    "staged": ("gasctl.blocks.staged", "StagedView"),
    "step_test": ("gasctl.blocks.step_test", "StepTestView"),
}


def _tables(image: Image) -> dict[str, Any]:
    """Return each block's table in the spec. Control does not depend on that text."""
    try:
        return dict(tomllib.loads(image.spec_text())["block"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return {}


def views_of(image: Image, controller: Controller) -> list[View]:
    """Return a view of each block of an image's controller. They do not keep the image."""
    tables, views = _tables(image), []
    for name, kind in zip(controller.block_names, controller.block_kinds, strict=True):
        module, class_name = KINDS[kind]
        view: View = getattr(import_module(module), class_name)(name, controller)
        table = tables.get(name)
        view.read(Section(image, "block/").part(name), table if isinstance(table, dict) else {})
        views.append(view)
    return views
