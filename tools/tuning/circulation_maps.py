"""Writes the fitted part of each circulation example's spec anew, from the synthetic logs.

`gasctl map` finds a log's steady points and fits the Gaussian process. The comparisons' MPCs get
the least-squares plane through those same points, and one of them its covariance.
"""

from __future__ import annotations

import json
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gasctl.cli import main as gasctl
from gasctl_tools.arrays import Matrix
from tuning.circulation_logs import DEMONSTRATION, GASIFIER, OUTPUT, PILOT, Campaign, write_log

EXAMPLES = Path(__file__).parents[1] / "gasctl_tools" / "examples"
MARK = "# ---- Fitted to the synthetic training points.\n"  # all below it is replaced
BLOCK = "block.staging"

Map = Mapping[str, Any]


def fitted_map(campaign: Campaign) -> Map:
    with tempfile.TemporaryDirectory() as folder:
        log, spec = Path(folder) / "log.csv", Path(folder) / "spec.toml"
        write_log(campaign, log)
        roles = {"--inputs": campaign.inputs, "--disturbances": campaign.disturbances}
        options = [word for role, names in roles.items() for word in (role, ",".join(names))]
        if gasctl(["map", str(log), *options, "--outputs", OUTPUT, "-o", str(spec)]):
            raise SystemExit(f"gasctl map failed on the log of {campaign.plant}")
        (block,) = tomllib.loads(spec.read_text("utf-8"))["block"].values()
    return dict(block["map"])


def _rows(key: str, rows: list[list[float]]) -> str:
    return f"{key} = [\n" + "".join(f"    {row},\n" for row in rows) + "]\n"


def _rounded(values: Matrix) -> Any:  # noqa: ANN401
    return np.vectorize(lambda value: float(f"{value:.6g}"))(values).tolist()


def map_text(fit: Map) -> str:
    lengths = ", ".join(f"{name} = {length}" for name, length in fit["lengths"].items())
    return (
        f"[{BLOCK}.map]\n"
        + "".join(f"{key} = {fit[key]}\n" for key in ("mean", "amplitude", "scatter"))
        + f"lengths = {{ {lengths} }}\ncolumns = {json.dumps(fit['columns'])}\n"
        + _rows("points", fit["points"])
    )


def plane_texts(fit: Map, example: str) -> tuple[str, str]:
    """Return the plane as a model whose disturbance enters as the GP's does, and its covariance."""
    *names, _ = fit["columns"]
    points = np.array(fit["points"])
    block = tomllib.loads((EXAMPLES / example / "spec.toml").read_text("utf-8"))["block"]["staging"]
    lag_s, drives = block["lag_s"], block["inputs"] | block["disturbances"]
    nominal = [drives[name]["nominal"] for name in names]
    terms = np.column_stack([np.ones(len(points)), points[:, :-1] - nominal])
    plane, (squares,), _, _ = np.linalg.lstsq(terms, points[:, -1])
    covariance = squares / (len(points) - len(plane)) * np.linalg.inv(terms.T @ terms)
    model = (
        f"nominal = {plane[0]:.4g}\n\n[{BLOCK}.state_space]\n"
        f'states = ["{OUTPUT}"]\ninputs = {json.dumps(names)}\noutputs = ["{OUTPUT}"]\n'
        f"A = [[{-1 / lag_s}]]\nB = [{_rounded(plane[1:] / lag_s)}]\n"
        f"C = [[1]]\nBd = [[{1 / lag_s}]]\n"
    )
    return model, (
        f"\n[{BLOCK}.covariance.{OUTPUT}]\ninputs = {json.dumps(names)}\noffset_at = {nominal}\n"
        + _rows("matrix", _rounded((covariance + covariance.T) / 2))
    )


def main() -> None:
    pilot, demonstration = fitted_map(PILOT), fitted_map(DEMONSTRATION)
    plane, covariance = plane_texts(pilot, "circulation-gp-100kw")
    larger_plane, _ = plane_texts(demonstration, "circulation-gp-1mw")
    for file, text in {
        "circulation-gp-100kw/spec.toml": map_text(pilot),
        "circulation-gp-1mw/spec.toml": map_text(demonstration),
        "circulation-comparison/gp.toml": map_text(pilot),
        "circulation-comparison/linear.toml": plane,
        "circulation-comparison/variance.toml": plane + covariance,
        "circulation-comparison-1mw/linear.toml": larger_plane,
        "gasifier/gp.toml": map_text(fitted_map(GASIFIER)),
    }.items():
        head, _ = (EXAMPLES / file).read_text("utf-8").split(MARK)
        (EXAMPLES / file).write_text(head + MARK + text, "utf-8")


if __name__ == "__main__":
    main()
