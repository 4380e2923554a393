"""Simulated plants. A new one is a module and a line in these tables."""

from __future__ import annotations

from collections.abc import Callable

from gasctl.config import Table
from gasctl_tools.plants import cfb, circulation, dfb, downdraft, pressure, stirred_tank, updraft
from gasctl_tools.plants.dfb import industrial
from gasctl_tools.plants.interface import Equations, Plant

# For a scenario to run against.
PLANTS: dict[str, Callable[[], Plant]] = {
    "cfb": cfb.CirculatingFluidizedBed,
    "circulation-100kw": circulation.pilot_plant,
    "circulation-1mw": circulation.demonstration_plant,
    "dfb": dfb.DualFluidizedBed,
    "dfb-industrial": industrial.IndustrialGasifier,
    "downdraft": downdraft.Downdraft,
    "metc-pressure": pressure.PressureLoops,
    "stirred-tank": stirred_tank.StirredTank,
    "updraft": updraft.UpdraftGasifier,
}
# For a spec to linearise, given its changes to the parameters.
EQUATIONS: dict[str, Callable[[Table], Equations]] = {
    "dfb": dfb.reactor_equations,
    "dfb-industrial": industrial.equations,
    "stirred-tank": stirred_tank.equations,
}
