"""Reads the table of an `mpc` block, and derives what it leaves out from the model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasctl.config import Table
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.design import models
from gasctl_tools.design.fields import (
    ANY,
    MOST,
    given,
    given_limits,
    variable,
    variable_tables,
    weight,
)
from gasctl_tools.design.inputs import KEYS, read_input, read_min_flow
from gasctl_tools.design.models.linear import Frame
from gasctl_tools.design.mpc import process as analysis
from gasctl_tools.design.mpc.process import Process
from gasctl_tools.design.mpc.reading.covariance import with_covariances
from gasctl_tools.design.mpc.reading.curves import in_effects, turned
from gasctl_tools.design.mpc.reading.horizon import MAX_STEPS, read_horizon
from gasctl_tools.design.mpc.reading.sensing import is_measured, read_sampling
from gasctl_tools.design.mpc.reading.sums import read_limit, read_ratio
from gasctl_tools.design.mpc.variables import Input, MpcSpec, Output
from gasctl_tools.design.tuning.table import left_out
from gasctl_tools.design.variables import PRICES, Moved, Variable

BLOCK_KEYS = (
    "kind",
    "horizon",
    "moves",
    "terminal",
    "explicit",
    "constrained",
    "singular_values",
    "feedback",
    "inputs",
    "disturbances",
    "outputs",
    "states",
    "limits",
    "ratios",
    "covariance",
    "linearised",
    *models.KINDS,
)
# The keys that format 2 adds.
NEWER_BLOCK_KEYS = ("robustness", "tuning", "schedule")
NEWER_INPUT_KEYS = ("drift", "noise", "price", "curve")
NEWER_OUTPUT_KEYS = ("sample_s", "age_s", "measured", "ramp_per_s", "price", "curve")
USUAL_ROBUSTNESS = 1.6
COMMON_KEYS = ("unit", "label", "nominal", "range")
INPUT_KEYS = (
    *KEYS,
    "min_flow",
    "scale",
    "weight",
    "move_weight",
    "preferred",
    "preferred_weight",
)
OUTPUT_KEYS = (
    *COMMON_KEYS,
    "setpoint",
    "min",
    "max",
    "scale",
    "weight",
    "limit_weight",
    "priority",
    "noise",
    "drift",
    "start",
)


@dataclass(frozen=True)
class Response:
    """How far and how fast the drives move the outputs."""

    effect: Matrix  # [output, drive]: the most that a unit step does
    reach: Matrix  # of each output, by all inputs over their ranges
    rise_ticks: list[int]  # of each output, to 63 % of its reach


def _response(process: Process, ticks: int, spans: Matrix, outputs: dict[str, Table]) -> Response:
    steps = np.abs(analysis.step_responses(process.model, ticks))
    gain = np.abs(analysis.steady_gain(process))
    gain[list(process.integrating)] = 0.0
    effect = np.maximum(steps.max(axis=0), gain)
    reach = effect[:, : len(spans)] @ spans
    moved = steps[:, :, : len(spans)] @ spans
    for i, table in enumerate(outputs.values()):
        if reach[i] == 0:
            table.place.refuse(
                "no input moves this output",
                "Add its response to the model, or make it a measured disturbance.",
            )
        if moved[:, i].max() < 1e-9 * reach[i]:
            table.place.refuse(
                "no input moves this output within the horizon",
                "Make the horizon longer than the delay.",
            )
    risen = np.vstack([moved >= 0.63 * reach, np.ones(len(reach), dtype=bool)])
    return Response(effect, reach, [int(tick) + 1 for tick in risen.argmax(axis=0)])


def _inputs(
    tables: dict[str, Table],
    spans: Sequence[Moved],
    output_cost: Matrix,
    spare: bool,
    suppressed: bool,
) -> tuple[Input, ...]:
    """Read the inputs. `output_cost` is what a unit of each costs through the outputs.

    Spare inputs need a weight of their own, or nothing would draw them to their targets.
    """
    inputs = []
    for table, span, felt in zip(tables.values(), spans, output_cost, strict=True):
        move_weight = weight(table, "move_weight", (felt or span.width**-2) * suppressed)
        preferred = given(table, "preferred", span.range)
        usual = min(max(span.nominal, span.range[0]), span.range[1])
        if "preferred_weight" in table:
            table.positive("preferred_weight")
        inputs.append(
            Input(
                **vars(span),
                weight=weight(table, "weight", 0.01 * (move_weight or felt) if spare else 0.0),
                move_weight=move_weight,
                preferred=usual if preferred is None else preferred,
                preferred_weight=weight(table, "preferred_weight", span.width**-2),
                min_flow=read_min_flow(table, span),
                drift=table.number("drift", 0.0, low=0.0),
                noise=table.number("noise", 0.0, low=0.0),
                price=given(table, "price", PRICES),
            )
        )
    return tuple(inputs)


def _output(
    name: str,
    table: Table,
    i: int,
    process: Process,
    response: Response,
    usual_cost: float,
    version: int,
    period_s: float,
) -> Output:
    reach = float(response.reach[i])
    if not process.model.output_nominal:
        nominal = table.number("nominal")
    elif "nominal" in table:
        table.refuse("nominal", "the plant's steady state decides this", "Leave it out.")
    else:
        nominal = process.model.output_nominal[i]
    room = output_room(nominal, reach)
    if version > 1:  # a slow level may need far longer to reach its limits than the model shows
        ends = (given(table, key, ANY) for key in ("setpoint", "min", "max"))
        room = max([room, *(2 * abs(end - nominal) for end in ends if isinstance(end, float))])
    found = variable(name, table, nominal, (nominal - room, nominal + room))
    settable = found.range if "range" in table else (nominal - 100 * room, nominal + 100 * room)
    low, high = given_limits(table, settable)
    if "limit_weight" in table:
        table.positive("limit_weight")
    if "ramp_per_s" in table and "setpoint" not in table:
        table.refuse("ramp_per_s", "the output has no setpoint to ramp", "Add one.")
    # By default the estimate follows a disturbance ten times faster than the output responds.
    usual_noise = reach / 200
    follow_ticks = max(response.rise_ticks[i] / 10, 1.0)
    effect = analysis.disturbance_effect(process, i, math.ceil(follow_ticks))
    return Output(
        **vars(found),
        min=low,
        max=high,
        reach=reach,
        setpoint=given(table, "setpoint", settable),
        setpoint_range=settable,
        priority=table.integer("priority", 1, 100) if "priority" in table else None,
        scale=cost**-0.5 if (cost := _output_weight(table)) else table.positive("scale", reach),
        weight=cost,
        limit_weight=weight(table, "limit_weight", 1000 * usual_cost / reach**2),
        noise=table.positive("noise", usual_noise),
        drift=table.positive("drift", usual_noise / follow_ticks / (effect or 1.0)),
        start_measured=table.choice("start", ("measurement", "model"), "measurement") != "model",
        measured=is_measured(table),
        sampling=read_sampling(table, period_s),
        ramp_per_s=table.positive("ramp_per_s") if "ramp_per_s" in table else 0.0,
        price=given(table, "price", PRICES),
    )


def output_room(nominal: float, reach: float) -> float:
    """Return how far an output's default range goes to each side of its nominal value."""
    return float(np.clip(abs(nominal), 4 * reach, 32 * reach))


def _output_weight(table: Table) -> float:
    return weight(table, "weight", table.positive("scale", 1.0) ** -2 * ("setpoint" in table))


def _disturbance(name: str, table: Table, effect: Matrix, reach: Matrix) -> Variable:
    nominal = table.number("nominal")
    # As much as it takes to outdo the inputs on the output that feels it most.
    room = 2 * max(abs(nominal), 1 / float((effect / reach).max() or 1.0))
    return variable(name, table, nominal, (nominal - room, nominal + room))


def _states(block: Table, process: Process, shaking: Matrix) -> tuple[Matrix, Matrix]:
    """Return the weight and the noise of each state. By default, it is that of shaking inputs."""
    model = process.model
    if "states" in block and not model.state_names:
        if "plant" in block:
            remedy = "List the state as an output with `measured = false`, and weight that."
            block.refuse("states", "the designer rescales a plant file's states", remedy)
        block.refuse("states", "transfer functions have no named states", "Weight the outputs.")
    tables = block.table("states").only(*model.state_names)
    weights = np.zeros(len(model.a))
    noise = 1e-4 * np.abs(model.steady_b[:, : len(shaking)]) @ shaking
    for i, name in enumerate(model.state_names):
        table = tables.table(name).only("weight", "scale", "noise")
        weights[i] = weight(table, "weight", 0.0)
        noise[i] = table.number("noise", noise[i], low=0.0)
    return weights, noise


def _bias_feedback(block: Table, process: Process, variables: list[Table], version: int) -> bool:
    usual = "bias" if "step_response" in block and version == 1 else "kalman"
    if block.choice("feedback", ("kalman", "bias"), usual) == "kalman":
        return False
    model = process.model
    if model.bd is not None or np.abs(np.linalg.eigvals(model.a)).max() > 1 - 1e-9:
        block.refuse(
            "feedback",
            "bias feedback needs a model that settles, and that has no Bd or other disturbance "
            "model of its own",
            'Use "kalman".',
        )
    for table in variables:
        for key in {"noise", "drift"}.intersection(table):
            table.refuse(key, "bias feedback does not use this key", 'Set feedback = "kalman".')
    return True


def _only(table: Table, keys: Sequence[str], newer: Sequence[str], version: int) -> Table:
    for key in (key for key in newer if key in table and version == 1):
        table.refuse(key, "this key is unknown in format 1", "Start the spec with `format = 2`.")
    return table.only(*keys, *(newer if version > 1 else ()))


def _check_keys(block: Table, version: int) -> None:
    _only(block, BLOCK_KEYS, NEWER_BLOCK_KEYS, version)
    if version == 1 and "horizon" not in block:
        block.refuse("horizon", "this key is missing", "Add it, or let `format = 2` choose it.")
    inputs, _, outputs = variable_tables(block, "inputs", "outputs")
    for table in inputs.values():
        _only(table, INPUT_KEYS, NEWER_INPUT_KEYS, version)
    for table in outputs.values():
        _only(table, OUTPUT_KEYS, NEWER_OUTPUT_KEYS, version)
    if not any(map(is_measured, outputs.values())):
        block.refuse("outputs", "none is measured, so nothing could correct the model", "Add one.")


def read_mpc(
    block: Table, period_s: float, version: int, state: Sequence[float] | None = None
) -> MpcSpec:
    """Return the block with format 1's defaults. In format 2, they stand in for the tuner's.

    `state` is where a named plant rests, if it can do so in several.
    """
    _check_keys(block, version)
    block, curves = in_effects(block)
    step_ticks = read_horizon(block, period_s) if "horizon" in block else (1,) * MAX_STEPS
    input_tables, disturbance_tables, output_tables = variable_tables(block, "inputs", "outputs")
    spans = [read_input(name, table) for name, table in input_tables.items()]
    nominals = {span.name: span.nominal for span in spans}
    nominals |= {n: t.only(*COMMON_KEYS).number("nominal") for n, t in disturbance_tables.items()}
    output_weights = doubles([_output_weight(table) for table in output_tables.values()])

    unmeasured = [i for i, table in enumerate(output_tables.values()) if not is_measured(table)]
    frame = Frame(period_s, nominals, tuple(output_tables), tuple(unmeasured), state)
    model = turned(models.read_model(block, frame), frame, curves)
    process = analysis.analyse(model, period_s, block.place, unmeasured)
    widths = doubles([span.width for span in spans])
    ticks = sum(step_ticks) if version == 1 else analysis.reach_ticks(process)
    response = _response(process, ticks, widths, output_tables)
    input_effect, disturbance_effect = np.hsplit(response.effect, [len(spans)])

    output_cost = output_weights @ input_effect**2
    held = analysis.holding_matrix(process, list(np.flatnonzero(output_weights)), len(spans))
    spare, truncated = analysis.rank(held) < held.shape[1], "singular_values" in block
    inputs = _inputs(input_tables, spans, output_cost, spare, suppressed=not truncated)
    input_weights = doubles([item.weight + item.move_weight for item in inputs])
    usual_cost = float(output_weights @ response.reach**2 + input_weights @ widths**2)
    outputs = tuple(
        _output(name, table, i, process, response, usual_cost, version, period_s)
        for i, (name, table) in enumerate(output_tables.items())
    )
    inputs = tuple(replace(item, curve=curves.get(item.name)) for item in inputs)
    outputs = tuple(replace(item, curve=curves.get(item.name)) for item in outputs)
    disturbances = tuple(
        _disturbance(name, table, disturbance_effect[:, j], response.reach)
        for j, (name, table) in enumerate(disturbance_tables.items())
    )
    terms = (*inputs, *disturbances, *outputs)
    stiffness = input_weights + output_cost
    state_weights, state_noise = _states(block, process, widths * (version == 1))
    moves = block.integer("moves", 1, len(step_ticks), min(len(step_ticks), 10))
    kept = block.integer("singular_values", len(spans), moves * len(spans)) if truncated else None
    spec = MpcSpec(
        place=block.place,
        format=version,
        period_s=period_s,
        step_ticks=step_ticks,
        moves=moves,
        riccati=block.choice("terminal", ("none", "riccati"), "none") == "riccati",
        constrained=block.flag("constrained", True),
        singular_values=kept,
        bias_feedback=_bias_feedback(
            block, process, [*input_tables.values(), *output_tables.values()], version
        ),
        inputs=inputs,
        disturbances=disturbances,
        outputs=outputs,
        limits=tuple(read_limit(*item, terms) for item in block.named("limits", MOST).items()),
        ratios=tuple(
            read_ratio(*item, terms, stiffness) for item in block.named("ratios", MOST).items()
        ),
        state_weights=state_weights,
        state_noise=state_noise,
        frame=frame,
        process=process,
        effect=input_effect,
        robustness=block.number("robustness", USUAL_ROBUSTNESS, 1.1, 4.0),
    )
    spec = with_covariances(spec, block, input_tables)
    return replace(spec, unset=frozenset(left_out(block, spec))) if version > 1 else spec
