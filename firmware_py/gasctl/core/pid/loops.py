"""The feedback loops of a `pid` block, with external reset.

With the smoothed measurement y, the error e = goal - y, the period h, and v the correction that
was last in force:

    reset      += h / Ti (v - derivative - reset)
    derivative  = (Tf derivative - K Td dy) / (Tf + h)
    wish        = K e + derivative + reset

While a loop has the say, v is its own wish, so the reset adds up K e h / Ti. While a limit,
another loop or a block below holds it back, the reset follows what is really in force, so
nothing winds up. Loop 0 holds the setpoint. Each other loop bounds the correction from one side.
"""

from gasctl.core.image import HUGE, Section, doubles
from gasctl.core.signals import LiveValues, Signals

MAX_LOOPS = 61
# Without integral action, this share of the offset of a transfer fades in each period.
FADING = 0.1
# What each loop remembers.
RESET = 0
DERIVATIVE = 1
MEASURED = 2
GOAL = 3
GAIN = 4
WISH = 5
LIVE = 6
WIDTH = 7


class Loops:
    """Members that end in `_signals` or `_givens` hold positions; -1 is none."""

    def __init__(self, section: Section, signals: Signals, givens: LiveValues) -> None:
        self.signals = signals
        self.givens = givens
        self.count = count = section.size("count", 1, MAX_LOOPS)
        self.period_s = section.numbers("period_s", 1)[0]
        self.measured_signals = section.integers("measured_signals", count, -1, signals.count - 1)
        self.goal_givens = section.indices("goal_givens", count, givens.count)
        self.gain_givens = section.indices("gain_givens", count, givens.count)
        self.integral_givens = section.indices("integral_givens", count, givens.count)
        self.derivative_givens = section.indices("derivative_givens", count, givens.count)
        self.sides = section.integers("sides", count, -1, 1)  # 1 bounds from above
        self.setpoint_weights = section.numbers("setpoint_weights", count)
        self.filter_s = section.numbers("filter_s", count)
        section.require(self.period_s > 0.0 and min(self.filter_s) >= 0.0, "filter_s", "is wrong")
        self.smoothing_s = section.numbers("smoothing_s", count)
        section.require(min(self.smoothing_s) >= 0.0, "smoothing_s", "is negative")
        self.memory = doubles(WIDTH * count)
        self.selected = 0

    def restart(self, in_force: float) -> None:
        """Let every loop go on from this correction, without a bump."""
        for i in range(self.count):
            self.memory[WIDTH * i + LIVE] = 0.0
            self.memory[WIDTH * i + WISH] = in_force

    def main_wish(self) -> float:
        """Return what loop 0 wanted."""
        return self.memory[WISH]

    def main_gain(self) -> float:
        """Return the gain of loop 0."""
        return self.givens.values[self.gain_givens[0]]

    def main_error(self) -> float:
        """Return the last error of loop 0."""
        return self.memory[GOAL] - self.memory[MEASURED]

    def select(self, setpoint: float, in_force: float) -> float:
        """Step every loop, and return the correction. Later loops overrule earlier ones."""
        chosen = self.wish(0, setpoint, in_force)
        self.selected = 0
        for i in range(1, self.count):
            bound = self.wish(i, self.givens.values[self.goal_givens[i]], in_force)
            if self.sides[i] * (chosen - bound) > 0.0:
                chosen = bound
                self.selected = i
        return chosen

    def wish(self, i: int, goal: float, in_force: float) -> float:
        """Step one loop. Without a measurement, it keeps its last wish."""
        at = WIDTH * i
        signal = self.measured_signals[i]
        if signal >= 0 and not self.signals.usable(signal):
            self.memory[at + LIVE] = 0.0
            return self.memory[at + WISH]
        measured = self.signals.values[signal] if signal >= 0 else goal
        if self.memory[at + LIVE] != 0.0 and self.smoothing_s[i] > 0.0:
            kept = self.smoothing_s[i] / (self.smoothing_s[i] + self.period_s)
            measured += kept * (self.memory[at + MEASURED] - measured)
        gain = self.givens.values[self.gain_givens[i]]
        push = gain * (goal - measured)
        if self.memory[at + LIVE] == 0.0:
            # A loop whose limit is far off keeps that distance from the correction.
            self.memory[at + RESET] = in_force - (push if self.sides[i] * push <= 0.0 else 0.0)
            self.memory[at + DERIVATIVE] = 0.0
            self.remember(at, measured, goal, gain)

        reset = self.memory[at + RESET]
        integral_s = self.givens.values[self.integral_givens[i]]
        if integral_s > 0.0:
            share = min(self.period_s / integral_s, 1.0)
            reset += share * (in_force - self.memory[at + DERIVATIVE] - reset)
        else:
            reset -= FADING * reset
        # A new gain gives no kick, and a new goal only its weighted share of one.
        error = self.memory[at + GOAL] - self.memory[at + MEASURED]
        reset += (self.memory[at + GAIN] - gain) * error
        reset -= gain * (1.0 - self.setpoint_weights[i]) * (goal - self.memory[at + GOAL])
        change = measured - self.memory[at + MEASURED]
        derivative = self.filter_s[i] * self.memory[at + DERIVATIVE]
        derivative -= gain * self.givens.values[self.derivative_givens[i]] * change
        derivative /= self.filter_s[i] + self.period_s

        wish = push + derivative + reset
        if not -HUGE < wish < HUGE:
            self.memory[at + LIVE] = 0.0
            return self.memory[at + WISH]
        self.memory[at + RESET] = reset
        self.memory[at + DERIVATIVE] = derivative
        self.memory[at + WISH] = wish
        self.remember(at, measured, goal, gain)
        return wish

    def remember(self, at: int, measured: float, goal: float, gain: float) -> None:
        """Keep what the next step compares with."""
        self.memory[at + MEASURED] = measured
        self.memory[at + GOAL] = goal
        self.memory[at + GAIN] = gain
        self.memory[at + LIVE] = 1.0
