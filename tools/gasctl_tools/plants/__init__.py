"""Simulated plants. A new one is a module and a line in these tables."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from gasctl.config import Table
from gasctl_tools.plants.interface import Equations, Plant


def _call(path: str, *arguments: object) -> Any:  # noqa: ANN401
    """Import a plant only when it is used. All together would add half a second to each run."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), name)(*arguments)


# For a scenario to run against.
PLANTS: dict[str, Callable[[], Plant]] = {
    "cfb": partial(_call, "cfb.CirculatingFluidizedBed"),
    "circulation-100kw": partial(_call, "circulation.pilot_plant"),
    "circulation-1mw": partial(_call, "circulation.demonstration_plant"),
    "dfb": partial(_call, "dfb.DualFluidizedBed"),
    "dfb-industrial": partial(_call, "dfb.industrial.IndustrialGasifier"),
    "downdraft": partial(_call, "downdraft.Downdraft"),
    "metc-pressure": partial(_call, "pressure.PressureLoops"),
    "stirred-tank": partial(_call, "stirred_tank.StirredTank"),
    "updraft": partial(_call, "updraft.UpdraftGasifier"),
}
# For a spec to linearise, given its changes to the parameters.
EQUATIONS: dict[str, Callable[[Table], Equations]] = {
    "dfb": partial(_call, "dfb.reactor_equations"),
    "dfb-industrial": partial(_call, "dfb.industrial.equations"),
    "stirred-tank": partial(_call, "stirred_tank.equations"),
}
