"""Logs of a gasifier that is not the pilot plant, made by the plant's own integrator."""

import argparse
import re
import tomllib
from functools import cache
from types import SimpleNamespace

import numpy as np

from gasctl_tools.commands import register
from gasctl_tools.plants import PLANTS

PERIOD_S = 5
PERTURBED = {
    "gasifier_loss_kw": 8.0,
    "combustor_loss_kw": 11.5,
    "gasifier_loss_kw_per_k": 0.021,
    "combustor_loss_kw_per_k": 0.03,
    "bed_kw_per_k": 0.03,
    "bed_kw_per_k_mbar": 0.048,
    "gasifier_kj_per_k": 95,
    "combustor_kj_per_k": 30,
    "gasifier_wall_kj_per_k": 85,
    "combustor_wall_kj_per_k": 150,
    "gasifier_wall_kw_per_k": 0.28,
    "combustor_wall_kw_per_k": 0.95,
    "product_gas_factor": 0.93,
    "product_gas_factor_per_k": 0.0004,
    "product_gas_lag_s": 42,
    "flue_gas_lag_s": 14,
    "oxygen_lag_s": 55,
    "circulation_lag_s": 15,
    "circulation_base": -4.1,
    "circulation_air1": 0.25,
    "circulation_air2": -0.06,
    "circulation_air3": -0.04,
    "circulation_biomass": 0.18,
}
# The middle of each input, and how far it goes to each side.
SPANS = {
    "biomass": (20, 2.5),
    "oil": (4.3, 0.4),
    "steam": (7.5, 1.5),
    "air1": (28, 4),
    "air2": (27, 4),
    "air3": (12, 3),
}


def experiment(hours, hold_s, changes=(), seed=1):
    """Return the columns of a run without noise, in which all inputs jump after each hold."""
    plant, random, rows = PLANTS["dfb"](), np.random.default_rng(seed), []
    parameters = plant.defaults | PERTURBED | dict(changes)
    for time_s in range(0, round(hours * 3600), PERIOD_S):
        if time_s % hold_s == 0:
            drives = {n: x + span * random.uniform(-1, 1) for n, (x, span) in SPANS.items()}
            drives |= plant.disturbances
        if time_s == 0:
            plant.settle(parameters, drives)
        truth = plant.truth(parameters, drives)
        rows.append({"time_s": time_s} | drives | {n: truth[n] for n in plant.sensors})
        plant.advance(parameters, drives, PERIOD_S)
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


@cache
def _eight_hours():
    return experiment(8, 3600)


def logged(stop=None, step=1):
    """Return some rows of eight hours with a jump each hour."""
    return {name: values[:stop:step].copy() for name, values in _eight_hours().items()}


def noisy(columns, seed=1):
    """Return the columns with the bench's sensor noise."""
    random, sensors = np.random.default_rng(seed), PLANTS["dfb"]().sensors
    return {n: x + sensors.get(n, 0) * random.normal(size=len(x)) for n, x in columns.items()}


def calibrate(log, *words, output="fitted.toml", status=0):
    """Run the command on a log, and return what its files say."""
    parser, path = argparse.ArgumentParser(), log.parent / output
    register(parser.add_subparsers())
    args = parser.parse_args(["calibrate", *map(str, (log, "-o", path, *words))])
    assert args.action(args) == status
    text = path.read_text(encoding="utf-8")
    page = path.with_suffix(".html").read_text(encoding="utf-8")
    ends = re.findall(r"(?m)^(\w+) = .*#.* (\S+) to (\S+)$", text)
    return SimpleNamespace(
        path=path,
        values=tomllib.loads(text),
        marks=dict(re.findall(r"(?m)^(\w+) = .*# (\w+)", text)),
        intervals={name: (float(low), float(high)) for name, low, high in ends},
        comments=text.replace("\n# ", " "),
        page=page,
        spec=path.with_stem(f"{path.stem}-spec"),
    )
