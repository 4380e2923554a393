"""A moving bed as stirred stages in a row, through which gases and solids go the same way.

A state holds, stage by stage, the concentration c of each solid and then the temperature T.
With q for the volume of solids that leaves a stage per second, and h for enthalpies:

    q = max(0, q above + molar volumes . made)
    V dc/dt = inflow + made - q c
    V (inert + capacities . c) dT/dt = enthalpy that enters - h(T) . (inflow + made)
                                       + conduction - wall (T - ambient)

No heat is conducted through either end. (Badillo-Hernández and others, equations 1 and 3.)
"""

from gasctl.core.image import HUGE, Section, doubles
from gasctl.core.staged.stage import Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

MAX_STAGES = 50
MAX_FEEDS = 8
MAX_MIXES = 60


class Stages:
    """The model. `flows` keeps each stage's gases, which are also the next guess of them."""

    def __init__(self, section: Section) -> None:
        self.stage = Stage(section.part("stage"))
        stage = self.stage
        self.count = section.size("count", 1, MAX_STAGES)
        self.feeds = section.size("feeds", 1, MAX_FEEDS + 1)  # one more for an unknown share
        self.width = stage.solids + 1
        # Per unit of each feed: its species, and then its enthalpy.
        self.contents = section.numbers("contents", self.feeds * (stage.species + 1))
        self.molar_volumes = section.numbers("molar_volumes", stage.solids)
        self.volume, self.inert = section.numbers("holdup", 2)
        section.require(min(self.volume, self.inert) > 0.0, "holdup", "is not positive")
        self.conduction, self.radiation, self.wall, self.ambient = section.numbers("transfer", 4)
        # A mix is a weighted sum of the gases' flows, over a second one if it is a composition.
        mixes = section.size("mixes", 1, MAX_MIXES) if section.has("mixes") else 0
        self.mixing = section.numbers("mixing", 2 * mixes * stage.gases) if mixes else doubles(0)
        self.quantities = stage.species + 2 + mixes

        self.fed = doubles(self.feeds)
        self.flows = doubles(self.count * stage.gases)
        self.capacities = doubles(self.count)
        self.sinking = self.carried = 0.0  # the solids' volume and all enthalpy, between stages

    def enter(self) -> None:
        """Make the feeds the outflow of a stage above the first."""
        stage = self.stage
        self.sinking = self.carried = 0.0
        for k in range(stage.species):
            stage.outflow[k] = 0.0
        for j in range(self.feeds):
            row = j * (stage.species + 1)
            for k in range(stage.species):
                stage.outflow[k] += self.fed[j] * self.contents[row + k]
            self.carried += self.fed[j] * self.contents[row + stage.species]
        for k in range(stage.solids):
            self.sinking += self.molar_volumes[k] * stage.outflow[stage.gases + k]

    def pass_gas(self, i: int, x: "array[float]") -> bool:
        """Take what left the stage above through the reactions of this one."""
        stage = self.stage
        if not stage.look_up(x[i * self.width + stage.solids]):
            return False
        for k in range(stage.species):
            stage.inflow[k] = stage.outflow[k]
        for k in range(stage.solids):
            held = x[i * self.width + k]
            if not -HUGE < held < HUGE:
                return False
            stage.concentrations[stage.gases + k] = held if held > 0.0 else 0.0
        for k in range(stage.gases):
            stage.outflow[k] = self.flows[i * stage.gases + k]
        if not stage.balance():
            return False
        for k in range(stage.gases):
            self.flows[i * stage.gases + k] = stage.outflow[k]
        return True

    def pass_solids(self, i: int, rates: "array[float]") -> None:
        """Let the solids sink. Where more is used up than comes down, the bed is left hollow."""
        stage = self.stage
        for k in range(stage.solids):
            self.sinking += self.molar_volumes[k] * stage.made[stage.gases + k]
        if not self.sinking > 0.0:
            self.sinking = 0.0
        self.capacities[i] = self.inert
        for k in range(stage.gases, stage.species):
            stage.outflow[k] = self.sinking * stage.concentrations[k]
            gained = stage.inflow[k] + stage.made[k] - stage.outflow[k]
            rates[i * self.width + k - stage.gases] = gained / self.volume
            self.capacities[i] += self.volume * stage.concentrations[k] * stage.capacities[k]

    def conducted(self, upper: float, lower: float) -> float:
        """Return the heat that passes between two stages with these temperatures."""
        mean = 0.5 * (upper + lower)
        return (self.conduction + self.radiation * mean * mean * mean) * (upper - lower)

    def find_rates(self, x: "array[float]", rates: "array[float]") -> bool:
        """Find how fast a state changes. It fails beyond the tables, or if a gas has no balance."""
        stage = self.stage
        self.enter()
        for i in range(self.count):
            if not self.pass_gas(i, x):
                return False
            self.pass_solids(i, rates)
            at = i * self.width + stage.solids
            below = self.conducted(x[at], x[at + self.width]) if i + 1 < self.count else 0.0
            heat = self.carried - below - self.wall * (x[at] - self.ambient)
            self.carried = below
            for k in range(stage.species):
                heat -= stage.enthalpies[k] * (stage.inflow[k] + stage.made[k])
                self.carried += stage.enthalpies[k] * stage.outflow[k]
            if not self.capacities[i] > 0.0:
                return False
            rates[at] = heat / self.capacities[i]
        return True

    def flow(self, i: int) -> float:
        """Return all the gas that leaves a stage."""
        total = 0.0
        for k in range(self.stage.gases):
            total += self.flows[i * self.stage.gases + k]
        return total

    def weighted(self, i: int, row: int) -> float:
        """Return the gases that leave a stage, each times its weight in a row of `mixing`."""
        gases = self.stage.gases
        total = 0.0
        for k in range(gases):
            total += self.mixing[row * gases + k] * self.flows[i * gases + k]
        return total

    def whole(self, i: int, which: int) -> float:
        """Return the gas flow of which a quantity is a share, or -1 if it is no composition."""
        gases = self.stage.gases
        if which < gases:
            return self.flow(i)
        row = 2 * (which - self.stage.species - 2) + 1
        if row > 0:
            for k in range(gases):
                if self.mixing[row * gases + k] != 0.0:
                    return self.weighted(i, row)
        return -1.0

    def quantity(self, x: "array[float]", i: int, which: int) -> float:
        """Return a gas's share, a solid's concentration, the temperature, the flow or a mix."""
        gases = self.stage.gases
        if which < gases:
            value = self.flows[i * gases + which]
        elif which < gases + self.width:
            value = x[i * self.width + which - gases]
            return value if value > 0.0 else 0.0
        elif which == gases + self.width:
            return self.flow(i)
        else:
            value = self.weighted(i, 2 * (which - self.stage.species - 2))
        whole = self.whole(i, which)
        if whole < 0.0:
            return value
        return value / whole if whole > 0.0 else 0.0
