"""PID control of one input, or of several in split range.

    move = nominal + feedforward + correction

The correction comes from the loops. A ratio, (k v + n.d) / (m.d) with the measured
disturbances d, is solved for v. That takes the place of the nominal value if v is the input, and
of the setpoint if v is the output.
"""

from gasctl.core.image import HUGE, Section, doubles, refill
from gasctl.core.moves import Moves
from gasctl.core.pid.loops import Loops
from gasctl.core.pid.split import Split
from gasctl.core.signals import LiveValues, Signals
from gasctl.core.status import NOT_FINITE, OPTIMAL

MAX_DISTURBANCES = 30


def sign(value: float) -> float:
    """Return 1, 0 or -1."""
    return 1.0 if value > 0.0 else -1.0 if value < 0.0 else 0.0


class Pid:
    """One `pid` block. Members that end in `_signal(s)` or `_given(s)` hold positions."""

    def __init__(self, section: Section, signals: Signals) -> None:
        self.signals = signals
        self.givens = givens = LiveValues(section.part("givens"), signals)
        self.moves = Moves(section.part("inputs"), signals, givens)
        self.loops = Loops(section.part("loops"), signals, givens)
        self.is_split = self.moves.count > 1
        if self.is_split:
            self.split = Split(section.part("split"), self.moves)
        self.nominal = section.numbers("nominal", 1)[0]

        self.disturbances = count = section.size("disturbances", 0, MAX_DISTURBANCES)
        self.disturbance_givens = section.indices("disturbance_givens", count, givens.count)
        self.disturbance_nominal = section.numbers("disturbance_nominal", count)
        self.forward_gains = section.numbers("forward_gains", count)
        self.forward_jumps = section.numbers("forward_jumps", count)  # lead over lag
        self.forward_rates = section.numbers("forward_rates", count)  # per period

        last = signals.count - 1
        self.ratio_of_output = section.size("ratio_of_output", 0, 1) == 1
        self.ratio_given = section.size("ratio_given", 0, givens.count - 1)
        self.ratio_signal = section.size("ratio_signal", -1, last)
        self.ratio_factor = section.numbers("ratio_factor", 1)[0]
        section.require(self.ratio_factor != 0.0, "ratio_factor", "is zero")
        self.numerator = section.numbers("numerator", count)
        self.denominator = section.numbers("denominator", count)

        self.status_signal = section.size("status_signal", 0, last)
        self.override_signal = section.size("override_signal", 0, last)
        self.target_signal = section.size("target_signal", -1, last)
        self.report_signal = section.size("report_signal", -1, last)
        self.flag_signals = section.integers("flag_signals", self.loops.count, -1, last)
        self.flags = section.numbers("flags", self.loops.count)  # of a loop that overrides

        self.lagged = doubles(count)
        self.base = 0.0  # nominal plus feedforward, at the last step
        self.fresh = True

    def step_limits(self) -> "list[tuple[int, float]]":
        """Return each input's signal and largest move."""
        return self.moves.step_limits()

    def save(self) -> "list[float]":
        """Return all that the block remembers."""
        own = [self.base, self.fresh, self.split.position if self.is_split else 0.0]
        return own + list(self.givens.values) + list(self.lagged) + list(self.loops.memory)

    def restore(self, saved: "list[float]") -> None:
        """Go on from what `save` returned."""
        self.base = saved[0]
        self.fresh = saved[1] != 0
        if self.is_split:
            self.split.position = saved[2]
        at = refill(self.givens.values, saved, 3)
        refill(self.loops.memory, saved, refill(self.lagged, saved, at))

    def observe(self) -> None:
        """Report to the block above what was achieved."""
        measured = self.loops.measured_signals[0]
        if self.report_signal >= 0 and measured >= 0 and self.signals.usable(measured):
            self.signals.values[self.report_signal] = self.signals.values[measured]

    def track(self, manual_too: bool) -> None:
        """Let the next move start from what the plant really gets."""
        self.moves.track(manual_too)
        self.fresh = True

    def feedforward(self) -> float:
        """Return what the measured disturbances ask for, each through its lead and lag."""
        total = 0.0
        for k in range(self.disturbances):
            away = self.givens.values[self.disturbance_givens[k]] - self.disturbance_nominal[k]
            if self.fresh:
                self.lagged[k] = away
            ahead = away - self.lagged[k]
            total += self.forward_gains[k] * (self.lagged[k] + self.forward_jumps[k] * ahead)
            self.lagged[k] += self.forward_rates[k] * ahead
        return total

    def solve_ratio(self) -> float:
        """Write the ratio's present value, and return the v that would put it on its setpoint."""
        above = 0.0
        below = 0.0
        for k in range(self.disturbances):
            above += self.numerator[k] * self.givens.values[self.disturbance_givens[k]]
            below += self.denominator[k] * self.givens.values[self.disturbance_givens[k]]
        now = self.moves.applied(0)
        known = below != 0.0
        measured = self.loops.measured_signals[0]
        if self.ratio_of_output and measured >= 0:
            now = self.signals.values[measured]
            known = known and self.signals.usable(measured)
        self.signals.bad[self.ratio_signal] = not known
        if known:
            self.signals.values[self.ratio_signal] = (self.ratio_factor * now + above) / below
        return (self.givens.values[self.ratio_given] * below - above) / self.ratio_factor

    def all_manual(self) -> bool:
        """Say whether the operator has taken every input."""
        count = 0
        for j in range(self.moves.count):
            count += self.moves.modes.manual[j]
        return count == self.moves.count

    def in_force(self, anew: bool) -> float:
        """Return the last move, or less if the block below could not follow it."""
        if self.is_split:
            if anew:
                self.split.track()
            return self.split.position
        last = self.moves.last(0)
        applied = self.moves.applied(0)
        return applied if self.moves.below(0) * (last - applied) > 0.0 else last

    def step(self) -> None:
        """Make the next move."""
        self.givens.refresh()
        self.moves.modes.pin_manual()
        base = self.nominal
        setpoint = self.givens.values[self.loops.goal_givens[0]]
        if self.ratio_signal >= 0 and self.ratio_of_output:
            setpoint = self.solve_ratio()
        elif self.ratio_signal >= 0:
            base = self.solve_ratio()
        base += self.feedforward()
        if not -HUGE < base < HUGE:
            self.signals.values[self.status_signal] = NOT_FINITE
            self.fresh = True
            for j in range(self.moves.count):
                self.moves.make(j, self.moves.last(j))
            return
        manual = self.all_manual()
        anew = self.fresh or manual
        correction = self.in_force(anew) - (base if anew else self.base)
        if anew:
            self.loops.restart(correction)
        wish = base + self.loops.select(setpoint, correction)
        if self.is_split:
            allowed = self.split.make(wish)
        else:
            allowed = self.moves.modes.within_limits(0, wish)
            self.moves.make(0, wish)
        self.base = base
        self.fresh = manual  # so that the step after manual starts from the operator's value
        self.report(setpoint, base + self.loops.main_wish() - allowed, manual)

    def report(self, setpoint: float, denied: float, manual: bool) -> None:
        """Write the flags. `denied` is how much of its wish the main loop did not get."""
        self.signals.values[self.status_signal] = OPTIMAL
        selected = 0 if manual else self.loops.selected
        self.signals.values[self.override_signal] = selected > 0
        if self.target_signal >= 0:
            self.signals.values[self.target_signal] = setpoint
        for i in range(self.loops.count):
            if self.flag_signals[i] >= 0:
                self.signals.values[self.flag_signals[i]] = 0.0
        if selected and self.flag_signals[selected] >= 0:
            self.signals.values[self.flag_signals[selected]] = self.flags[selected]
        if denied == 0.0 and not self.is_split:
            denied = self.moves.below(0)
        if self.flag_signals[0] >= 0:
            held = self.loops.main_error() if manual else denied * self.loops.main_gain()
            self.signals.values[self.flag_signals[0]] = sign(held)
