"""Transfer functions as a sampled plant, by python-control, and a loop closed around one."""

import control
import numpy as np
from scipy import linalg


def continuous(path):
    s = control.tf("s")
    plant = path["gain"] * (1 / s if path.get("integrating") else s / s).minreal()
    for lead in np.atleast_1d(path.get("lead_s", [])):
        plant *= 1 + lead * s
    for lag in np.atleast_1d(path.get("lag_s", [])):
        plant /= (
            1 + 2 * path["damping"] * lag * s + (lag * s) ** 2 if "damping" in path else 1 + lag * s
        )
    return plant


def sampled(path, period_s, stretch=1.0):
    """Return A, C, the whole periods of dead time, and B for the newer and the older move."""
    paths = path if isinstance(path, list) else [path]
    delay = paths[0].get("delay_s", 0) * stretch / period_s
    tf = sum(continuous(own) for own in paths)
    num, den = (
        poly[0][0] / period_s ** np.arange(len(poly[0][0]))[::-1] for poly in (tf.num, tf.den)
    )
    order = len(den) - 1  # The controllable form, in periods.
    a = np.vstack([-den[1:] / den[0], np.eye(order - 1, order)])
    plant = control.ss(a, np.eye(order, 1), np.pad(num / den[0], (order - len(num), 0)), 0)
    whole = int(delay + 1e-9)
    step, late = control.c2d(plant, 1), control.c2d(plant, min(whole + 1 - delay, 1))
    return step.A, step.C[0], whole, late.B[:, 0], (step.B - late.B)[:, 0]


class Plant:
    """The model of a spec's first block, in deviations, with each dead time stretched."""

    def __init__(self, tables, stretch=1.0):
        block = next(iter(tables["block"].values()))
        self.inputs, self.outputs = list(block["inputs"]), list(block["outputs"])
        self.centre = np.array([item["nominal"] for item in block["inputs"].values()], float)
        self.level = np.array([item["nominal"] for item in block["outputs"].values()], float)
        self.width = np.array([item["max"] - item["min"] for item in block["inputs"].values()])
        pairs = [(y, u, path) for y, row in block["model"].items() for u, path in row.items()]
        parts = [sampled(path, tables["period_s"], stretch) for _, _, path in pairs]
        self.a = linalg.block_diag(*(part[0] for part in parts))
        self.depth = max(part[2] for part in parts) + 2
        self.b = np.zeros((len(self.a), self.depth, len(self.inputs)))
        self.c, first = np.zeros((len(self.outputs), len(self.a))), 0
        for (y, u, _), (a, c, whole, newer, older) in zip(pairs, parts, strict=True):
            own = slice(first, first := first + len(a))
            self.c[self.outputs.index(y), own] = c
            self.b[own, whole : whole + 2, self.inputs.index(u)] = np.transpose([newer, older])

    def response(self, z):
        """Return G at some points, as [point, output, input]."""
        pushes = np.einsum("fk,nkj->fnj", z[:, None] ** -np.arange(self.depth), self.b)
        return self.c @ np.linalg.solve(z[:, None, None] * np.eye(len(self.a)) - self.a, pushes)

    def run(self, controller, ticks, load=0.0, gains=1.0, noise=None, settings=()):
        """Return the outputs and the moves. Load and settings come after one tick at rest."""
        b, past = self.b.reshape(len(self.a), -1), np.zeros((ticks + self.depth, len(self.inputs)))
        outputs, moves = np.zeros((ticks, len(self.outputs))), np.zeros((ticks, len(self.inputs)))
        state, status = np.zeros(len(self.a)), f"{controller.block_names[0]}.status"
        controller.step(dict(zip(self.outputs, self.level.tolist(), strict=True)))
        for name, value in dict(settings).items():
            controller.set(name, value)
        for k in range(ticks):
            outputs[k] = self.c @ state
            seen = outputs[k] + self.level + (0.0 if noise is None else noise[k])
            asked = controller.step(dict(zip(self.outputs, seen.tolist(), strict=True)))
            assert controller.get(status) == 0, f"status {controller.get(status)} at tick {k}"
            moves[k] = [asked[name] for name in self.inputs] - self.centre
            past[ticks - 1 - k] = gains * moves[k] + load
            state = self.a @ state + b @ past[ticks - 1 - k :][: self.depth].ravel()
        return outputs, moves
