"""Compares the step responses of `identify`, and of least squares on the true form, with truth."""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from gasctl import InputError
from gasctl_tools.fitting.linear.plant import identify
from support.believed.draw import draw
from support.believed.paths import as_written, polynomials, respond
from test_gasctl_tools.logs.made import log_from


@dataclass
class Outcome:
    seed: int
    kind: str
    forms: list
    peer: float
    error: float
    warnings: tuple
    seconds: float


def error_of(case, pairs):
    """Return the worst pair's root-mean-square error, over its true step response until at rest."""
    errors = []
    for name in case.named:
        true = case.pairs[name]
        span = max(p["delay_s"] + 5 * np.sum(p["lag_s"]) / p.get("damping", 1) for p in true)
        step = np.ones(int(span * (3 if true[0].get("integrating") else 1)))
        right, found = respond(true, step), respond(pairs.get(name, []), step)
        errors.append(np.linalg.norm(found - right) / np.linalg.norm(right))
    return max(errors)


def least_squares(case):
    """Fit the true form, from the true values, with all that the log holds and a free start."""
    pairs = {name: pair for name, pair in case.pairs.items() if name[0] == "u" or case.logged}
    keys = [
        (n, k, key) for n in pairs for k, p in enumerate(pairs[n]) for key in p if key[0] != "i"
    ]
    true = [np.atleast_1d(pairs[name][k][key]) for name, k, key in keys]
    t = np.arange(len(case.output))

    def model(x):
        found = {name: [dict(path) for path in pair] for name, pair in pairs.items()}
        parts = np.split(x, np.cumsum([len(values) for values in true]))
        for (name, k, key), values in zip(keys, parts, strict=False):
            values = values if key in ("gain", "lead_s") else np.minimum(np.abs(values), 1e5)  # noqa: PLW2901
            found[name][k][key] = values if len(values) > 1 else values[0]
        return found

    def errors(x):
        found, free = model(x), [t**0]
        for path in (path for pair in found.values() for path in pair):
            free += [t] * path.get("integrating", False)
            if case.kind == "cold start":
                free.append(respond(path, t**0))
            for pole in np.roots(polynomials(path)[1]) if case.kind == "transient" else ():
                free.append(np.exp(pole * t).imag if pole.imag < 0 else np.exp(pole * t).real)
        forced = (respond(found[name], case.drives[name] - case.drives[name][0]) for name in found)
        left, rows = case.output - sum(forced), np.transpose(free).astype(float)
        return left - rows @ np.linalg.lstsq(rows, left)[0]

    start = np.concatenate(true) + 1e-6
    scale = np.abs(start) + np.repeat([key == "delay_s" for *_, key in keys], [*map(len, true)])
    return model(optimize.least_squares(errors, start, x_scale=scale, max_nfev=40, ftol=1e-5).x)


def log_of(case):
    inputs = {name: 50 + 5 * case.drives[name] for name in case.named}
    log = log_from(inputs, {"y": 100 + 5 * case.output}, 1.0)
    if "w" in case.drives and case.logged:
        return replace(log, others=log_from({"w": case.drives["w"]}, {}, 1.0).inputs)
    return log


def judge(seed):
    case, started = draw(seed), time.process_time()
    try:
        found = identify(log_of(case))
        pairs, warnings = as_written(found.fits["y"]), found.warnings
    except InputError as refusal:
        pairs, warnings = {}, (str(refusal),)
    seconds = time.process_time() - started
    errors = error_of(case, least_squares(case)), error_of(case, pairs)
    return Outcome(seed, case.kind, case.forms, *errors, warnings, seconds)
