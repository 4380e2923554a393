"""An `mpc` block as a linear controller, with no limit active or with one quantity on its limit.

With the plant's inputs a, the moves u, the estimate e = [x; d] and the goals r:

    e = X(z) a + Phi(z) (y - G a)                    the filter
    u = F e + K_last u / z + P(z) a + F_r r          the target and the plan
    a = H(z) u                                       the blocks below, if any
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gasctl_tools.arrays import Matrix, Response, doubles
from gasctl_tools.design.container import integers
from gasctl_tools.design.margins.case import Below, Case
from gasctl_tools.design.margins.loop import Loop
from gasctl_tools.design.margins.spectrum import COARSE, FINE, Spectrum, Transfer
from gasctl_tools.design.mpc import future, target
from gasctl_tools.design.mpc.gain import augmented, kalman_gain, resting_state
from gasctl_tools.design.mpc.prediction import predict
from gasctl_tools.design.mpc.process import settling_ticks
from gasctl_tools.design.mpc.variables import MpcSpec, Output
from gasctl_tools.design.qp import unconstrained_optimum

PINNED = 1e4  # times the weight of all else, on an input that is on its limit


class Mode(NamedTuple):
    """Which input or output is on its limit, if any, and in which steps of the horizon."""

    quantity: int | None = None
    first: int = 0
    end: int | None = None
    slowed: float = 0.0  # if not 0, the input is on its step limit, which acts like so high a cost


class Aim(NamedTuple):
    """What the target tells the plan, as linear maps."""

    of_estimate: Matrix
    of_goals: Matrix
    goals: list[int]  # the quantities of those that have an effect
    exact: bool  # whether all of these are met


@dataclass(frozen=True)
class Law:
    """Target and plan in one: a = of_estimate (e - X a) + of_goals r."""

    of_estimate: Response
    of_goals: Response
    aim: Aim
    stable: bool


def _aim(spec: MpcSpec, limited: int | None) -> Aim:
    """Meet the target's goals rank by rank, each by least squares in the room that is left."""
    steady, states = target.steady_state(spec), len(spec.process.model.a) + len(spec.outputs)
    n, names = steady.variables, [quantity.name for quantity in spec.quantities]
    pressed = None if limited is None else spec.quantities[limited]
    rows = [
        row
        for row in target.target_rows(spec, steady)
        if row.key and (row.key == target.LIMITED) == (row.owner is pressed is not None)
    ]
    aimed = [row for row in rows if row.owner]
    # Maps from [estimate; goals], to the variables and to what each row lacks.
    found = np.zeros((n, states + len(aimed)))
    levels = np.abs(spec.process.model.c @ spec.process.free).T / [o.reach for o in spec.outputs]
    room = np.diag([*spec.input_reach, *(1 / levels.max(axis=1))])

    def meet(values: Matrix, goals: Matrix, weights: Matrix) -> None:
        nonlocal found, room
        lacks = np.hstack([-values[:, n : n + states], goals]) - values[:, :n] @ found
        effect = values[:, :n] @ room
        sizes = np.maximum(np.abs(values[:, :n]) @ np.abs(room).sum(axis=1), 1e-300)
        _, s, vt = np.linalg.svd(effect / sizes[:, None])
        used, spare = np.split(room @ vt.T, [int(np.sum(s > 1e-9))], axis=1)
        steps = np.linalg.lstsq(weights[:, None] * values[:, :n] @ used, weights[:, None] * lacks)
        found, room = found + used @ steps[0], spare

    for level in sorted({row.rank for row in rows}):
        own = [row for row in rows if row.rank == level]
        values = doubles([row.value for row in own])
        sizes = np.maximum(np.abs(values[:, : len(spec.inputs)]) @ spec.input_reach, 1e-150)
        weights = [row.weight or size**-2 for row, size in zip(own, sizes, strict=True)]
        goals = doubles([[row is other for other in aimed] for row in own])
        meet(values, goals.reshape(len(own), len(aimed)), np.sqrt(weights))
    meet(steady.cost, np.zeros((len(steady.cost), len(aimed))), np.ones(len(steady.cost)))
    result = steady.result(spec)
    told = result[:, :n] @ found
    owners = integers([names.index(row.owner.name) for row in aimed if row.owner])
    met = told[owners, states + np.arange(len(aimed))]
    of_estimate, kept = told[:, :states] + result[:, n : n + states], met > 1e-6
    if pressed and names.index(pressed.name) not in owners[kept]:
        kept[:] = False  # it cannot rest on its limit, like the speed of a mass, so nothing settles
    return Aim(
        of_estimate,
        told[:, states:][:, kept],
        owners[kept].tolist(),
        bool(np.all(met[kept] > 0.999)),
    )


class LinearMpc:
    """Keeps what does not depend on the inputs' weights or on the filter's noises."""

    def __init__(self, spec: MpcSpec, spectrum: Spectrum, below: Response) -> None:
        self.spec, self.spectrum, self.below = spec, spectrum, below
        self.modes = [Mode(), *(Mode(len(spec.inputs) + i) for i in spec.limited_outputs)]
        transfer = Transfer(spec.process.model, len(spec.inputs), spectrum)
        self.scales = doubles([output.scale for output in spec.outputs])
        self._plant, late = transfer.outputs(), transfer.late_outputs()
        scaling = spec.input_reach / self.scales[:, None]
        self.plant, self.late = self._plant * scaling, None if late is None else late * scaling
        self._prediction = predict(spec)
        self._future = future.unroll(spec, self._prediction)
        self._aim = cache(partial(_aim, spec))
        self._rest_state = resting_state(spec)
        a, self._c = augmented(spec.process)
        self._resolvent, self._ca = spectrum.resolvent(a), self._c @ a
        n = len(spec.process.model.a)
        self._states = self._resolvent[:, :, :n] @ transfer.pushes()
        memory = self._prediction.memory
        self._past = spectrum.delay(doubles([age + 1 for _, age in memory]))
        self._past_drives = doubles(
            [[drive == j for j in range(len(spec.inputs))] for drive, _ in memory]
        ).reshape(len(memory), len(spec.inputs))

    def correction(self, spec: MpcSpec) -> Response:
        """Return Phi for the noises of a block that is otherwise this one."""
        gain, shift = kalman_gain(spec, self._rest_state)
        gain[: len(shift)] += shift @ gain[len(shift) :]
        spread = np.tensordot(self._resolvent, gain, 1)
        returned = np.eye(len(self._c)) + self._ca @ spread
        sizes = np.abs(returned * self.scales).max(axis=2)  # an integrator's row dwarfs the others
        innovation = np.linalg.inv(returned / sizes[:, :, None]) / sizes[:, None]
        return np.asarray(spread @ (innovation * self.spectrum.z[:, None, None] * self.scales))

    def laws(self, spec: MpcSpec, modes: Sequence[Mode]) -> list[Law]:
        """Return the law in each mode, for the weights of a block that is otherwise this one."""
        cost = future.cost_rows(spec, self._prediction, self._future)
        return [
            self._law(self._limited(spec, cost, x), self._aim(None if x.slowed else x.quantity))
            for x in modes
        ]

    def _limited(self, spec: MpcSpec, cost: Matrix, mode: Mode) -> Matrix:
        if mode.quantity is None:
            return cost
        if mode.slowed:
            changes = doubles([change[mode.quantity] for change in self._future.changes])
            usual = np.linalg.norm(cost @ changes[0]) / np.linalg.norm(changes[0]) ** 2
            return np.vstack(
                [cost, mode.slowed * usual * changes / np.sqrt(future.move_ticks(spec))[:, None]]
            )
        quantity = spec.quantities[mode.quantity]
        rows, ticks = future.limited_rows(spec, self._future, mode.quantity)
        if isinstance(quantity, Output):
            roots = np.sqrt(future.limit_weights(spec, quantity, ticks))
        else:
            roots = np.sqrt(PINNED) * np.linalg.norm(cost @ rows.T, axis=0)
        return np.vstack([cost, (roots[:, None] * rows)[mode.first : mode.end]])

    def _law(self, cost: Matrix, aim: Aim) -> Law:
        spec, inputs = self.spec, len(self.spec.inputs)
        n, quantities = len(spec.process.model.a), len(spec.quantities)
        first = unconstrained_optimum(cost, spec.moves * inputs)[:inputs, quantities:]
        sizes = np.cumsum([n, len(spec.process.integrating), inputs])
        of_state, of_drift, of_last, of_past = np.hsplit(first, sizes)
        of_told = np.hstack([np.zeros((inputs, quantities)), -of_state, of_drift])
        of_told[:, :inputs] = np.eye(inputs) - of_last - of_past @ self._past_drives
        of_estimate = of_told @ aim.of_estimate
        of_estimate[:, :n] += of_state
        past = np.tensordot(self._past, of_past.T[:, :, None] * self._past_drives[:, None], 1)
        seen = (of_estimate @ self._states + past) * self.below[:, None]
        difference = np.eye(inputs) - of_last / self.spectrum.z[:, None, None] - seen
        poles = np.linalg.det(difference) * self.spectrum.open_loop
        through = np.linalg.inv(difference) * (self.below / spec.input_reach)[:, :, None]
        return Law(
            np.tensordot(through, of_estimate, 1),
            np.tensordot(through, of_told @ aim.of_goals, 1),
            aim,
            not self.spectrum.circles_origin(poles),
        )

    def loop(self, law: Law, correction: Response) -> Loop:
        inputs = len(self.spec.inputs)
        outputs = range(len(self.scales))
        own = {k: q - inputs for k, q in enumerate(law.aim.goals) if q - inputs in outputs}
        aim = law.of_goals[:, :, list(own)] * self.scales[list(own.values())]
        youla = -law.of_estimate @ correction
        return Loop(
            self.spectrum, self.plant, youla, aim, law.stable, tuple(own.values()), law.aim.exact
        )

    def following(self, q: int) -> Response:
        """Return how a quantity follows its goal, as the block above is told a period later."""
        law, terms = self.laws(self.spec, [Mode()])[0], self.spec.quantity_terms[q]
        moves = (
            law.of_goals @ doubles([goal == q for goal in law.aim.goals]) * self.spec.input_reach
        )
        outputs = np.einsum("i,fij,fj->f", terms[len(self.spec.drives) :], self._plant, moves)
        return np.asarray(moves @ terms[: len(self.spec.inputs)] + self.spectrum.z * outputs)


def cases(spec: MpcSpec, below: Below) -> Iterator[Case]:
    """Yield the loop with no limit active, and with each limited output on its limit."""
    model = spec.process.model
    spectrum = Spectrum(model, settling_ticks(model), COARSE if len(model.a) > 50 else FINE)
    linear = LinearMpc(spec, spectrum, below(spectrum))
    correction = linear.correction(spec)
    noise = [output.noise for output in spec.outputs] / linear.scales
    for mode, law in zip(linear.modes, linear.laws(spec, linear.modes), strict=True):
        limited = None if mode.quantity is None else spec.quantities[mode.quantity]
        loop = linear.loop(law, correction)
        yield Case(
            loop,
            linear.late,
            spec.period_s,
            spec.inputs,
            spec.outputs,
            linear.scales,
            limited,
            noise,
        )
