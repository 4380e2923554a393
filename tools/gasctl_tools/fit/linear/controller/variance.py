"""Decides whether minimum-variance MPC suits a fitted plant, and finds its weights."""

from __future__ import annotations

from dataclasses import replace

from gasctl_tools.fit.linear.controller.operating import operating_point
from gasctl_tools.fit.linear.controller.tuning import Tuning
from gasctl_tools.fit.linear.model import Identified

OWN_SHARE = 0.1  # of its usual weight, which an input keeps beside the variance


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


def variance_weighted(found: Identified, tuning: Tuning) -> Tuning:
    """Put the variance in the place of most of the inputs' weights.

    The input that is known best costs about as much as before and the others more, so the loop
    gets no brisker. Each output's variance counts in its own scale.
    """
    covariances = {
        name: covariance
        for name in found.least_variance
        if name not in found.unheld and (covariance := found.fits[name].covariance)
    }
    variances: dict[str, float] = {}
    for output, covariance in covariances.items():
        for k, name in enumerate(covariance.drives, 1):
            if name in tuning.inputs:
                ratio = tuning.inputs[name]["scale"] / tuning.outputs[output]["scale"]
                variances[name] = variances.get(name, 0.0) + covariance.matrix[k, k] * ratio**2
    if not variances:
        return tuning
    weight = max(tuning.inputs[name]["weight"] / variance for name, variance in variances.items())
    inputs = {
        name: {**keys, "weight": keys["weight"] * (OWN_SHARE if name in variances else 1.0)}
        for name, keys in tuning.inputs.items()
    }
    weights = {n: {"scale": tuning.outputs[n]["scale"], "weight": weight} for n in covariances}
    return replace(tuning, inputs=inputs, covariances=weights)
