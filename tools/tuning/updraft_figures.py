"""Prints the open-loop figures of docs/cases/updraft.md. It takes about a minute."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasctl_tools.plants.updraft import UpdraftGasifier, bed
from gasctl_tools.plants.updraft.kinetics import Array, rate_constant

ROW_S, STEP_ROW, ROWS = 100, 50, 101


def batch(airs: Sequence[float]) -> dict[str, Array]:
    """Return the truth at the start of each row, given the air of each."""
    plant, rows = UpdraftGasifier(), []
    for air in airs:
        drives = {**plant.disturbances, "air": air}
        rows.append(plant.truth(plant.defaults, drives))
        plant.advance(plant.defaults, drives, ROW_S)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def constant_air(air: float) -> dict[str, Array]:
    found = batch([air] * ROWS)
    print(f"{air} g/s of air: {np.trapezoid(found['product_gas']) / (ROWS - 1):.3f} g/s of gas")
    for name in ("pyrolysis_gas", "peak_temp", "exit_temp", "wood"):
        x = found[name]
        print(f"  {name}: {x[0]:.5g}, most {x.max():.5g} at {ROW_S * x.argmax()} s, {x[-1]:.5g}")
    sinking = -np.diff(found["bed_height"][10:]) * 3600 / ROW_S
    print(f"  from 1,000 s it sinks by {sinking.min():.4f} to {sinking.max():.4f} m/h")
    return found


def steps() -> None:
    usual = constant_air(2.1)["peak_temp"]
    for air in (1.6, 2.4):
        more = batch([2.1] * STEP_ROW + [air] * (ROWS - STEP_ROW))["peak_temp"] - usual
        print(f"  to {air} g/s: {more[STEP_ROW]:+.1f} K, from 6,000 s {more[60:].mean():+.1f} K")


def zones() -> None:
    plant = UpdraftGasifier()
    drives = {**plant.actuators, **plant.disturbances}
    plant.advance(plant.defaults, drives, 3000)
    flows = plant.bed.gas(plant.solids, drives["air"] / 1000, drives["air_temp"]).flows
    tops, volatiles = np.cumsum(plant.solids.height), flows[:, bed.VOLATILES]
    left = np.interp(0.2, tops, flows[:, bed.O2]) / (drives["air"] / 1000 * bed.AIR[bed.O2])
    print(f"At 3,000 s, {100 * left:.1f} % of the oxygen passes 20 cm")
    print(
        "  5, 50 and 95 % of pyrolysis:",
        np.interp([0.05, 0.5, 0.95], volatiles / volatiles[-1], tops),
    )


def main() -> None:
    cold = rate_constant(UpdraftGasifier().defaults, "pyrolysis", np.array([298.15]))[0]
    print(f"At 25 °C, {100 * 3600 * cold:.1e} % of the wood pyrolyses in an hour")
    zones()
    for air in (1.4, 1.7, 2.5, 2.7):
        constant_air(air)
    steps()
    bed.SLICES *= 4
    print(f"With {bed.SLICES} slices")
    steps()


if __name__ == "__main__":
    main()
