"""One stirred stage of a reactor: its properties, its reactions, and the balance of its gases.

Species are the gases and then the solids. A reaction runs at k(T) times the concentrations of up
to three of them. The gas holds nothing back, so what leaves, F, solves

    F = inflow + yields' rates(c),   c = P / RT * F / (sum F + trickle)

Amounts are in mol, energies in kJ, temperatures in K.
"""

from gasctl.core.elementary import Elementary
from gasctl.core.image import Section, doubles

MAX_GASES = 16
MAX_SOLIDS = 6
MAX_REACTIONS = 40  # a reversible one counts twice
MAX_KNOTS = 1000
MAX_REACTANTS = 3
SLOTS = MAX_REACTANTS  # as a C number, which cannot be imported
TRIES = 30  # of Newton's method, from each of two guesses
CONVERGED = 1.0 / 1048576.0  # of the whole flow; the error after such a step is far less
KEPT = 1.0 / 128.0  # of a flow, where a step would make it negative


class Stage:
    """Serves all stages in turn. The tables have a row for each of some temperatures."""

    def __init__(self, section: Section) -> None:
        self.gases = gases = section.size("gases", 1, MAX_GASES)
        self.solids = section.size("solids", 0, MAX_SOLIDS)
        self.species = species = gases + self.solids
        self.reactions = reactions = section.size("reactions", 0, MAX_REACTIONS)
        self.knots = knots = section.size("knots", 2, MAX_KNOTS)
        sizes = section.numbers("sizes", 4)
        section.require(min(sizes) > 0.0, "sizes", "are not positive")
        self.coldest, self.spacing, self.pressure, self.trickle = sizes  # pressure is P / R
        self.enthalpy_table = section.numbers("enthalpies", knots * species)
        self.constant_table = section.numbers("log_constants", knots * reactions)  # per stage
        self.yields = section.numbers("yields", reactions * species)
        # One past the species is a concentration of 1, for reactions with fewer reactants.
        self.reactants = section.indices("reactants", reactions * SLOTS, species + 1)

        self.elementary = Elementary()
        self.enthalpies = doubles(species)
        self.capacities = doubles(species)
        self.constants = doubles(reactions)
        self.concentrations = doubles(species + 1)
        self.concentrations[species] = 1.0
        self.rates = doubles(reactions)
        self.made = doubles(species)
        self.inflow = doubles(species)
        self.outflow = doubles(species)
        self.slopes = doubles(gases)
        self.matrix = doubles(gases * (gases + 1))  # with the right side as its last column
        self.density = self.total = 1.0

    def look_up(self, temp: float) -> bool:
        """Take the properties at a temperature, if the tables cover it."""
        position = (temp - self.coldest) / self.spacing
        if not (position >= 0.0 and position < self.knots - 1):
            return False
        knot = int(position)
        share = position - knot
        for k in range(self.species):
            low = self.enthalpy_table[knot * self.species + k]
            rise = self.enthalpy_table[(knot + 1) * self.species + k] - low
            self.enthalpies[k] = low + share * rise
            self.capacities[k] = rise / self.spacing
        share *= (self.coldest + (knot + 1) * self.spacing) / temp  # ln k is straight in 1 / T
        for j in range(self.reactions):
            low = self.constant_table[knot * self.reactions + j]
            rise = self.constant_table[(knot + 1) * self.reactions + j] - low
            self.constants[j] = self.elementary.exp(low + share * rise)
        self.density = self.pressure / temp
        return True

    def react(self) -> None:
        """Find the rates at the present outflow, and what they make of each species."""
        self.total = self.trickle
        for k in range(self.gases):
            self.total += self.outflow[k]
        for k in range(self.gases):
            self.concentrations[k] = self.density * (self.outflow[k] / self.total)
        for k in range(self.species):
            self.made[k] = 0.0
        for j in range(self.reactions):
            rate = self.constants[j]
            for slot in range(SLOTS):
                rate *= self.concentrations[self.reactants[j * SLOTS + slot]]
            self.rates[j] = rate
            for k in range(self.species):
                self.made[k] += self.yields[j * self.species + k] * rate

    def differentiate(self, j: int) -> None:
        """Put into `slopes` how a reaction's rate changes with each outflow."""
        for k in range(self.gases):
            self.slopes[k] = 0.0
        for slot in range(SLOTS):
            gas = self.reactants[j * SLOTS + slot]
            if gas < self.gases:
                others = self.constants[j] * self.density
                for other in range(SLOTS):
                    if other != slot:
                        others *= self.concentrations[self.reactants[j * SLOTS + other]]
                self.slopes[gas] += others / self.total
                diluted = self.rates[j] / self.total
                for k in range(self.gases):
                    self.slopes[k] -= diluted

    def linearise(self) -> None:
        """Set up the equations of a step of Newton's method."""
        width = self.gases + 1
        for k in range(self.gases):
            for m in range(self.gases):
                self.matrix[k * width + m] = 1.0 if k == m else 0.0
            self.matrix[k * width + self.gases] = self.inflow[k] + self.made[k] - self.outflow[k]
        for j in range(self.reactions):
            self.differentiate(j)
            for k in range(self.gases):
                count = self.yields[j * self.species + k]
                if count != 0.0:
                    for m in range(self.gases):
                        self.matrix[k * width + m] -= count * self.slopes[m]

    def eliminate(self) -> bool:
        """Solve them by Gauss and Jordan, with row exchanges. The last column gets the step."""
        width = self.gases + 1
        for k in range(self.gases):
            best = k
            for row in range(k + 1, self.gases):
                if abs(self.matrix[row * width + k]) > abs(self.matrix[best * width + k]):
                    best = row
            pivot = self.matrix[best * width + k]
            if not abs(pivot) > 0.0:
                return False
            for m in range(k, width):
                value = self.matrix[best * width + m] / pivot
                self.matrix[best * width + m] = self.matrix[k * width + m]
                self.matrix[k * width + m] = value
            for row in range(self.gases):
                value = self.matrix[row * width + k]
                if row != k and value != 0.0:
                    for m in range(k, width):
                        self.matrix[row * width + m] -= value * self.matrix[k * width + m]
        return True

    def iterate(self) -> bool:
        """Improve the outflow until it is in balance."""
        for k in range(self.gases):
            if not self.outflow[k] > 0.0:
                self.outflow[k] = 0.0
        self.react()
        for _ in range(TRIES):
            self.linearise()
            if not self.eliminate():
                return False
            size = 0.0
            for k in range(self.gases):
                change = self.matrix[k * (self.gases + 1) + self.gases]
                size += abs(change)
                least = KEPT * self.outflow[k]
                flow = self.outflow[k] + change
                self.outflow[k] = flow if flow > least else least
            self.react()
            if size < CONVERGED * self.total:
                return True
        return False

    def balance(self) -> bool:
        """Start from the outflow as it is, or else from the inflow and what solids give off."""
        if self.iterate():
            return True
        for k in range(self.gases):
            self.outflow[k] = 0.0
        self.react()
        for k in range(self.gases):
            self.outflow[k] = self.inflow[k] + self.made[k]
        return self.iterate()
