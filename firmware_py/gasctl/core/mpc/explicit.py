"""A QP solved in advance: regions of theta, each with an affine law, and a tree to find them.

The parameters that the rows depend on are scaled to z in -1..1, with a constant 1 after them. A
plane p holds where p'z <= 0, and a region is where all its planes hold. Those are the optimality
conditions of one working set, so a law is never applied where it is not the answer. The tree only
says which regions to try.
"""

from gasctl.core.image import FULL_SCALE, HUGE, Section, doubles
from gasctl.core.qp import Solver

MAX_USED = 8
MAX_REGIONS = 5000
INSIDE = 1e-11  # how far past a plane still counts


class Explicit:
    """Stands in for a solver, for as long as its bounds are those of the design."""

    def __init__(self, section: Section, solver: Solver) -> None:
        self.solver = solver
        self.used = section.indices("used", -1, solver.parameters)
        self.width = width = len(self.used) + 1
        section.require(width <= MAX_USED + 1, "used", "are too many")
        self.centre = section.numbers("centre", width - 1)
        self.shrink = section.numbers("shrink", width - 1)
        self.lower = section.bounds("lower", solver.rows)
        self.upper = section.bounds("upper", solver.rows)
        regions = section.size("regions", 1, MAX_REGIONS)
        planes = section.size("plane_count", 0, FULL_SCALE)
        self.planes = section.numbers("planes", planes * width)
        self.region_start = section.integers("region_start", regions + 1, 0, planes)
        self.laws = section.numbers("laws", regions * solver.results * (solver.parameters + 1))

        # Branches are numbered before leaves, and a child after its parent, so every walk ends.
        self.branch_plane = section.indices("branch_plane", -1, planes)
        self.branches = len(self.branch_plane)
        self.candidates = section.indices("candidates", -1, regions)
        self.leaf_start = section.integers("leaf_start", self.branches + 2, 0, len(self.candidates))
        self.children = section.indices("children", 2 * self.branches, 2 * self.branches + 1)
        for k in range(2 * self.branches):
            section.require(self.children[k] > k // 2, "children", "form a loop")
        for k in range(regions):
            count = self.region_start[k + 1] - self.region_start[k]
            section.require(count <= 2 * solver.rows, "region_start", "gives too many planes")
        for k in range(self.branches + 1):
            count = self.leaf_start[k + 1] - self.leaf_start[k]
            section.require(count <= regions, "leaf_start", "gives too many regions")

        self.z = doubles(width)
        self.z[width - 1] = 1.0
        self.region = -1

    def run(self) -> bool:
        """Put the answer to the solver's theta into its result. False if none is stored."""
        if not self.applies():
            self.region = -1
        elif self.region < 0 or not self.contains(self.region):
            self.region = self.find()
        if self.region < 0:
            return False
        parameters = self.solver.parameters
        for i in range(self.solver.results):
            at = (self.region * self.solver.results + i) * (parameters + 1)
            total = self.laws[at + parameters]
            for j in range(parameters):
                total += self.laws[at + j] * self.solver.theta[j]
            if not -HUGE < total < HUGE:
                return False
            self.solver.result[i] = total
        return True

    def applies(self) -> bool:
        """Scale theta, and say whether it and the bounds are as they were explored."""
        for i in range(self.solver.rows):
            if self.solver.lower[i] != self.lower[i] or self.solver.upper[i] != self.upper[i]:
                return False
        for j in range(self.width - 1):
            self.z[j] = (self.solver.theta[self.used[j]] - self.centre[j]) * self.shrink[j]
            if not -1.0 <= self.z[j] <= 1.0:
                return False
        return True

    def height(self, plane: int) -> float:
        """Return how far z is past a plane."""
        total = 0.0
        for j in range(self.width):
            total += self.planes[plane * self.width + j] * self.z[j]
        return total

    def contains(self, region: int) -> bool:
        """Say whether z is in a region."""
        for plane in range(self.region_start[region], self.region_start[region + 1]):
            if self.height(plane) > INSIDE:
                return False
        return True

    def find(self) -> int:
        """Return the region of z, or -1."""
        node = 0
        while node < self.branches:
            past = self.height(self.branch_plane[node]) > 0.0
            node = self.children[2 * node + past]
        leaf = node - self.branches
        for k in range(self.leaf_start[leaf], self.leaf_start[leaf + 1]):
            if self.contains(self.candidates[k]):
                return self.candidates[k]
        return -1
