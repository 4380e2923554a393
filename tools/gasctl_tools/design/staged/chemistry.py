"""The species and reactions of a `staged` block, in the units of `thermo`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gasctl.config import Table, nearest
from gasctl.core.staged.stage import MAX_GASES, MAX_REACTANTS, MAX_REACTIONS, MAX_SOLIDS
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.plants import thermo

BALANCED = 1e-4  # of the atoms of an element that a reaction moves
TEMPERATURE, FLOW = "temperature", "flow"  # an estimate is of these, or of a species
STEAM = "H2O"


@dataclass(frozen=True)
class Species:
    """One without a heat capacity is a gas of `thermo`, and one with a density is a solid."""

    name: str
    atoms: Mapping[str, float]
    formation: float = 0.0
    heat_capacity: float = 0.0
    density: float = 0.0
    condenses: bool = False  # so that it is no part of the dry gas

    @property
    def mass(self) -> float:
        return thermo.molar_mass(self.atoms)

    def enthalpy(self, temp: float) -> float:
        if not self.heat_capacity:
            return thermo.enthalpy(self.name, temp)
        return self.formation + self.heat_capacity * (temp - thermo.REFERENCE_TEMP)

    @property
    def heating_value(self) -> float:
        """The heat of burning it at 25 °C to CO₂ and steam. What needs no oxygen has none."""
        carbon, hydrogen, oxygen = (self.atoms.get(element, 0.0) for element in "CHO")
        if 2 * carbon + hydrogen / 2 <= oxygen:
            return 0.0
        burnt = {"CO2": carbon, STEAM: hydrogen / 2}
        temp = thermo.REFERENCE_TEMP
        return self.enthalpy(temp) - thermo.gas_enthalpy(burnt, temp)


@dataclass(frozen=True)
class Reaction:
    name: str
    yields: Mapping[str, float]  # negative for what it uses up
    factor: float
    energy: float
    limit: float
    reversible: bool

    def log_constant(self, temps: Matrix) -> Matrix:
        """Return ln k, where 1 / k = 1 / (factor exp(-energy / RT)) + 1 / limit."""
        slowness = self.energy / (thermo.GAS_CONSTANT * temps) - math.log(self.factor)
        return doubles(-np.logaddexp(slowness, -math.log(self.limit)))

    def log_equilibrium(self, temp: float) -> float:
        """Return ln K. It makes as many mol as it uses, so the pressure drops out."""
        gibbs = sum(
            count * (thermo.enthalpy(gas, temp) - temp * thermo.entropy(gas, temp))
            for gas, count in self.yields.items()
        )
        return -gibbs / (thermo.GAS_CONSTANT * temp)

    def directions(self, temps: Matrix) -> Iterator[tuple[Mapping[str, float], Matrix]]:
        """Yield the yields and ln k of each way that it runs."""
        forwards = self.log_constant(temps)
        yield self.yields, forwards
        if self.reversible:
            backwards = forwards - [self.log_equilibrium(temp) for temp in temps]
            yield {name: -count for name, count in self.yields.items()}, backwards


def _species(name: str, table: Table) -> Species:
    table.only(
        "atoms",
        "enthalpy_kj_per_mol",
        "heat_capacity_j_per_mol_k",
        "density_kg_per_m3",
        "condenses",
    )
    if name in (*thermo.ATOMS, TEMPERATURE, FLOW):
        table.place.refuse("this name is built in", "Remove the entry, or rename it.")
    atoms = table.table("atoms").only(*thermo.ATOMIC_MASS)
    if not atoms.items:
        table.refuse("atoms", "it has no atoms", "Write its formula, like { C = 1, H = 4 }.")
    return Species(
        name,
        {element: atoms.number(element, low=1e-6, high=1e6) for element in atoms},
        table.number("enthalpy_kj_per_mol", low=-1e7, high=1e7),
        table.number("heat_capacity_j_per_mol_k", low=1, high=1e7) / 1000,
        table.number("density_kg_per_m3", 0.0, 0.1, 25_000),
        table.flag("condenses", False),
    )


def known_species(block: Table) -> dict[str, Species]:
    """Return the built-in gases, and the block's own species."""
    own = block.named("species", MAX_GASES + MAX_SOLIDS)
    built_in = {n: Species(n, atoms, condenses=n == STEAM) for n, atoms in thermo.ATOMS.items()}
    return built_in | {name: _species(name, table) for name, table in own.items()}


def amounts(table: Table, key: str, known: Mapping[str, Species], low: float) -> dict[str, float]:
    """Read a table of species and their mol."""
    table.value(key)
    given = table.table(key)
    for name in given:
        if name not in known:
            hint = f"Did you mean '{name.upper()}'?" if name.upper() in known else ""
            given.refuse(name, "there is no such species", hint or nearest(name, known))
    found = {name: count for name in given if (count := given.number(name, None, low, 1e6))}
    if not found:
        table.refuse(key, "it names no species", "List some with their mol, like { O2 = 1 }.")
    return found


def _check_atoms(table: Table, yields: Mapping[str, float], known: Mapping[str, Species]) -> None:
    for element in thermo.ATOMIC_MASS:
        terms = [count * known[name].atoms.get(element, 0.0) for name, count in yields.items()]
        used, made = -sum(t for t in terms if t < 0), sum(t for t in terms if t > 0)
        if abs(made - used) > BALANCED * used:
            table.refuse(
                "yields",
                f"it uses {used:.6g} mol of {element} and makes {made:.6g}",
                "Balance it, with a minus sign for what it uses.",
            )


def _reaction(name: str, table: Table, known: Mapping[str, Species]) -> Reaction:
    table.only("yields", "factor", "energy_kj_per_mol", "limit", "reversible")
    yields = amounts(table, "yields", known, -1e6)
    _check_atoms(table, yields, known)
    if sum(count < 0 for count in yields.values()) > MAX_REACTANTS:
        table.refuse("yields", f"it uses more than {MAX_REACTANTS} species", "Split the reaction.")
    reversible = table.flag("reversible", False)
    simple = all(abs(count) == 1 and gas in thermo.ATOMS for gas, count in yields.items())
    if reversible and not (simple and sum(yields.values()) == 0):
        table.refuse(
            "reversible",
            "a reversible reaction needs built-in gases, one mol of each, and as many on both "
            "sides",
            "Write the reverse as a reaction of its own.",
        )
    energy = table.number("energy_kj_per_mol", low=0, high=1000)
    limit = table.positive("limit", math.inf)
    return Reaction(name, yields, table.positive("factor"), energy, limit, reversible)


def read_reactions(block: Table, known: Mapping[str, Species]) -> tuple[Reaction, ...]:
    tables = block.named("reactions", MAX_REACTIONS // 2)
    return tuple(_reaction(name, table, known) for name, table in tables.items())
