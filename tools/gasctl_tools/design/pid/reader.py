"""Reads the table of a `pid` block, and proposes from its model what it leaves out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gasctl.config import MAX_MAGNITUDE, Table
from gasctl_tools.design.fields import ANY, SUM_KEYS, given, given_limits, variable, variable_tables
from gasctl_tools.design.inputs import KEYS, read_input
from gasctl_tools.design.models import transfer
from gasctl_tools.design.models.linear import Frame, Model
from gasctl_tools.design.pid.tuning import Response, Tuning, propose
from gasctl_tools.design.pid.variables import Disturbance, Input, Output, PidSpec, Ratio

TUNING_KEYS = ("gain", "integral_s", "derivative_s", "filter_s", "setpoint_weight", "response_s")
OUTPUT_KEYS = (
    "unit",
    "label",
    "range",
    "setpoint",
    "min",
    "max",
    "priority",
    *TUNING_KEYS,
    "smoothing_s",
)
DISTURBANCE_KEYS = ("unit", "label", "nominal", "gain", "lead_s", "lag_s")
LARGEST_JUMP = 4.0  # of a proposed feedforward, over its lasting effect

Responses = dict[tuple[str, str], Response]  # by output and drive


def _input(name: str, table: Table, alone: bool) -> Input:
    found = read_input(name, table.only(*KEYS, "split"), nominal_needed=alone)
    if alone:
        if "split" in table:
            table.refuse("split", "there is no other input to split with", "Add one, or remove it.")
        return Input(**vars(found), split=None)
    ends = table.numbers("split", 2)
    if len(ends) != 2 or abs(ends[0] - ends[1]) < 1e-6 or min(ends) < 0 or max(ends) > 100:
        table.refuse(
            "split",
            "with several inputs, each needs its part of the split range",
            "Write the positions, from 0 to 100, at which it is at its min and its max: [0, 50].",
        )
    if found.min == found.max:
        table.refuse("min", "in split range, it must be below max", "Check the two limits.")
    return Input(**vars(found), split=(ends[0], ends[1]))


def _model(block: Table, frame: Frame, split: bool) -> tuple[Model | None, Responses]:
    if "model" not in block:
        return None, {}
    if split:
        block.refuse(
            "model",
            "split range cannot be tuned from a model",
            "Give gain yourself, in % of the split range per unit of error.",
        )
    model = transfer.read(block.table("model"), frame)
    pairs = block.table("model").flattened(transfer.KEYS)
    return model, {
        (output, drive): Response(model, i, j, frame.period_s)
        for i, output in enumerate(frame.outputs)
        for j, drive in enumerate(frame.drives)
        if f"{output}.{drive}" in pairs
    }


def _tuning(table: Table, response: Response | None, period_s: float) -> Tuning:
    shape = response and response.shape()
    if "gain" in table:
        if "response_s" in table:
            table.refuse(
                "response_s", "it has no effect when gain is given", "Remove one of the two."
            )
        gain = table.number("gain")
        if abs(gain) < 1 / MAX_MAGNITUDE or (shape and gain * shape.gain < 0):
            table.refuse(
                "gain",
                "it is zero" if gain == 0 else "its sign would drive the output away",
                "Make it positive if raising the input raises the output, and else negative.",
            )
        integral_s = table.number("integral_s", 0.0, low=0.0)
        if 0 < integral_s < period_s:
            table.refuse(
                "integral_s",
                "it is shorter than the period",
                "Lengthen it, or write 0 for no integral action.",
            )
        return Tuning(gain, integral_s, table.number("derivative_s", 0.0, low=0.0))
    if not (response and shape) or "integral_s" in table or "derivative_s" in table:
        table.refuse(
            "gain",
            "this key is missing",
            "Add it. Or leave out integral_s and derivative_s too, and give a model in which the "
            "input has a lasting effect.",
        )
    wanted_s = table.positive("response_s") if "response_s" in table else None
    return propose(response, shape, wanted_s) or table.refuse(
        "gain", "no PI tuning is robust on this model", "Give gain and integral_s yourself."
    )


def _output(name: str, table: Table, response: Response | None, period_s: float) -> Output:
    table.only(*OUTPUT_KEYS)
    allowed = table.interval("range") if "range" in table else ANY
    setpoint, (low, high) = given(table, "setpoint", allowed), given_limits(table, allowed)
    numbers = [value for value in (setpoint, low, high) if isinstance(value, float)]
    tuning = _tuning(table, response, period_s)
    return Output(
        **vars(variable(name, table, (*numbers, 0.0)[0], ANY)),
        min=low,
        max=high,
        reach=math.inf,
        setpoint=setpoint,
        **vars(tuning),
        filter_s=table.number("filter_s", tuning.derivative_s / 10, low=0.0),
        smoothing_s=table.number("smoothing_s", 0.0, low=0.0),
        setpoint_weight=table.number("setpoint_weight", 1.0, 0.0, 1.0),
        priority=table.integer("priority", 1, 100, 1),
    )


def _disturbance(
    name: str, table: Table, push: Response | None, pull: Response | None
) -> Disturbance:
    """`push` is what it does to the main output, and `pull` what the input does."""
    table.only(*DISTURBANCE_KEYS)
    gain = lead_s = lag_s = 0.0
    if push and "gain" not in table:
        pushed, pulled = push.shape(), pull and pull.shape()
        if not (pushed and pulled) or math.isinf(pushed.lag_s) != math.isinf(pulled.lag_s):
            table.refuse(
                "gain",
                "no steady feedforward gain follows from the model",
                "Add it, or write 0 for no feedforward.",
            )
        gain = -pushed.gain / pulled.gain
        # What the disturbance is late by slows the feedforward down.
        lag_s = max(pushed.delay_s - pulled.delay_s, 0.0)
        if math.isfinite(pushed.lag_s):
            lead_s, lag_s = pulled.lag_s, max(lag_s + pushed.lag_s, pulled.lag_s / LARGEST_JUMP)
    gain = table.number("gain", gain)
    lead_s, lag_s = table.number("lead_s", lead_s), table.number("lag_s", lag_s, low=0.0)
    if abs(lead_s) > 100 * lag_s:
        table.refuse("lead_s", "a lead needs a lag", "Give a lag_s of at least a hundredth of it.")
    found = variable(name, table, table.number("nominal"), ANY)
    return Disturbance(**vars(found), gain=gain, lead_s=lead_s, lag_s=lag_s)


def _ratio(name: str, table: Table, subjects: Sequence[str], disturbances: Sequence[str]) -> Ratio:
    table.only(*SUM_KEYS, "numerator", "denominator", "setpoint")
    above = table.table("numerator").flattened().only(*subjects, *disturbances)
    below = table.table("denominator").flattened().only(*disturbances)
    named = [key for key in subjects if abs(above.number(key, 0.0)) >= 1 / MAX_MAGNITUDE]
    if len(named) != 1:
        table.refuse(
            "numerator", "it must name what the ratio sets", f"Name one of: {', '.join(subjects)}."
        )
    numerator, denominator = (tuple(t.number(z, 0.0) for z in disturbances) for t in (above, below))
    if not any(denominator):
        table.refuse("denominator", "it is zero", "Name a measured disturbance, with its factor.")
    setpoint = table.positive("setpoint")
    found = variable(name, table, setpoint, (setpoint / 2, setpoint * 2))
    table.number("setpoint", low=found.range[0], high=found.range[1])
    return Ratio(
        **vars(found),
        subject=named[0],
        factor=above.number(named[0]),
        numerator=numerator,
        denominator=denominator,
    )


def _main(outputs: Sequence[Output], ratio: Ratio | None) -> Output | None:
    held = [output for output in outputs if output.setpoint is not None]
    held += [output for output in outputs if ratio and ratio.subject == output.name]
    if len(held) > 1:
        held[1].place.refuse(
            f"the block holds {held[0].name} at a setpoint or ratio already",
            "Give this one a block of its own, or only a min or a max.",
        )
    for output in outputs:
        if not (output.limited or output in held):
            output.place.refuse(
                "this output has no setpoint or limit", "Give it a setpoint, a min or a max."
            )
    return held[0] if held else None


def read_pid(block: Table, period_s: float) -> PidSpec:
    """Return the block with every default filled in."""
    block.only("kind", "inputs", "disturbances", "outputs", "ratios", "model")
    input_tables, disturbance_tables, output_tables = variable_tables(block, "inputs")
    inputs = tuple(_input(*item, len(input_tables) == 1) for item in input_tables.items())
    first, split = inputs[0].name, len(inputs) > 1
    drives = dict.fromkeys((first, *disturbance_tables), 0.0)
    model, responses = _model(block, Frame(period_s, drives, tuple(output_tables)), split)
    outputs = tuple(
        _output(name, table, responses.get((name, first)), period_s)
        for name, table in output_tables.items()
    )
    subjects = [*output_tables, *([] if split else [first])]
    ratios = [
        _ratio(*item, subjects, [*disturbance_tables]) for item in block.named("ratios", 1).items()
    ]
    ratio = ratios[0] if ratios else None
    main = _main(outputs, ratio)
    held = main.name if main else ""
    disturbances = tuple(
        _disturbance(name, table, responses.get((held, name)), responses.get((held, first)))
        for name, table in disturbance_tables.items()
    )
    for k, item in enumerate(disturbances):
        in_ratio = ratio and (ratio.numerator[k] or ratio.denominator[k])
        if not (item.gain or in_ratio or "gain" in disturbance_tables[item.name]):
            item.place.refuse("nothing uses it", "Give it a gain, a model or a place in a ratio.")
    if not (outputs or disturbances):
        block.refuse("outputs", "nothing would move the input", "Add an output with a setpoint.")
    return PidSpec(block.place, period_s, inputs, disturbances, outputs, ratio, main, model)
