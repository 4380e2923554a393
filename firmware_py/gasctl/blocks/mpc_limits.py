"""Finds which limits hold back the setpoints of an `mpc` block.

A limit holds a setpoint back if easing it a little brings the target nearer. That an input sits
at a limit does not show this.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

from gasctl.blocks.active_limits import Inquiry
from gasctl.core.mpc import Mpc
from gasctl.core.status import OPTIMAL

if TYPE_CHECKING:
    from gasctl.blocks.mpc import MpcView
    from gasctl.core.protocol import Layer

# In a quantity's nearness, which is 1e-5 of its reach:
NUDGE = 100.0
HELP = 0.1  # rows that give way shift the target by far less
UNFOLLOWED = 100.0  # a lower block's reach is known only from noisy estimates
RATIO_NUDGE = 1e-3  # of its setpoint
UNKNOWN = "a limit that could not be identified"


class Nudge(NamedTuple):
    cause: str
    givens: Mapping[int, float]  # what to add to each
    manual_value: tuple[int, float] | None = None  # a signal, and what to add

    def reversed(self) -> Nudge:
        return Nudge(self.cause, {at: -change for at, change in self.givens.items()})


class Probe:
    """Finds the target of one block, with its limits as they are or nudged."""

    def __init__(self, view: MpcView, snapshot: list[float]) -> None:
        self.controller, self.view, self.snapshot = view.controller, view, snapshot
        self.block = self._resumed()
        self.rest = view.rests[view.point]
        values, self.givens = self.controller.signals.values, self.block.givens.current()
        self.manual = {
            j: values[view.manual_values[j]] for j, at in enumerate(view.manual) if values[at] > 0.5
        }
        self._disturbances = [values[at] for at in view.disturbances]
        self.targets = self.solve(Nudge("", {}))

    def _resumed(self) -> Mpc:
        """Return the model in charge. The signals are then in its units."""
        self.controller.resume(self.snapshot)
        self.controller.signals.announced.clear()
        return cast(Mpc, cast("Layer", self.view.block).bare())

    def solve(self, nudge: Nudge) -> list[float]:
        """Return the target of each quantity, or nothing if a solve fails."""
        self._resumed()
        signals = self.controller.signals
        if nudge.manual_value:
            signals.values[nudge.manual_value[0]] += nudge.manual_value[1]
        self.block.givens.impose([v + nudge.givens.get(k, 0.0) for k, v in enumerate(self.givens)])
        self.block.step()
        solved = signals.values[self.view.status] == OPTIMAL
        return [signals.values[at] for at in self.view.targets if solved]

    def miss(self, q: int, targets: Sequence[float]) -> float:
        """Return how far a quantity is from its goal, in nearnesses.

        An integrator's target stays on its setpoint while it runs away, so its rate counts too.
        """
        view, inputs = self.view, len(self.view.moves)
        miss = abs(self.givens[view.goals[q]] - targets[q]) / self.rest.nearness[q]
        if (i := q - inputs) < len(view.measurements) and self.rest.integrates(i):
            measured = [self.givens[given] for given in view.measured_givens]
            at_rest = [*targets[:inputs], *measured, *targets[inputs:]]
            terms = zip(self.rest.resting[i], at_rest, self.rest.nominal, strict=False)
            rate = sum(factor * (value - nominal) for factor, value, nominal in terms)
            if near := self._near_rate(i):
                miss += abs(rate - self._disturbances[i]) / near
        return miss

    def _near_rate(self, i: int) -> float:
        return sum(abs(self.rest.resting[i][j]) * self.rest.nearness[j] for j in self._inputs())

    def _inputs(self) -> range:
        return range(len(self.view.moves))

    def effect(self, j: int, q: int) -> float:
        """Return by how many nearnesses a unit of an input shifts a quantity."""
        view, i = self.view, q - len(self.view.moves)
        if i >= len(view.measurements):
            return 0.0
        if self.rest.integrates(i) and (near := self._near_rate(i)):
            return abs(self.rest.resting[i][j]) / near
        return abs(self.rest.gains[i][j]) / self.rest.nearness[q]

    def _name(self, given: int) -> str:
        return self.controller.names[self.view.sources[given]]

    def limits(self) -> Iterator[Nudge]:
        """Yield an easing of each limit that the target touches or has passed."""
        view = self.view
        for q, target in enumerate(self.targets):
            step = NUDGE * self.rest.nearness[q]
            for given, side in ((view.highs[q], 1), (view.lows[q], -1)):
                touched = side * (self.givens[given] - target) <= self.rest.nearness[q]
                if q in self.manual:
                    yield self._by_hand(q, given, side * step, touched)
                elif touched and view.sources[given] >= 0:
                    yield Nudge(self._name(given), {given: side * step})
        for j in self._inputs():
            flow = self.givens[given := view.flows[j]]
            if flow > 0.0 and self.targets[j] <= flow + self.rest.nearness[j]:
                yield Nudge(self._name(given), {given: -flow})

    def _by_hand(self, j: int, given: int, step: float, touched: bool) -> Nudge:
        """If the operator has put an input at its limit, ending manual would not help."""
        name = self.controller.names[self.view.moves[j]]
        change = (self.view.manual_values[j], self.targets[j] + step - self.manual[j])
        cause = self._name(given) if touched else f"{name} is in manual"
        return Nudge(cause, {given: step}, change)

    def goals(self, quantities: Sequence[int]) -> Iterator[Nudge]:
        """Yield a shift of each goal, either way."""
        for q in quantities:
            if (given := self.view.goals[q]) >= 0:
                for side in (1, -1):
                    yield Nudge(self._name(given), {given: side * NUDGE * self.rest.nearness[q]})

    def concessions(self, quantities: Sequence[int]) -> Iterator[Nudge]:
        """Yield a shift of each goal all the way to its target."""
        for q in quantities:
            given = self.view.goals[q]
            yield Nudge(self._name(given), {given: self.targets[q] - self.givens[given]})

    def ratios(self) -> Iterator[Nudge]:
        for given in self.view.ratios:
            for side in (1, -1):
                step = side * RATIO_NUDGE * (abs(self.givens[given]) or 1.0)
                yield Nudge(self._name(given), {given: step})


def explain(view: MpcView, inquiry: Inquiry) -> None:
    probe = Probe(view, inquiry.snapshot)
    if not probe.targets:
        return
    outputs = dict(enumerate(view.measurements, len(view.moves)))
    aimed = [q for q, given in enumerate(view.goals) if given >= 0]
    held = [q for q in aimed if probe.miss(q, probe.targets) > 1.0]
    own = _nudged(inquiry, probe, held, outputs) if held else {}
    for q in aimed:
        if q in held:
            short = probe.givens[view.goals[q]] - probe.targets[q]
            inquiry.reached[view.flags[q]] = (
                inquiry.values[view.targets[q]],
                1 if short > 0 else -1,
            )
        causes = [*own.get(q, ()), *_from_below(inquiry, probe, q)]
        inquiry.note(view.flags[q], outputs.get(q, -1), causes)


def _from_below(inquiry: Inquiry, probe: Probe, q: int) -> Iterator[str]:
    """Yield what keeps a lower block from the target that a quantity needs of it."""
    for j, flag in enumerate(probe.view.below):
        if flag in inquiry.reached:
            reach, barred = inquiry.reached[flag]
            needed = inquiry.values[probe.view.targets[j]]  # in the plant's units, as `reach` is
            if barred * (needed - reach) * probe.effect(j, q) > UNFOLLOWED:
                yield from inquiry.causes[flag]


def _nudged(
    inquiry: Inquiry, probe: Probe, held: Sequence[int], outputs: Mapping[int, int]
) -> dict[int, list[str]]:
    """Return the causes for each held quantity, limits first and the strongest first."""
    found: dict[int, list[str]] = {q: [] for q in held}

    def attempt(nudges: Sequence[Nudge], asked: Sequence[int], sign: int = 1) -> None:
        solved = [(n, probe.solve(n)) for n in nudges if asked and not inquiry.spent()]
        for q in asked:
            before, own = probe.miss(q, probe.targets), probe.view.goals[q]
            gains = [
                (sign * (before - probe.miss(q, targets)), nudge.cause)
                for nudge, targets in solved
                if targets and own not in nudge.givens
            ]
            found[q] += [cause for gain, cause in sorted(gains, reverse=True) if gain > HELP]

    def unexplained() -> list[int]:
        return [q for q in held if not found[q]]

    limits = list(probe.limits())
    attempt(limits, held)
    # Where two limits coincide, easing one does not help, but tightening either hurts.
    attempt([n.reversed() for n in limits if not n.manual_value], unexplained(), -1)
    rivals = unexplained()
    sums = [q for q in range(len(probe.targets)) if q not in outputs]
    attempt([*probe.goals(sums), *probe.ratios()], held)
    attempt([*probe.goals(list(outputs)), *probe.concessions(held)], rivals)
    return {q: causes or [UNKNOWN] for q, causes in found.items()}
