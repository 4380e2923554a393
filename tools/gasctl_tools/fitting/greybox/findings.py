"""Lists what a user should know before trusting a fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gasctl_tools.digits import figure
from gasctl_tools.fitting.greybox.calibration import Calibration
from gasctl_tools.fitting.greybox.history import STEP_S, History
from gasctl_tools.fitting.greybox.signals import ACTUATORS, UNITS
from gasctl_tools.fitting.greybox.unknowns import FITTED, PLANE
from gasctl_tools.plants.dfb.parameters import allowed

FITTED_MARK, PRIOR_MARK, GIVEN_MARK = "fitted", "prior", "given"
POOR_R_SQUARED = 0.8
LARGE_OFFSET = {"flue_gas": 3.0, "oxygen": 0.5}


def in_network(fit: Calibration, name: str) -> bool:
    """Say whether a parameter is a fitted weight, which means nothing on its own."""
    return fit.has_network and (name in PLANE or name.startswith("neuron"))


def mark(fit: Calibration, name: str) -> str:
    if name in fit.known:
        return GIVEN_MARK
    return FITTED_MARK if name in fit.intervals and fit.intervals[name].told else PRIOR_MARK


def interval(fit: Calibration, name: str) -> str:
    """Return the 95 % interval, in as many digits as its width calls for."""
    found = fit.intervals.get(name)
    if not found:
        return ""
    size = max(abs(found.low), abs(found.high))
    digits = int(np.clip(3 + np.log10(size / max(found.high - found.low, 1e-12) + 1), 3, 6))
    return " to ".join(figure(end, digits) for end in (found.low, found.high))


def circulation_verdict(fit: Calibration) -> str:
    if not fit.contest:
        return (
            "--known gives some or all of the circulation's parameters, so no neural network was "
            "trained."
        )
    plane, network = fit.contest["plane"].rms, fit.contest["network"].rms
    return (
        f"On held-out data the circulation's RMS error is {network:.3f} mbar with the neural "
        f"network and {plane:.3f} with the best linear model. "
    ) + (
        "The network is used."
        if fit.has_network
        else "The network is not clearly better, so the linear model is used."
    )


def poorly_explained(fit: Calibration) -> list[str]:
    """Return the sensors whose error is large beside both their movement and their noise."""
    poor = []
    for name, score in fit.scores.items():
        values = fit.history.sensors[name]
        noise = float(np.diff(values[np.isfinite(values)]).std()) / 2**0.5
        if score.r_squared < POOR_R_SQUARED and score.rms > 2 * noise:
            poor.append(name)
    return poor


def _poor_fits(fit: Calibration) -> Iterator[str]:
    for name in poorly_explained(fit):
        yield (
            f"The model explains {name} poorly: on held-out data it is {fit.scores[name].rms:.3g} "
            f"{UNITS[name]} off. Check the columns, their units and the fuel."
        )
    for name, offset in fit.offsets.items():
        if abs(offset) > LARGE_OFFSET[name]:
            side = "above" if offset > 0 else "below"
            yield (
                f"{name} reads {abs(offset):.3g} {UNITS[name]} {side} what the mass balance "
                "gives. Check the air and oil meters, the fuel and char_fraction."
            )


def _noisy_inputs(history: History) -> Iterator[str]:
    """A meter's noise shows as changes that are undone at once. The fit takes it for real."""
    noisy = []
    for name in ACTUATORS:
        values = history.drives[name][:: max(round(history.sampled_s / history.step_s), 1)]
        noise = float(np.median(np.abs(np.diff(values)))) / 0.954
        changes = np.clip(np.diff(values), -4 * noise, 4 * noise)
        if changes[1:] @ changes[:-1] >= -0.35 * changes @ changes:
            continue
        if noise > 0.5 * values.std():
            yield (
                f"{name} is mostly noise, which pulls its fitted effect toward zero. "
                f"If it did not move, give --constant {name}={values.mean():.4g}."
            )
        elif noise > 0.02 * values.std():
            noisy.append(name)
    if noisy:
        yield (
            f"There is a meter's noise on {', '.join(noisy)}, so the lags come out longer than "
            "their intervals admit. Use the columns of the setpoints if the log has them."
        )


def warnings_of(fit: Calibration) -> Iterator[str]:
    yield from fit.history.warnings
    if not any(name.startswith("fuel_") for name in fit.known):
        yield "The fuel is taken to be the pilot plant's softwood pellets. --known gives another."
    if untold := [name for name in FITTED if mark(fit, name) == PRIOR_MARK]:
        often = ", and log every few seconds" * (fit.history.sampled_s > STEP_S[1])
        yield (
            "Left at the pilot plant's value, since this log does not determine them: "
            f"{', '.join(untold)}. Step each input on its own, further and for longer{often}."
        )
    yield from _noisy_inputs(fit.history)
    yield from _poor_fits(fit)
    for name in FITTED:
        low, high = allowed(name)
        for end in (low, high) if mark(fit, name) == FITTED_MARK else ():
            if abs(fit.parameters[name] - end) <= 1e-3 * abs(end) + 1e-6 * (high - low):
                yield (
                    f"{name} is at {end:g}, the end of its range. The model may not suit this "
                    "plant."
                )
    vague = [n for n, gain in fit.gains.items() if gain.half_width > PLANE[f"circulation_{n}"][1]]
    if vague and fit.has_network:
        yield f"The circulation's local gain from {', '.join(vague)} is uncertain."
    if not fit.points.temps.size:
        yield "The log has no steady point, so the heat losses are fitted to its transients alone."
