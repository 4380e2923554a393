"""Decides whether minimum-variance MPC suits a fitted plant."""

from __future__ import annotations

from dataclasses import replace

from gasctl_tools.fitting.linear.controller.operating import operating_point
from gasctl_tools.fitting.linear.model import Identified


def with_minimum_variance(found: Identified) -> Identified:
    """Return the result with the outputs whose variance is to be least, or else with a warning."""
    if found.pairing is None:
        return found
    held = found.pairing.outputs
    settling = tuple(name for name in held if found.fits[name].covariance)
    if len(operating_point(found).inputs) <= len(held):
        reason = "no input is spare"
    elif not settling:
        reason = "an integrating output has no steady-state model"
    else:
        return replace(found, least_variance=settling)
    warning = f"The spec is an ordinary MPC despite --minimum-variance: {reason}."
    return replace(found, warnings=(*found.warnings, warning))
