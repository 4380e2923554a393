"""The plan of one `mpc` block in do-mpc, as a peer for tick.py.

It takes the theta of gasctl.core.mpc, so the estimate and the target come for free. The
states x are deviations from the target, and stay variables, as always in do-mpc. The moves u
are absolute, so that their limits are fixed simple bounds. Every limit is hard, and stays at
its value in the spec.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design.mpc.prediction import Prediction, input_cost, predict
from gasctl_tools.design.mpc.variables import MpcSpec, Output
from gasctl_tools.design.variables import Bounded

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # do-mpc lists the optional features that it lacks
    import casadi
    import do_mpc

# do-mpc hands IPOPT the last solution and multipliers, which it only heeds with these.
IPOPT_OPTIONS = {
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-6,
    "ipopt.hessian_constant": "yes",
    "ipopt.jac_c_constant": "yes",
    "ipopt.jac_d_constant": "yes",
}


def _sparse(matrix: Matrix) -> Any:  # noqa: ANN401
    return casadi.sparsify(casadi.DM(matrix))


def _limits(quantity: Bounded) -> tuple[float, float]:
    low = -np.inf if quantity.min is None else float(quantity.min)
    return low, np.inf if quantity.max is None else float(quantity.max)


class DoMpcPlan:
    """One prediction step of gasctl is one of do-mpc, whatever its length."""

    def __init__(self, spec: MpcSpec) -> None:
        if spec.process.model.depth > 1 or spec.process.integrating or spec.riccati:
            raise ValueError("the block has dead time, an integrator or a terminal cost")
        self.spec = spec
        self.states = len(spec.process.model.a)
        self.lengths = sorted(set(spec.step_ticks))
        prediction = predict(spec)
        self.mpc = mpc = do_mpc.controller.MPC(self._model(prediction))
        mpc.settings.n_horizon = len(spec.step_ticks)
        mpc.settings.t_step = spec.period_s
        mpc.settings.store_lagr_multiplier = False
        mpc.settings.store_solver_stats = []
        mpc.settings.nlpsol_opts.update(IPOPT_OPTIONS)
        mpc.settings.supress_ipopt_output()
        self._set_cost(prediction)
        self._set_schedule()
        self.parameters = mpc.get_p_template(1)
        mpc.set_p_fun(lambda _: self.parameters)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # about how do-mpc calls CasADi
            mpc.prepare_nlp()
        self._add_limits()
        mpc.create_nlp()
        mpc.set_initial_guess()

    def _model(self, prediction: Prediction) -> Any:  # noqa: ANN401
        """Return x' = A x + B (u - target), with the A and B of the length that `length` marks."""
        n, spec = self.states, self.spec
        model = do_mpc.model.Model("discrete", "SX")
        x = model.set_variable("_x", "x", (n, 1))
        u = model.set_variable("_u", "u", (len(spec.inputs), 1))
        length = model.set_variable("_tvp", "length", (len(self.lengths), 1))
        model.set_variable("_tvp", "state_weight")
        model.set_variable("_tvp", "input_weight")
        targets = model.set_variable("_p", "targets", (len(spec.quantities), 1))
        held = np.eye(n + len(spec.inputs))
        held[:n] = np.hstack([prediction.a[:n, :n], prediction.b[:n]])
        steps = [_sparse(np.linalg.matrix_power(held, ticks)[:n]) for ticks in self.lengths]
        both = casadi.vertcat(x, u - targets[: len(spec.inputs)])
        model.set_rhs("x", sum(length[i] * (step @ both) for i, step in enumerate(steps)))
        model.setup()
        return model

    def _set_cost(self, prediction: Prediction) -> None:
        model = self.mpc.model
        of_state = casadi.sumsqr(_sparse(prediction.state_cost[:, : self.states]) @ model.x["x"])
        away = model.u["u"] - model.p["targets"][: len(self.spec.inputs)]
        of_input = casadi.sumsqr(_sparse(input_cost(self.spec)) @ away)
        of_state *= model.tvp["state_weight"]
        self.mpc.set_objective(
            mterm=of_state, lterm=of_state + model.tvp["input_weight"] * of_input
        )
        self.mpc.set_rterm(u=doubles([item.move_weight for item in self.spec.inputs]))

    def _set_schedule(self) -> None:
        """A step's length weights its move, if that is free, and the state at its end."""
        schedule = self.mpc.get_tvp_template()
        for k, ticks in enumerate(self.spec.step_ticks):
            schedule["_tvp", k, "length"] = doubles(np.equal(self.lengths, ticks))
            schedule["_tvp", k, "input_weight"] = ticks if k < self.spec.moves else 0
            schedule["_tvp", k + 1, "state_weight"] = ticks
        self.mpc.set_tvp_fun(lambda _: schedule)

    def _add_limits(self) -> None:
        """Add each row at just the steps where gasctl has it, and hold the last free move."""
        spec, mpc = self.spec, self.mpc
        steps, inputs = len(spec.step_ticks), len(spec.inputs)

        def require(row: object, low: float | Matrix, high: float | Matrix) -> None:
            mpc.nlp_cons.append(row)
            mpc.nlp_cons_lb.append(casadi.DM(low))
            mpc.nlp_cons_ub.append(casadi.DM(high))

        x = [mpc.opt_x["_x", k, 0, -1] for k in range(steps + 1)]
        u = [mpc.opt_x["_u", k, 0] for k in range(steps)]
        targets = mpc.opt_p["_p", 0, "targets"]
        low, high = doubles([_limits(item) for item in spec.inputs]).T
        mpc.lb_opt_x["_u", : spec.moves, 0] = casadi.DM(low)
        mpc.ub_opt_x["_u", : spec.moves, 0] = casadi.DM(high)
        for q, quantity in enumerate(spec.quantities):
            if q < inputs or not quantity.limited:
                continue
            terms = spec.quantity_terms[q : q + 1]
            of_input = _sparse(terms[:, :inputs])
            of_state = _sparse(terms[:, len(spec.drives) :] @ spec.process.model.c)
            if isinstance(quantity, Output):
                rows = [of_state @ state for state in x[1:]]
            else:
                pairs = zip(u[: spec.moves], x, strict=False)
                rows = [of_input @ (move - targets[:inputs]) + of_state @ at for move, at in pairs]
            for row in rows:
                require(targets[q] + row, *_limits(quantity))
        max_step = doubles([item.max_step for item in spec.inputs])
        for k, before in enumerate([mpc.opt_p["_u_prev"], *u[:-1]]):
            ticks = 1 if k == 0 else spec.step_ticks[k]
            room = max_step * ticks if k < spec.moves else np.zeros(inputs)
            require(u[k] - before, -room, room)

    def move(self, theta: Matrix) -> Matrix:
        """Return the first move of the plan."""
        spec, mpc = self.spec, self.mpc
        targets, state, last = np.split(theta, np.cumsum([len(spec.quantities), self.states]))
        self.parameters.master = casadi.DM(targets)
        mpc.u0 = last + targets[: len(spec.inputs)]
        move = mpc.make_step(state)
        if not mpc.solver_stats["success"]:
            raise RuntimeError(f"IPOPT ended in {mpc.solver_stats['return_status']}")
        return doubles(move.ravel())
