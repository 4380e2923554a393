"""What `inspect` shows of an `mpc` block."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from gasctl.core.image import ITEM_BYTES, Section
from gasctl.core.qp import Solver
from gasctl.core.status import INFEASIBLE
from gasctl_tools.design.block import Listing
from gasctl_tools.design.live_values import LiveValues
from gasctl_tools.design.mpc.plan import design_plan
from gasctl_tools.design.mpc.reading.curves import in_plant_units
from gasctl_tools.design.mpc.variables import Covariance, MpcSpec

WORST_CASE_SAMPLES = 500


def _worst_case(spec: MpcSpec, givens: LiveValues, section: Section) -> str:
    """Solve for unrelated random thetas, which is harder than any sequence of real ticks."""
    box = design_plan(spec, givens).box
    solver, random = Solver(section.part("plan")), np.random.default_rng(0)
    out, counts = array("d", [0.0] * solver.results), []
    for _ in range(WORST_CASE_SAMPLES):
        theta = box.mean(axis=0) + random.random() * (random.uniform(*box) - box.mean(axis=0))
        # Infeasible is a last move far outside its limits, for which a block widens them.
        if solver.solve(array("d", theta), out) != INFEASIBLE:
            counts.append(solver.iterations)
    return f"{max(counts, default=0)} iterations, in {len(counts)} random states"


def _covariance(spec: MpcSpec, covariance: Covariance) -> Iterator[str]:
    """Standard deviations say more than the matrix, and show a wrong `offset_at` at once."""
    output, root = covariance.output, covariance.root
    at_nominal = np.linalg.norm(root @ [1.0, *(drive.nominal for drive in spec.drives)])
    gains = [
        f"{drive.name} {deviation:.4g}"
        for drive, deviation in zip(spec.drives, np.linalg.norm(root[:, 1:], axis=0), strict=True)
        if drive.name in covariance.drives
    ]
    yield f"minimum variance of {output.name}, with weight {covariance.weight:.5g}"
    yield f"  standard deviation at the nominal inputs: {at_nominal:.4g} {output.unit}".rstrip()
    yield f"  standard deviations of the gains: {', '.join(gains)}"


def reduction_words(specs: Sequence[MpcSpec]) -> str:
    """Say how far the models were reduced, if they were."""
    found = [(x.reduction, len(x.a)) for spec in specs if (x := spec.process.model).reduction]
    if not found:
        return ""
    reduction, kept = max(found, key=lambda item: item[0].error)
    return (
        f"the model was reduced from {reduction.states} states to {kept}, with exact gains. No "
        f"step response is off by more than {100 * reduction.error:.2g} % of its peak"
    )


def _outputs(spec: MpcSpec) -> Iterator[str]:
    for output in spec.outputs:
        if sampling := output.sampling:
            age = f", {sampling.age_s:g} s after it was taken" if sampling.age_s else ""
            yield f"{output.name}: a sample about every {sampling.sample_s:g} s{age}"
        if not output.measured:
            yield f"{output.name}: not measured"
        if output.ramp_per_s:
            yield f"{output.name}: its setpoint ramps at {output.ramp_per_s:g} per s"


def describe(spec: MpcSpec, givens: LiveValues, section: Section) -> Iterator[str | Listing]:
    def size(name: str) -> int:
        return section.size(name, -1, 2**31 - 1)

    yield (
        f"horizon: {len(spec.step_ticks)} steps over {sum(spec.step_ticks) * spec.period_s:g} s, "
        f"{spec.moves} moves{', Riccati terminal cost' if spec.riccati else ''}"
    )
    if spec.format > 1:
        yield f"robustness: {spec.robustness:g}"
    gain = "bias feedback" if spec.bias_feedback else "a Kalman gain"
    states = size("observer/kalman/states")
    yield f"filter: {states} states of 32 bits, with the disturbances; {gain}"
    for name, path in (("target", "target/qp"), ("plan", "plan")):
        yield (
            f"{name}: {size(f'{path}/rows')} rows, {size(f'{path}/parameters')} parameters, "
            f"at most {size(f'{path}/max_iterations')} iterations"
        )
    yield f"worst plan found: {_worst_case(spec, givens, section)}"
    if size("region_signal") >= 0:
        stored = section.image.header["arrays"].items()
        own = [entry for name, entry in stored if name.startswith(f"{section.prefix}explicit/")]
        size_bytes = sum(ITEM_BYTES[code] * count for code, _, count in own)
        yield f"explicit: {size('explicit/regions')} regions in {size_bytes:,} bytes"
    for covariance in spec.covariances:
        yield from _covariance(spec, covariance)
    yield from filter(None, [reduction_words([spec])])
    yield from _outputs(spec)
    yield "weights are per squared unit, already divided by scale squared"
    inputs, outputs = [*map(in_plant_units, spec.inputs)], [*map(in_plant_units, spec.outputs)]
    if curved := [x.name for x in inputs if x.curve] + [y.name for y in outputs if y.curve]:
        yield f"weights, noises and drifts are in units of the effect for {', '.join(curved)}"
    noises = () if spec.bias_feedback else ("noise", "drift")
    weights = ("weight", "move_weight", "preferred_weight")
    yield Listing("inputs", inputs, ("max_step", *weights, *noises * (spec.format > 1)))
    yield Listing("disturbances", spec.disturbances)
    yield Listing("outputs", outputs, ("weight", "limit_weight", *noises))
    yield Listing("limits", spec.limits)
    yield Listing("ratios", spec.ratios, ("weight",))
