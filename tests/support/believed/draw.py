"""Draws a plant, a test of it and its log."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from support.believed.paths import difference_equation, listed, respond

KINDS = ("at rest", "cold start", "transient", "short", "closed loop", "drift", "unnamed input")
SETTLING = ("first order", "long delay", "two lags", "underdamped", "inverse", "lead", "two paths")
RAMPING = ("integrator", "drum", "integrator with a lead")


@dataclass
class Case:
    """Times are in samples. Drives whose name begins with `w` are not named to the fit."""

    kind: str
    forms: list
    pairs: dict
    drives: dict
    output: np.ndarray
    logged: bool  # the unnamed drive is among the log's columns

    @property
    def named(self):
        return [name for name in self.drives if name[0] == "u"]


def pair_of(random, form, lag):
    """Return a pair whose step response is of the order of 1."""
    between = random.uniform
    path = {"gain": 1.0, "lag_s": lag, "delay_s": lag * between(0, 0.8) * (random.random() < 0.8)}
    ramp = {**path, "gain": 1 / (lag * between(3, 10)), "lag_s": lag / 2, "integrating": True}
    share, fast = between(0.3, 1), lag * between(0.15, 0.5)
    return {
        "first order": path,
        "long delay": {**path, "lag_s": lag / 3, "delay_s": lag * between(1, 3)},
        "two lags": {**path, "lag_s": [lag, lag * between(0.1, 0.9)]},
        "underdamped": {**path, "lag_s": lag / 2, "damping": between(0.2, 0.7)},
        "inverse": {**path, "lag_s": [lag, fast], "lead_s": -lag * share},
        "lead": {**path, "lag_s": [lag, fast], "lead_s": lag * (1.3 + share)},
        "two paths": [
            {**path, "gain": share / 2, "lag_s": fast},
            {**path, "gain": 1 - share / 2, "delay_s": path["delay_s"] + lag * between(0.3, 1.5)},
        ],
        "integrator": ramp,
        "drum": [ramp, {**path, "gain": -share, "lag_s": lag * between(0.3, 0.8)}],
        "integrator with a lead": {**ramp, "lead_s": lag * (1 + 2 * share)},
    }[form]


def moves(random, samples, hold):
    """Return steps between two, three or any levels, some of them by the clock."""
    style, count = random.integers(4), samples // max(hold // 3, 1) + 4
    lengths = random.integers(hold // 3 + 1, 5 * hold // 3 + 2, count)
    levels = [
        np.resize([1.0, -1.0], count),
        np.resize([1.0, 0.0, -1.0, 0.0], count),
        np.resize([1.0, -1.0], count) * random.uniform(0.2, 1, count),
        random.uniform(-1, 1, count),
    ][style]
    if style == 1:
        lengths[:] = lengths[0] // 2 + hold // 2
    return random.choice([-1, 1]) * np.repeat(levels, lengths)[:samples]


def in_a_loop(random, pair, wish, rest):
    """Return the input of a calm PI loop. It is the first of ever gentler ones that is stable."""
    step = respond(pair, np.ones(len(rest)))
    ramps = any(path.get("integrating") for path in listed(pair))
    above, below = np.zeros(1), np.ones(1)
    for top, bottom in (difference_equation(path, 1.0) for path in listed(pair)):
        above = np.polynomial.polynomial.polyadd(
            np.convolve(above, bottom), np.convolve(top, below)
        )
        below = np.convolve(below, bottom)
    lag = max(np.max(path["lag_s"]) + path["delay_s"] for path in listed(pair))
    gain = random.uniform(0.6, 1.5) * np.sign(step[-1]) / np.abs(step[: int(10 * lag)]).max()
    while True:
        law = gain * np.array([1 + 1 / (lag * (30 if ramps else 2)), -1])
        own, fed = np.convolve(below, [1, -1]), np.convolve(above, law)
        loop = np.polynomial.polynomial.polyadd(own, 2 * fed)
        if np.abs(np.roots(loop)).max() < 1 + 1e-6:
            loop = np.polynomial.polynomial.polyadd(own, fed)
            return signal.lfilter(np.convolve(law, below), loop, wish - rest)
        gain *= 0.7


def draw(seed):
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    count, lag = random.choice([1, 1, 2, 3]), 10 ** random.uniform(0.7, 1.5)
    forms = list(random.choice(RAMPING if random.random() < 0.3 else SETTLING, count))
    hold = int(lag * random.uniform(1.5, 4))
    samples = int(lag * random.uniform(6, 10) * count**0.7) + 40
    if kind != "short":
        samples = int(np.clip(hold * random.uniform(6, 16) * count**0.5, 150, 2000))
    past = int(12 * lag)
    pairs, drives = {}, {}
    for j, form in enumerate(forms):
        gain = random.choice([-1, 1]) * random.uniform(0.4, 1)
        own = listed(pair_of(random, form, lag * random.uniform(0.5, 1.3)))
        pairs[f"u{j}"] = [{**path, "gain": gain * path["gain"]} for path in own]
        drives[f"u{j}"] = drive = moves(random, past + samples, hold)
        if kind == "cold start":
            drive[:past] = -random.uniform(1, 4) * (not j or random.random() < 0.5)
        elif kind != "transient":
            rest = past + random.integers(5, max(samples // 8, 6))
            drives[f"u{j}"] = np.append(np.zeros(rest), drive[:-rest])
    if kind == "unnamed input":
        pairs["w"] = [{**pair_of(random, "first order", lag), "gain": random.uniform(0.3, 0.8)}]
        echo = np.append(np.zeros(samples // 4), drives["u0"])[: past + samples]
        drives["w"] = echo if random.random() < 0.3 else moves(random, past + samples, 2 * hold)
        drives["w"][: past + 5] = 0

    def effect(name):
        return respond(pairs[name], drives[name] - drives[name][0])

    size = sum(map(effect, pairs))[past:].std()
    size = min(size, 2.0) * 10 ** random.uniform(-2.2, -1)
    noise = size * random.normal(size=past + samples)
    if kind in ("drift", "closed loop"):
        walk = np.cumsum(random.normal(size=past + samples)) / samples**0.5
        ramp = np.arange(past + samples) / samples * random.normal() * (random.random() < 0.5)
        noise += random.uniform(0.05, 0.3) * (walk + ramp)
    if kind == "closed loop":
        rest = noise + sum(effect(name) for name in pairs if name != "u0")
        drives["u0"] = in_a_loop(random, pairs["u0"], drives["u0"], rest - rest[0])
    output = (noise + sum(map(effect, pairs)))[past:]
    drives = {name: drive[past:] for name, drive in drives.items()}
    return Case(kind, forms, pairs, drives, output, random.random() < 0.7)
