"""Writes the gasifier example's spec with the numbers that follow from the parameters."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

from gasctl_tools.fitting.greybox.calibration import Calibration
from gasctl_tools.plants.dfb.plant import AIR_STAGES, USUAL_FEED, USUAL_STATE, steady_circulation
from gasctl_tools.plants.dfb.reactors import Reactors
from gasctl_tools.plants.interface import Values
from gasctl_tools.reporting.own_files import sealed
from gasctl_tools.reporting.writing import inline

LEAST_OXYGEN = 0.01  # of the dry flue gas
_HEAD = """# The spec of `gasctl init gasifier`, whose comments explain it, for the fitted plant.
# Its ratio, air limit and air staging were worked out from the parameter file, and do not follow
# later changes to that. Nominal flows, limits and weights are the pilot plant's: check them.
"""


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return inline({_toml(k) if "." in k else k: _toml(x) for k, x in value.items()})
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return (
        json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else f"{value:.5g}"
    )


def _combustion_air(reactors: Reactors) -> dict[str, float]:
    """Return the air that a kg of each fuel needs to leave 1 % of oxygen."""

    def spare(**flows: float) -> float:
        feed = USUAL_FEED._replace(**{"total_air": 1000.0, "oil": 0.0, "biomass": 0.0, **flows})
        gas = reactors.burn(feed, USUAL_STATE.combustor_temp).gas
        return gas["O2"] - LEAST_OXYGEN * (sum(gas.values()) - gas["H2O"])

    per_air = spare(total_air=1001.0) - spare()
    return {fuel: (spare(**{fuel: 1.0}) - spare()) / per_air for fuel in ("oil", "biomass")}


def _staging_limits(base: float, gains: Values, most: Values) -> dict[str, Any]:
    """Return the circulation that the stages can give, when they are filled in order of gain.

    Each limit is for the case that one stage takes the last of the air.
    """
    limits: dict[str, Any] = {}
    stages = sorted(AIR_STAGES, key=lambda stage: -gains[stage])
    for stage, end in zip(stages, ("min", "max", "max"), strict=True):
        filled = stages if end == "min" else stages[: stages.index(stage)]
        full = sum((gains[other] - gains[stage]) * most[other] for other in filled)
        terms = {"circulation_demand": 1, "total_air": -gains[stage], "biomass": -gains["biomass"]}
        terms |= {"circulation.disturbance": -1}
        limits[f"staging_{stage}"] = {"unit": "mbar", "terms": terms, end: base + full}
    return dict(sorted(limits.items()))


def _with_lines(text: str, tables: Mapping[str, Mapping[str, object]]) -> str:
    """Replace the lines of these keys, and drop the comments, which speak of the old values."""
    lines, table = [], ""
    for line in re.sub(r"(?m)^#.*\n", "", text).splitlines():
        table = line[len("[block.") : -1] if line.startswith("[block.") else table
        key, own = line.partition(" = ")[0], tables.get(table, {})
        lines.append(f"{key} = {_toml(own[key])}\n" if key in own else f"{line}\n")
    return "".join(lines)


def fitted_spec(fit: Calibration, file_name: str) -> str:
    """Return the spec. The circulation is its tangent at the log's mean flows."""
    text = (resources.files("gasctl_tools.examples") / "gasifier/spec.toml").read_text("utf-8")
    blocks = tomllib.loads(text)["block"]
    staging = blocks["staging"]
    p, reactors = fit.parameters, Reactors(fit.parameters)
    gains = {name: gain.value for name, gain in fit.gains.items()}
    mean = {name: gain.flow for name, gain in fit.gains.items()}
    base = steady_circulation(p, mean) - sum(gains[name] * mean[name] for name in gains)
    drives = staging["inputs"] | staging["disturbances"]
    nominal = base + sum(gains[name] * drives[name]["nominal"] for name in gains)
    lag_s, split = p["circulation_lag_s"], p["seal_split"]
    water = {"steam": 1, "biomass": p["fuel_water"], "internal_seal_steam": 1}
    air = {"unit": "Nm³/h", "terms": {"total_air": 1} | _combustion_air(reactors)}
    limits = _staging_limits(base, gains, {name: drives[name]["max"] for name in AIR_STAGES})
    limits["combustion_air"] = air | {"min": -p["burner_air_nm3_per_h"]}
    for name, limit in limits.items():
        shown = {key: blocks["reactors"]["limits"][name][key] for key in ("label", "hidden")}
        limits[name] = shown | limit
    tables: dict[str, dict[str, Any]] = {
        "reactors": {"plant": {"name": "dfb", "parameters": {"file": file_name}}},
        "reactors.ratios.steam_to_fuel": {
            "numerator": water | {"upper_seal_steam": split, "lower_seal_steam": split},
            "denominator": {"biomass": reactors.organic_share},
        },
        "reactors.limits": limits,
        "staging.outputs": {
            "circulation": staging["outputs"]["circulation"] | {"nominal": nominal}
        },
        "staging.state_space": {
            "A": [[-1 / lag_s]],
            "B": [[gains[name] / lag_s for name in staging["state_space"]["inputs"]]],
            "Bd": [[1 / lag_s]],
        },
    }
    return sealed(_HEAD + _with_lines(text, tables), "calibrate")
