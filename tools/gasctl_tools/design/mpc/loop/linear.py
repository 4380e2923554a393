"""An `mpc` block as a linear controller, with no limit active or with one quantity on its limit.

With the plant's inputs a, the moves u, the estimate e = [x; d] and the goals r:

    e = X(z) a + Phi(z) (y - G a)                    the filter
    u = F e + K_last u / z + P(z) a + F_r r          the target and the plan
    a = H(z) u                                       the blocks below, if any
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gasctl_tools.arrays import Matrix, Response, doubles
from gasctl_tools.design.margins.loop import Loop
from gasctl_tools.design.margins.sampling import Folding, Sampled
from gasctl_tools.design.margins.spectrum import Spectrum, Transfer
from gasctl_tools.design.mpc import future
from gasctl_tools.design.mpc.estimation.analysers import usual_gains
from gasctl_tools.design.mpc.estimation.gain import Gains, augmented, kalman_gain, resting_state
from gasctl_tools.design.mpc.loop.aim import Aim, aim_of, priced_limits
from gasctl_tools.design.mpc.prediction import predict
from gasctl_tools.design.mpc.variables import MpcSpec, Output
from gasctl_tools.design.qp import unconstrained_optimum
from gasctl_tools.workers import on_threads

LARGE = 100  # inputs times outputs
PINNED = 1e4  # times the weight of all else, on an input that is on its limit


class Mode(NamedTuple):
    """Which input or output is on its limit, if any, and in which steps of the horizon."""

    quantity: int | None = None
    first: int = 0
    end: int | None = None
    slowed: float = 0.0  # if not 0, the input is on its step limit, which acts like so high a cost
    vertex: tuple[int, ...] = ()  # or else all the quantities that the prices put on a limit

    @property
    def pressed(self) -> tuple[int, ...]:
        return self.vertex if self.quantity is None else (self.quantity,)


class Correction(NamedTuple):
    """The filter. With analysers, a sample adds `pulse` times its `innovation` to the estimate."""

    mean: Response  # Phi
    pulse: Response | None = None
    innovation: Response | None = None


@dataclass(frozen=True)
class Law:
    """Target and plan in one: a = of_estimate (e - X a) + of_goals r."""

    of_estimate: Response
    of_goals: Response
    aim: Aim
    stable: bool


class LinearMpc:
    """Keeps what does not depend on the inputs' weights or on the filter's noises."""

    def __init__(self, spec: MpcSpec, spectrum: Spectrum, below: Response) -> None:
        self.spec, self.spectrum, self.below = spec, spectrum, below
        self.modes = [Mode(), *(Mode(len(spec.inputs) + i) for i in spec.limited_outputs)]
        if (vertex := priced_limits(spec)) not in (mode.pressed for mode in self.modes):
            self.modes.append(Mode(vertex=vertex))
        intervals = [output.interval for output in spec.outputs]
        self.folding = Folding(spectrum, spec.analysers, [intervals[i] for i in spec.analysers])
        # A sample's noise lasts for its whole interval.
        self.noise_factors = np.sqrt(intervals) / [output.scale for output in spec.outputs]
        self.large = len(spec.inputs) * len(spec.outputs) > LARGE
        transfer = Transfer(spec.process.model, len(spec.inputs), spectrum)
        self.scales = doubles([output.scale for output in spec.outputs])
        self._plant, late = transfer.outputs(), transfer.late_outputs()
        scaling = spec.input_reach / self.scales[:, None]
        self.plant, self.late = self._plant * scaling, None if late is None else late * scaling
        self._prediction = predict(spec)
        self._future = future.unroll(spec, self._prediction)
        self._aim = cache(partial(aim_of, spec))
        self._rest_state = resting_state(spec)
        a, self._c = augmented(spec.process)
        resolvent, self._ca = spectrum.resolvent(a), np.asarray(self._c @ a, dtype=complex)
        n = len(spec.process.model.a)
        self._states = resolvent[:, :, :n] @ transfer.pushes()
        stacked = resolvent.reshape(-1, len(a))
        mostly_zero = np.count_nonzero(stacked) < stacked.size / 10
        self._resolvent = sparse.csr_array(stacked) if mostly_zero else stacked
        memory = self._prediction.memory
        self._past = spectrum.delay(doubles([age + 1 for _, age in memory]))
        self._past_drives = doubles(
            [[drive == j for j in range(len(spec.inputs))] for drive, _ in memory]
        ).reshape(len(memory), len(spec.inputs))

    def correction(self, spec: MpcSpec) -> Correction:
        """Return the filter for the noises of a block that is otherwise this one."""
        gains = kalman_gain(spec, self._rest_state)
        if spec.analysers:
            return self._sampled(spec, gains)
        if spec.unmeasured:
            usual_gains(spec, gains)
        gain, shift = gains.gain.copy(), gains.shift
        gain[: len(shift)] += shift @ gain[len(shift) :]
        spread = (self._resolvent @ gain).reshape(-1, *gain.shape)
        returned = np.eye(len(self._c)) + self._ca @ spread
        sizes = np.abs(returned * self.scales).max(axis=2)  # an integrator's row dwarfs the others
        innovation = np.linalg.inv(returned / sizes[:, :, None]) / sizes[:, None]
        return Correction(spread @ (innovation * self.spectrum.z[:, None, None] * self.scales))

    def _sampled(self, spec: MpcSpec, gains: Gains) -> Correction:
        """A sample of some age corrects as it would have done then, and so much later."""
        own, z, onward = spec.analysers, self.spectrum.z[:, None, None], gains.onward
        ages = [sampling.age for i in own if (sampling := spec.outputs[i].sampling)]
        jumps = usual_gains(spec, gains) * self.scales[own]
        carried = [np.linalg.matrix_power(onward, age) @ jumps[:, k] for k, age in enumerate(ages)]
        pushes = np.column_stack([gains.gain * self.scales, jumps, *carried])
        responses = z * np.linalg.solve(z * np.eye(len(onward)) - onward, pushes[None])
        steady, prompt, pulse = np.split(responses, np.cumsum([len(self.scales), len(own)]), axis=2)
        pulse = pulse * self.spectrum.delay(doubles(ages))[:, None]
        seen, before = gains.c[own] / self.scales[own, None], np.eye(len(self.scales))[own]
        # A sample has not seen its own correction, nor those of the analysers after it.
        returned = np.eye(len(own)) + self.folding.folded(seen @ prompt - np.triu(seen @ jumps))
        innovation = np.linalg.inv(returned)
        mean = steady + pulse / self.folding.intervals @ innovation @ (before - seen @ steady)
        for response in (mean, pulse):
            response[:, : len(gains.shift)] += gains.shift @ response[:, len(gains.shift) :]
        return Correction(mean, pulse, np.asarray(innovation, complex))

    def laws(self, spec: MpcSpec, modes: Sequence[Mode]) -> list[Law]:
        """Return the law in each mode, for the weights of a block that is otherwise this one."""
        cost = future.cost_rows(spec, self._prediction, self._future)
        if self.large and len(modes) > 1:  # the same optimum from far fewer rows
            cost = np.linalg.qr(cost[:, : spec.moves * len(spec.inputs)])[0].T @ cost

        def law(mode: Mode) -> Law:
            aim = self._aim(() if mode.slowed else mode.pressed)
            return self._law(self._limited(spec, cost, mode), aim)

        return on_threads(law, modes, self.large)

    def _limited(self, spec: MpcSpec, cost: Matrix, mode: Mode) -> Matrix:
        if mode.slowed:
            changes = doubles([change[mode.quantity] for change in self._future.changes])
            usual = np.linalg.norm(cost @ changes[0]) / np.linalg.norm(changes[0]) ** 2
            return np.vstack(
                [cost, mode.slowed * usual * changes / np.sqrt(future.move_ticks(spec))[:, None]]
            )
        added = []
        for q in mode.pressed:
            rows, ticks, _ = future.limited_rows(spec, self._future, q)
            if isinstance(quantity := spec.quantities[q], Output):
                roots = np.sqrt(future.limit_weights(spec, quantity, ticks))
            else:
                roots = np.sqrt(PINNED) * np.linalg.norm(cost @ rows.T, axis=0)
            added.append((roots[:, None] * rows)[mode.first : mode.end])
        return np.vstack([cost, *added])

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

    def loop(self, law: Law, correction: Correction) -> Loop:
        inputs = len(self.spec.inputs)
        outputs = range(len(self.scales))
        own = {k: q - inputs for k, q in enumerate(law.aim.goals) if q - inputs in outputs}
        aim = law.of_goals[:, :, list(own)] * self.scales[list(own.values())]
        youla, held, sampled = -law.of_estimate @ correction.mean, tuple(own.values()), None
        if correction.pulse is not None and correction.innovation is not None:
            pulse = -law.of_estimate @ correction.pulse
            sampled = Sampled(self.folding, pulse, correction.innovation, youla)
        exact = law.aim.exact and not set(held).intersection(self.spec.unmeasured)
        return Loop(self.spectrum, self.plant, youla, aim, law.stable, held, exact, sampled)

    def following(self, q: int) -> Response:
        """Return how a quantity follows its goal, as the block above is told a period later."""
        law, terms = self.laws(self.spec, [Mode()])[0], self.spec.quantity_terms[q]
        moves = (
            law.of_goals @ doubles([goal == q for goal in law.aim.goals]) * self.spec.input_reach
        )
        outputs = np.einsum("i,fij,fj->f", terms[len(self.spec.drives) :], self._plant, moves)
        return np.asarray(moves @ terms[: len(self.spec.inputs)] + self.spectrum.z * outputs)
