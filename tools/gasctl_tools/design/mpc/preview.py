"""What ramps and announced changes add to the plan, for gasctl.core.mpc.preview.

A sample is how far the target of a future tick lies from the present one, in one quantity or one
measured disturbance. Between samples, outputs and inputs go straight, and disturbances stand.
The plan weighs each output against its target at that time. It weighs the inputs against what
would keep the outputs there (see `inverse`). Against their own targets, the inputs' weights would
hold them back, and a ramp would be followed with a lag.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.mpc import future as futures
from gasctl_tools.design.mpc.future import Future
from gasctl_tools.design.mpc.inverse import inverse_of
from gasctl_tools.design.mpc.prediction import Prediction
from gasctl_tools.design.mpc.variables import MpcSpec
from gasctl_tools.design.qp import by_columns, unconstrained_optimum

MOST_SAMPLES = 48  # of one quantity


def _thinned(ticks: ArrayLike) -> Matrix:
    """Return the ticks after the present one. Of too many, keep more of the early ones."""
    found = np.setdiff1d(ticks, [0])
    if len(found) > MOST_SAMPLES:
        skipped = np.geomspace(1, len(found) - MOST_SAMPLES + 1, MOST_SAMPLES) - 1
        found = found[np.arange(MOST_SAMPLES) + np.rint(skipped).astype(int)]
    return doubles(found)


class Samples:
    """The ticks of each source, and maps from all samples to a source's value at any time."""

    def __init__(self, spec: MpcSpec, dead: Matrix, weighted: list[int], spare: Matrix) -> None:
        ends, inputs = np.cumsum([0, *spec.step_ticks]), len(spec.inputs)
        latest = dead.max()
        self.edges = _thinned(np.append(ends[ends < latest], ends + latest))
        middles = np.floor((self.edges + np.append(self.edges[1:], self.edges[-1]) - 1) / 2 + 0.5)
        self.ticks = {
            len(spec.quantities) + k: middles
            for k, item in enumerate(spec.disturbances)
            if "." not in item.name  # another block's signal cannot be announced
        }
        self.disturbed = sum(map(len, self.ticks.values()))
        self.ticks |= {inputs + i: _thinned(ends + dead[i]) for i in weighted}
        self.ticks |= {j: _thinned(ends[: spec.moves]) for j in range(inputs) if spare[:, j].any()}
        counts = np.cumsum([0, *map(len, self.ticks.values())])
        self.count, self._first = int(counts[-1]), dict(zip(self.ticks, counts, strict=False))

    def straight(self, source: int, time: float) -> Matrix:
        row = np.zeros(self.count)
        if len(ticks := self.ticks.get(source, ())):
            place = np.interp(time, [0, *ticks], np.arange(-1, len(ticks)))
            shares = np.maximum(1 - np.abs(np.arange(len(ticks)) - place), 0.0)
            row[self._first[source] :][: len(ticks)] = shares
        return row

    def standing(self, source: int, time: float) -> Matrix:
        row = np.zeros(self.count)
        if source in self.ticks and time >= self.edges[0]:
            row[self._first[source] + np.searchsorted(self.edges, time, "right") - 1] = 1.0
        return row


class Preview:
    """Every matrix maps the samples to a value."""

    def __init__(self, spec: MpcSpec, model: Prediction) -> None:
        self.spec, self.model = spec, model
        self.weighted = [i for i, output in enumerate(spec.outputs) if output.weight]
        self.inverse = inverse_of(spec, self.weighted, doubles(model.dead))
        self.samples = Samples(spec, doubles(model.dead), self.weighted, self.inverse.spare)
        self.ends = np.cumsum([0, *spec.step_ticks])

    def _rows(self, rows: list[Matrix]) -> Matrix:
        return doubles(rows).reshape(len(rows), self.samples.count)

    def outputs(self, time: float | Matrix) -> Matrix:
        """Return the weighted outputs' targets, each a dead time later."""
        inputs, times = len(self.spec.inputs), time + self.model.dead[self.weighted]
        pairs = zip(self.weighted, times, strict=True)
        return self._rows([self.samples.straight(inputs + i, own) for i, own in pairs])

    def disturbances(self, times: Matrix) -> Matrix:
        first = len(self.spec.quantities)
        return self._rows([self.samples.standing(first + k, time) for k, time in enumerate(times)])

    def resting_inputs(self, start: float, end: float) -> Matrix:
        """Return the inputs for a step, without the term for the outputs' rates."""
        own = self._rows([self.samples.straight(j, start) for j in range(len(self.spec.inputs))])
        middle = (start + end - 1) / 2
        return doubles(
            self.inverse.spare @ own
            + self.inverse.steady @ self.outputs(middle + 1)
            + self.inverse.of_disturbances @ self.disturbances(middle + self.inverse.head_start)
        )

    def resting_state(self, time: float) -> Matrix:
        """Return the state of gasctl_tools.design.mpc.prediction for the target of a time."""
        process, inputs = self.spec.process, self.resting_inputs(time, time)
        drives = np.vstack([inputs, self.disturbances(np.full(len(self.inverse.head_start), time))])
        state = process.settle @ process.model.steady_b @ drives
        seen = process.model.c[self.weighted]
        levels = np.linalg.pinv(seen @ process.free) @ (self.outputs(time) - seen @ state)
        state += process.free @ levels
        drift = np.zeros((len(process.integrating), self.samples.count))
        return np.vstack([state, drift, inputs, *(drives[j] for j, _ in self.model.memory)])

    def disturbed(self) -> dict[int, Matrix]:
        """Return the state that the disturbances alone cause, at each tick that matters."""
        model, count = self.model, self.samples.disturbed
        wanted = {int(end + dead) for end in self.ends for dead in (0, *model.dead)}
        state, a, found = np.zeros((len(model.a), count)), sparse.csr_array(model.a), {}
        push = np.zeros_like(state)
        for tick in range(max(wanted) + 1) if count else wanted:
            if tick in wanted:
                found[tick] = state
            if count and tick in self.samples.edges:
                push = model.bz @ self.disturbances(np.full(model.bz.shape[1], tick))[:, :count]
            state = a @ state + push
        return found

    def input_errors(self) -> tuple[list[Matrix], list[Matrix]]:
        """Return what the future adds to each move's deviation, and to its change.

        Only along a ramp is a change free of cost. At a step, that cost is what calms the move.
        """
        ramped = doubles([bool(self.spec.outputs[i].ramp_per_s) for i in self.weighted])[:, None]
        moves, changes, before = [], [], self.outputs(0)
        for start, end in pairwise(self.ends[: self.spec.moves + 1]):
            later = end - 1 + self.inverse.window
            rates = (self.outputs(later) - self.outputs(start)) / (later - start)[:, None]
            moves.append(-self.resting_inputs(start, end) - self.inverse.lead @ rates)
            now = self.outputs((start + end + 1) / 2)
            changes.append(-self.inverse.steady @ (ramped * (now - before)))
            before = now
        return moves, changes

    def futures(self) -> tuple[Future, Future]:
        """Return the future as the cost sees it, and as the limits do."""
        spec, model, states = self.spec, self.model, self.disturbed()
        spare = self.samples.count - self.samples.disturbed

        def whole(matrix: Matrix) -> Matrix:
            return np.pad(matrix, ((0, 0), (0, spare)))

        roots = np.sqrt([spec.outputs[i].weight for i in self.weighted])[:, None]
        of_states, ahead, costs = model.state_cost[len(self.weighted) :], [], []
        for start, end in pairwise(self.ends):
            late = [model.outputs[i] @ states[end + dead] for i, dead in enumerate(model.dead)]
            ahead.append(whole(doubles(late)))
            rows = [roots * (ahead[-1][self.weighted] - self.outputs(end))]
            if len(of_states):
                rows.append(of_states @ (whole(states[end]) - self.resting_state(end)))
            costs.append(np.sqrt(end - start) * np.vstack(rows))
        moves, changes = self.input_errors()
        shown = [whole(model.outputs @ states[end]) for end in self.ends]
        end = whole(states[self.ends[-1]]) - self.resting_state(self.ends[-1])
        seen = Future(end[:0], moves, changes, shown, ahead, costs, end)
        return seen, replace(seen, moves=[0 * move for move in moves])


def _joined(left: Future, right: Future, variables: int) -> Future:
    """Return a future of [variables; samples]."""

    def each(ones: list[Matrix], others: list[Matrix]) -> list[Matrix]:
        return [np.hstack([x[:, :variables], y]) for x, y in zip(ones, others, strict=True)]

    lists = {k: each(x, getattr(right, k)) for k, x in vars(left).items() if isinstance(x, list)}
    return Future(right.targets, **lists, end=each([left.end], [right.end])[0])


def preview_arrays(spec: MpcSpec, model: Prediction, future: Future, scale: Matrix) -> Arrays:
    """Return the arrays of a Preview, given the scale of each row in the plan's solver."""
    preview, inputs = Preview(spec, model), len(spec.inputs)
    samples, n = preview.samples, spec.moves * inputs
    seen, limited = (_joined(future, own, n) for own in preview.futures())
    cost = futures.cost_rows(spec, model, seen)
    if spec.constrained:  # The rows go input by input, and the variables move by move.
        order = np.arange(n).reshape(spec.moves, inputs).T.ravel()
        forces = (2 * cost[:, :n].T @ cost[:, n:])[order] / scale[:n, None]
    else:
        forces = unconstrained_optimum(cost, n)[:inputs]
    ticks = [tick for own in samples.ticks.values() for tick in own]
    sources = [source for source, own in samples.ticks.items() for _ in own]
    effects = [np.zeros((0, samples.count))]
    shares: list[float] = []
    for q, terms in enumerate(spec.quantity_terms):
        rows, periods, steps = futures.limited_rows(spec, limited, q)
        rows = rows[:, n:]
        if 0 <= (i := q - inputs) < len(spec.outputs):
            times = preview.ends[steps + 1] + model.dead[i]
        else:
            times = np.cumsum(futures.move_ticks(spec))[steps] - 1
            for k, time in enumerate(times):
                own = preview.disturbances(np.full(len(spec.disturbances), time))
                rows[k] += terms[inputs : len(spec.drives)] @ own
        ticks, sources, shares = [*ticks, *times], sources + [q] * len(rows), [*shares, *periods]
        effects += [rows] * (q >= inputs)
    return {
        "count": samples.count,
        "disturbed": samples.disturbed,
        "order": integers(np.argsort(ticks, kind="stable")),
        "ticks": integers(ticks),
        "sources": integers(sources),
        "shares": doubles(shares),
        "forces": by_columns(forces),
        "effects": by_columns(np.vstack(effects)[:, : samples.disturbed]),
    }
