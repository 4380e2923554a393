"""Reads the table of an `extremum` block, and fills in every default."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from gasctl.config import MAX_MAGNITUDE, Place, Table, nearest
from gasctl.core.extremum.block import MAX_HOLD_TICKS, MAX_INPUTS, MAX_MEMORY, MIN_MEMORY
from gasctl.core.extremum.cost import MAX_FACTORS, MAX_TERMS
from gasctl.core.extremum.guesses import MAX_LOADS
from gasctl_tools.design.fields import ANY, variable, variable_tables
from gasctl_tools.design.inputs import KEYS, read_input
from gasctl_tools.design.variables import Moved, Variable

BLOCK_KEYS = ("kind", "hold_s", "memory_s", "gain", "cost")
USUAL_MEMORY = 25  # in holds
USUAL_GAIN = 50.0
LARGEST_AMPLITUDE = 0.25  # of the way from min to max


@dataclass(frozen=True)
class Input(Moved):
    amplitude: float
    guesses: tuple[float, ...]


@dataclass(frozen=True)
class Load(Variable):
    loads: tuple[float, ...]


@dataclass(frozen=True)
class Term:
    """exp(slope (x - knee)), where x is the product of the signals in `of`."""

    name: str
    of: tuple[str, ...]
    slope: float
    knee: float


@dataclass(frozen=True)
class ExtremumSpec:
    place: Place
    hold_s: float
    hold_ticks: int
    memory: int  # in holds
    gain: float
    inputs: tuple[Input, ...]
    outputs: tuple[Variable, ...]
    load: Load | None
    terms: tuple[Term, ...]


def _load(name: str, table: Table) -> Load:
    table.only("unit", "label", "loads").value("loads")
    loads = table.numbers("loads", MAX_LOADS)
    least = 1e-9 * max(map(abs, loads), default=0.0) + 1 / MAX_MAGNITUDE
    if len(loads) < 2 or any(upper - lower < least for lower, upper in pairwise(loads)):
        table.refuse(
            "loads", "these are not two or more rising values", "List them, the lowest first."
        )
    found = variable(name, table, (loads[0] + loads[-1]) / 2, (loads[0], loads[-1]))
    return Load(**vars(found), loads=loads)


def _guesses(table: Table, item: Moved, load: Load | None) -> tuple[float, ...]:
    guesses = table.numbers("guesses", MAX_LOADS)
    if load is None:
        if "guesses" in table:
            table.refuse(
                "guesses",
                "the block has no load",
                "Add a disturbance with `loads`, or remove this.",
            )
    elif len(guesses) != len(load.loads):
        table.refuse(
            "guesses",
            f"there are {len(guesses)} guesses for the {len(load.loads)} loads of {load.name}",
            "List one for each load.",
        )
    low, high = item.range
    if outside := [guess for guess in guesses if not low <= guess <= high]:
        table.refuse("guesses", f"{outside[0]:g} is out of range", f"Use {low:g} to {high:g}.")
    return guesses


def _input(name: str, table: Table, hold_ticks: int, load: Load | None) -> Input:
    found = read_input(name, table.only(*KEYS, "amplitude", "guesses"))
    amplitude, most = table.positive("amplitude"), LARGEST_AMPLITUDE * found.width
    if amplitude > most:
        table.refuse(
            "amplitude",
            "the dither would leave little room to search between the limits",
            f"Use at most {most:g}.",
        )
    if (least := 4 * amplitude / hold_ticks) > found.max_step:
        table.refuse(
            "max_step",
            "the dither would need over half of hold_s for one step",
            f"Use at least {least:g}, a smaller amplitude, or a longer hold_s.",
        )
    return Input(**vars(found), amplitude=amplitude, guesses=_guesses(table, found, load))


def _term(name: str, table: Table, known: Collection[str]) -> Term:
    of = table.only("of", "slope", "knee").value("of")
    factors = of if isinstance(of, list) else [of]
    if not 1 <= len(factors) <= MAX_FACTORS or not all(isinstance(f, str) for f in factors):
        table.refuse(
            "of",
            f"this is not 1 to {MAX_FACTORS} names",
            'Write "a" for one of the block\'s variables, or ["a", "b"] for a product.',
        )
    names = tuple(map(str, factors))
    for factor in names:
        if factor not in known:
            table.refuse(
                "of", f"'{factor[:50]}' is no variable of the block", nearest(factor, known)
            )
    if (slope := table.number("slope")) == 0:
        table.refuse(
            "slope",
            "with a slope of 0 the term is constant, and only weakens the others",
            "Remove the term.",
        )
    return Term(name, names, slope, table.number("knee"))


def read_extremum(block: Table, period_s: float) -> ExtremumSpec:
    block.only(*BLOCK_KEYS, "inputs", "disturbances", "outputs")
    input_tables, loads, output_tables = variable_tables(block, "inputs", "outputs")
    block.named("inputs", MAX_INPUTS)
    block.named("disturbances", 1, dotted=True)
    hold_ticks = round(block.number("hold_s", None, period_s, MAX_HOLD_TICKS * period_s) / period_s)
    hold_s = hold_ticks * period_s
    memory_s = block.number(
        "memory_s", USUAL_MEMORY * hold_s, MIN_MEMORY * hold_s, MAX_MEMORY * hold_s
    )
    load = next((_load(*item) for item in loads.items()), None)
    inputs = tuple(_input(*item, hold_ticks, load) for item in input_tables.items())
    outputs = tuple(
        variable(name, table.only("unit", "label", "range"), 0.0, ANY)
        for name, table in output_tables.items()
    )
    known = [*input_tables, *output_tables, *loads]
    terms = tuple(_term(*item, known) for item in block.named("cost", MAX_TERMS).items())
    if not terms:
        block.refuse(
            "cost", "the block has no cost", f"List its terms in [{block.place.key}.cost]."
        )
    for output in outputs:
        if output.name in input_tables:
            output.place.refuse("the block has this name already", "Rename one of the two.")
        if not any(output.name in term.of for term in terms):
            output.place.refuse("no term of the cost uses it", "Add one, or remove the output.")
    gain = block.number("gain", USUAL_GAIN, 0.001, 1e6)
    memory = round(memory_s / hold_s)
    return ExtremumSpec(block.place, hold_s, hold_ticks, memory, gain, inputs, outputs, load, terms)
