"""The arrays of one gasctl.core.mpc.block.Mpc: a block, or one point of its schedule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gasctl_tools.arrays import doubles
from gasctl_tools.design.container import Arrays, integers
from gasctl_tools.design.explicit import Budget, design_explicit
from gasctl_tools.design.fixed_point import ScalingError
from gasctl_tools.design.inputs import mode_arrays, move_arrays
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.estimation.estimator import design_estimator, observer_arrays
from gasctl_tools.design.mpc.plan import design_plan
from gasctl_tools.design.mpc.preview import preview_arrays
from gasctl_tools.design.mpc.target import check_controllable, design_target
from gasctl_tools.design.mpc.variables import GOALS, MpcSpec
from gasctl_tools.design.qp import NotConvexError, row_scales
from gasctl_tools.design.signals import Reference, SignalTable
from gasctl_tools.design.variables import Bounded
from gasctl_tools.design.vectors import UnsolvedError, tested_solver

NEARNESS = 1e-5  # of its reach: so close to a limit or setpoint, a quantity is on it
# What to tell the user when the mathematics gives up.
NUMERICAL_FAILURES = {
    NotConvexError: (
        "some combination of moves costs nothing, so there is no single best plan",
        "Give each input a larger move_weight, or keep fewer singular_values; if the model is "
        "unstable, shorten the horizon.",
    ),
    ScalingError: (
        "its signals are too different in size for the fixed-point filter",
        "Check the gains, or give the outputs a range that matches them.",
    ),
    UnsolvedError: (
        "its optimisation is too badly conditioned to solve",
        "Bring the weights closer together, or shorten the horizon.",
    ),
}


def _wiring(
    spec: MpcSpec, name: str, signals: SignalTable, givens: LiveValues, reports: Sequence[Reference]
) -> Arrays:
    positions = signals.positions

    def goal(quantity: Bounded) -> int:
        found = [key for key in quantity.givens if key in GOALS]
        return givens.setting(quantity, found[0]) if found else -1

    sums = [limit.terms for limit in spec.limits]
    sums += [part for ratio in spec.ratios for part in (ratio.numerator, ratio.denominator)]
    return {
        "inputs": mode_arrays(spec.inputs, signals, givens),
        **move_arrays(spec.inputs, signals),
        "quantities": len(spec.quantities),
        "nearness": doubles([NEARNESS * quantity.reach for quantity in spec.quantities]),
        "sum_terms": doubles(sums),
        "applied_signals": positions(spec.drives, ".applied"),
        "target_signals": positions(spec.quantities, ".target"),
        "flag_signals": positions(spec.quantities, ".at_limit"),
        "sum_signals": positions((*spec.limits, *spec.ratios)),
        "achieved_signals": integers([signals.position(item.achieved) for item in reports]),
        "report_signals": integers([signals.position(f"{r.name}.applied") for r in reports]),
        "status_signal": signals.position(f"{name}.status"),
        "saturation_signal": signals.position(f"{name}.saturations"),
        "goal_givens": integers([goal(quantity) for quantity in spec.quantities]),
        "disturbance_givens": integers([givens.measured(z) for z in spec.disturbances]),
    }


def _loose_plan(spec: MpcSpec, givens: LiveValues) -> Arrays:
    """Return the plan without the ratios, if there are any."""
    if not spec.ratios:
        return {}
    plan = design_plan(replace(spec, ratios=()), givens)
    return {"loose_plan": tested_solver(plan.program, plan.samples, spec.input_reach)}


def point_arrays(
    spec: MpcSpec,
    name: str,
    givens: LiveValues,
    reports: Sequence[Reference],
    budget: Budget | None,
) -> Arrays:
    """`reports` are the moves of upper blocks that the block follows."""
    signals = givens.signals
    check_controllable(spec)
    try:
        estimator = design_estimator(spec)
        spec = replace(spec, process=estimator.process)
        target = design_target(spec, estimator, givens)
        plan = design_plan(spec, givens)
        arrays: Arrays = {
            "target": target,
            "plan": tested_solver(plan.program, plan.samples, spec.input_reach),
            "region_signal": signals.position(f"{name}.region") if budget else -1,
            "explicit": design_explicit(plan.program, plan.box, budget) if budget else {},
            **_loose_plan(spec, givens),
            "observer": observer_arrays(spec, estimator, signals),
            **plan.layout,
            **_wiring(spec, name, signals, givens, reports),
            "givens": givens.arrays(),
        }
        if spec.format == 1:
            return arrays
        preview = preview_arrays(spec, plan.model, plan.future, row_scales(plan.program))
        return {**arrays, "horizon_ticks": sum(spec.step_ticks), "preview": preview}
    except (NotConvexError, ScalingError, UnsolvedError) as error:
        spec.place.refuse(*NUMERICAL_FAILURES[type(error)])
