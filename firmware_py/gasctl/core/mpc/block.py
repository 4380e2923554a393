"""Offset-free MPC: estimate, choose a steady-state target, plan towards it.

The quantities q of a block are its inputs, its outputs and its limits across inputs,
in that order. With bars for targets, the target QP returns [q_bar, x_bar, drift], and
the plan QP takes

    theta = [q_bar, x - x_bar, drift, last move - u_bar, past drives - w_bar, pulls]

where drift is what an integrator still gains per period if no input can balance it, and the pulls
are those of setpoints out of reach on the limits. An image of format 1 has none.
(Stanger and others 2024, section 4.)
"""

from array import array

from gasctl.core.image import Section, doubles, integers, refill
from gasctl.core.inputs import Inputs
from gasctl.core.mpc.explicit import Explicit
from gasctl.core.mpc.gaps import Gaps
from gasctl.core.mpc.observer import Observer
from gasctl.core.mpc.target import Target
from gasctl.core.qp import Solver
from gasctl.core.signals import LiveValues, Signals
from gasctl.core.status import OPTIMAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def _observer(section: Section, signals: Signals) -> Observer:
    if not section.has("analysers"):
        return Observer(section, signals)
    from gasctl.core.mpc.sparse import SparseObserver

    return SparseObserver(section, signals)


class Mpc:
    """An `mpc` block with one model. Members that end in `_signals` or `_givens` hold positions."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.givens = LiveValues(section.part("givens"), signals)
        self.observer = _observer(section.part("observer"), signals)
        self.target = Target(section.part("target"), self.observer.kalman, self.givens)
        # A ratio is a cost in the usual plan, so it takes another plan to let one give way.
        self.plan = self.usual_plan = self.loose_plan = Solver(section.part("plan"))
        if self.target.ratios:
            self.loose_plan = Solver(section.part("loose_plan"))
        self.usual_plan.known_feasible = self.loose_plan.known_feasible = True
        self.inputs = self.plan.results
        self.modes = Inputs(section.part("inputs"), signals, self.givens, self.inputs)
        self.gaps = Gaps(section, self.modes, self.target)
        self.outputs = self.observer.kalman.outputs
        self.model_states = self.observer.kalman.states - self.outputs
        self.region_signal = section.size("region_signal", -1, signals.count - 1)
        if self.region_signal >= 0:
            self.explicit = Explicit(section.part("explicit"), self.usual_plan)
        self._load_layout(section)
        self._load_wiring(section)
        self.solve_ahead: "Callable[[], int] | None" = None  # of a Preview
        self.aim = doubles(self.observer.drives)
        self.sums = doubles(self.sum_count)

    def _load_layout(self, section: Section) -> None:
        """Take the shape of the two QPs from the image, and check that they fit."""
        drives = self.observer.drives
        results = self.target.solver.results
        section.require(self.inputs <= drives, "plan", "has too many inputs")
        self.quantities = section.size("quantities", self.inputs + self.outputs, results)
        self.memory_drive = section.indices("memory_drive", -1, drives)
        memory = len(self.memory_drive)
        self.memory_age = section.indices("memory_age", memory, self.observer.depth)
        self.pulled = integers(0)
        if section.has("pulled"):
            self.pulled = section.indices("pulled", -1, self.quantities)
        fits = self.quantities + self.model_states <= results
        fits = fits and self.plan.parameters == results + self.inputs + memory + len(self.pulled)
        section.require(fits, "plan", "does not fit the target")
        loose = self.loose_plan
        fits = loose.rows == self.plan.rows and loose.parameters == self.plan.parameters
        section.require(fits and loose.results == self.inputs, "loose_plan", "has another shape")
        self.row_start = section.integers("row_start", self.quantities + 1, 0, self.plan.rows)
        self.steps_taken = section.numbers("steps_taken", self.plan.rows)
        self.rise = section.bounds("max_step", self.inputs)
        self.fall = section.bounds("max_step", self.inputs)
        self.step_rows = array("i", [-1] * self.inputs)  # the first of each input's
        if section.has("step_rows"):
            self.step_rows = section.integers("step_rows", self.inputs, -1, self.plan.rows)
        for j in range(self.inputs):
            end = self.step_rows[j] + self.row_start[j + 1] - self.row_start[j]
            section.require(self.step_rows[j] < 0 or end <= self.plan.rows, "plan", "lacks rows")
        self.nearness = section.numbers("nearness", self.quantities)
        self.limits = self.quantities - self.inputs - self.outputs
        self.sum_count = self.limits + 2 * self.target.ratios
        self.sum_terms = section.numbers("sum_terms", self.sum_count * (drives + self.outputs))

    def _load_wiring(self, section: Section) -> None:
        """Take from the image which signals and givens the block reads and writes."""
        signals = self.signals.count
        givens = self.givens.count
        drives = self.observer.drives
        self.move_signals = section.indices("move_signals", self.inputs, signals)
        self.applied_signals = section.integers("applied_signals", drives, -1, signals - 1)
        self.below_signals = section.integers("below_signals", self.inputs, -1, signals - 1)
        self.target_signals = section.indices("target_signals", self.quantities, signals)
        self.flag_signals = section.indices("flag_signals", self.quantities, signals)
        self.sum_signals = section.indices("sum_signals", self.limits + self.target.ratios, signals)
        self.achieved_signals = section.indices("achieved_signals", -1, signals)
        self.report_signals = section.indices("report_signals", len(self.achieved_signals), signals)
        self.status_signal = section.size("status_signal", 0, signals - 1)
        self.saturation_signal = section.size("saturation_signal", 0, signals - 1)
        self.low_givens = section.indices("low_givens", self.quantities, givens)
        self.high_givens = section.indices("high_givens", self.quantities, givens)
        self.goal_givens = section.integers("goal_givens", self.quantities, -1, givens - 1)
        self.disturbance_givens = section.indices(
            "disturbance_givens", drives - self.inputs, givens
        )

    def observe(self) -> None:
        """Update the estimate, and report to the blocks above what was achieved."""
        if not self.observer.started:
            self.givens.refresh()
        for j in range(self.observer.drives):
            applied = self.applied_signals[j]
            if applied >= 0 and self.signals.usable(applied):
                self.observer.received[j] = self.signals.values[applied]
            elif j < self.inputs:
                self.observer.received[j] = self.signals.values[self.move_signals[j]]
            else:  # not refreshed yet, so still the value of the period that has ended
                given = self.disturbance_givens[j - self.inputs]
                self.observer.received[j] = self.givens.values[given]
        self.observer.update()
        self.signals.values[self.saturation_signal] = self.observer.kalman.saturations
        self.report_sums()
        for k in range(len(self.report_signals)):
            achieved = self.signals.values[self.achieved_signals[k]]
            self.signals.values[self.report_signals[k]] = achieved

    def report_sums(self) -> None:
        """Write the present value of each limit and each ratio."""
        drives = self.observer.drives
        for k in range(self.sum_count):
            row = k * (drives + self.outputs)
            total = 0.0
            for j in range(drives):
                total += self.sum_terms[row + j] * self.observer.received[j]
            for j in range(self.outputs):
                estimate = self.signals.values[self.observer.estimates[j]]
                total += self.sum_terms[row + drives + j] * estimate
            self.sums[k] = total
        for k in range(self.limits):
            self.signals.values[self.sum_signals[k]] = self.sums[k]
        for k in range(self.target.ratios):
            signal = self.sum_signals[self.limits + k]
            denominator = self.sums[self.limits + 2 * k + 1]
            self.signals.bad[signal] = denominator == 0.0
            if denominator != 0.0:
                self.signals.values[signal] = self.sums[self.limits + 2 * k] / denominator

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets."""
        self.givens.refresh()
        for j in range(self.inputs):
            self.signals.values[self.move_signals[j]] = self.observer.received[j]
            self.modes.follow(j, self.observer.received[j], manual_too)

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return [(self.move_signals[j], self.rise[j]) for j in range(self.inputs)]

    def limit_steps(self, j: int, fall: float, rise: float) -> None:
        """Change how far an input may go down and up in one period."""
        self.fall[j], self.rise[j], taken = fall, rise, 0.0
        first, end = self.row_start[j], self.row_start[j + 1]
        for k in range(end - first if self.step_rows[j] >= 0 else 0):
            ticks, taken = self.steps_taken[first + k] - taken, self.steps_taken[first + k]
            self.usual_plan.set_bounds(self.step_rows[j] + k, -fall * ticks, rise * ticks)
            self.loose_plan.set_bounds(self.step_rows[j] + k, -fall * ticks, rise * ticks)

    def stand_by(self) -> None:
        """Keep up with a tick in which another model has made the move."""
        self.givens.refresh()
        self.target.begin_tick()
        for j in range(self.inputs):
            self.modes.follow(j, self.signals.values[self.move_signals[j]], False)

    def bare(self) -> "Mpc":
        """Return the block itself, as nothing lies around it."""
        return self

    def save(self) -> "list[float]":
        """Return all that the block remembers, apart from the solvers' working sets."""
        own = list(self.givens.values) + self.gaps.save()
        return own + self.target.save() + self.observer.save()

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned, with the solvers cold."""
        refill(self.givens.values, saved, 0)
        self.gaps.restore(saved[self.givens.count :])
        at = self.givens.count + self.inputs
        self.target.restore(saved[at:])
        self.observer.restore(saved[at + len(self.target.save()) :])
        self.usual_plan.restart()
        self.loose_plan.restart()
        if self.region_signal >= 0:
            self.explicit.region = -1

    def release_ratios(self) -> None:
        """Let each ratio give way that is tied to an input in manual."""
        width = self.observer.drives + self.outputs
        self.plan = self.usual_plan
        for k in range(self.target.ratios):
            self.target.released[k] = 0
            row = (self.limits + 2 * k) * width
            for j in range(self.inputs):
                tied = self.sum_terms[row + j] != 0.0 or self.sum_terms[row + width + j] != 0.0
                if tied and self.modes.manual[j]:
                    self.target.released[k] = 1
                    self.plan = self.loose_plan

    def step(self) -> None:
        """Make the next move. If a solve fails, hold the last one, but heed the limits."""
        self.givens.refresh()
        self.target.begin_tick()
        self.modes.pin_manual()
        self.release_ratios()
        status = self.target.run()
        if status == OPTIMAL:
            status = self.gaps.close()
        if status == OPTIMAL:
            self.report_target()
            self.pose_plan()
            self.bound_plan()
            status = self.solve_plan()
        self.signals.values[self.status_signal] = status
        for j in range(self.inputs):
            last = self.signals.values[self.move_signals[j]]
            self.make(j, last, self.plan.result[j] if status == OPTIMAL else last)

    def make(self, j: int, last: float, move: float) -> None:
        """Write a move. The solver meets its limits to a tolerance; the plant gets them exactly."""
        step = self.rise[j] if self.modes.within_limits(j, move) > last else self.fall[j]
        move = self.modes.settle(j, last, move, step)
        self.signals.values[self.move_signals[j]] = move
        self.signals.values[self.flag_signals[j]] = self.input_flag(j, move)

    def solve_plan(self) -> int:
        """Plan for the known future, or look the plan up if it is stored, or else solve it."""
        status = -1 if self.solve_ahead is None else self.solve_ahead()
        if status >= 0:
            return status
        if self.region_signal >= 0:
            usual = self.plan is self.usual_plan and not self.target.pulling
            stored = usual and self.explicit.run()
            self.signals.values[self.region_signal] = self.explicit.region if stored else -1
            if stored:
                return OPTIMAL
        return self.plan.run()

    def input_flag(self, j: int, move: float) -> float:
        """Return an input's limit flag, or else that of the block that follows it."""
        if self.modes.manual[j]:
            return 0.0
        flag = -1.0 if self.modes.shut[j] else self.limit_flag(j, move)
        if flag == 0.0 and self.below_signals[j] >= 0:
            return self.signals.values[self.below_signals[j]]
        return flag

    def high(self, quantity: int) -> float:
        """Return a quantity's upper limit."""
        return self.givens.values[self.high_givens[quantity]]

    def low(self, quantity: int) -> float:
        """Return a quantity's lower limit. If the two cross, the upper one holds."""
        return min(self.givens.values[self.low_givens[quantity]], self.high(quantity))

    def limit_flag(self, quantity: int, value: float) -> float:
        """Return 1 if a quantity cannot go higher, -1 if it cannot go lower, else 0."""
        nearness = self.nearness[quantity]
        if self.goal_givens[quantity] >= 0:
            short = self.givens.values[self.goal_givens[quantity]] - value
            if abs(short) <= nearness:
                return 0.0
            return 1.0 if short > 0.0 else -1.0
        if value >= self.high(quantity) - nearness:
            return 1.0
        return -1.0 if value <= self.low(quantity) + nearness else 0.0

    def report_target(self) -> None:
        """Write each quantity's target, and whether a limit holds it back."""
        for q in range(self.quantities):
            value = self.target.solver.result[q]
            self.signals.values[self.target_signals[q]] = value
            if q >= self.inputs:
                self.signals.values[self.flag_signals[q]] = self.limit_flag(q, value)

    def pose_plan(self) -> None:
        """Fill the plan's theta."""
        results = self.target.solver.results
        for i in range(results):
            self.plan.theta[i] = self.target.solver.result[i]
        for i in range(self.model_states):
            at = self.quantities + i
            self.plan.theta[at] = self.observer.kalman.state[i] - self.plan.theta[at]
        for j in range(self.inputs):
            self.aim[j] = self.plan.theta[j]
            self.plan.theta[results + j] = self.signals.values[self.move_signals[j]] - self.aim[j]
        for j in range(self.inputs, self.observer.drives):
            self.aim[j] = self.givens.values[self.disturbance_givens[j - self.inputs]]
        for k in range(len(self.memory_drive)):
            j = self.memory_drive[k]
            past = self.observer.past(j, self.memory_age[k]) + self.observer.drive_nominal[j]
            self.plan.theta[results + self.inputs + k] = past - self.aim[j]
        at = self.plan.parameters - len(self.pulled)
        for k in range(len(self.pulled)):
            self.plan.theta[at + k] = self.target.pulls[self.pulled[k]]

    def bound_plan(self) -> None:
        """Give the plan's rows their limits.

        Step limits win: an input outside its limits need only be as far back as the
        largest steps can bring it. That keeps the plan feasible.
        """
        for q in range(self.quantities):
            low = self.low(q)
            high = self.high(q)
            first, end = self.row_start[q], self.row_start[q + 1]
            last = self.signals.values[self.move_signals[q]] if q < self.inputs else low
            # Widening shrinks along the horizon, so the two ends tell for all rows.
            usual = first < end and low <= last <= high and self.plan.has_bounds(first, low, high)
            if usual and self.plan.has_bounds(end - 1, low, high):
                continue
            for row in range(first, end):
                if q < self.inputs:
                    highest = last + self.rise[q] * self.steps_taken[row]
                    lowest = last - self.fall[q] * self.steps_taken[row]
                    self.plan.set_bounds(row, min(low, highest), max(high, lowest))
                else:
                    self.plan.set_bounds(row, low, high)
