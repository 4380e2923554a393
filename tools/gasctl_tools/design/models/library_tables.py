"""Turns a library's model in a block of a spec into the tables that a spec file would have.

A transfer function becomes paths under `model` if they can hold it, which allows a dead time for
each pair. Anything else becomes `state_space`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from gasctl import InputError
from gasctl.config import IDENTIFIER, Place, Table
from gasctl_tools.design.fields import variable_tables
from gasctl_tools.design.models import KINDS, library, transfer
from gasctl_tools.design.models.library import Matrices, Ratio, System

SYSTEM = "system"  # the key of a model that has a dead time or names beside it
MOST_CANCELLING = 100  # times the size of their sum, for the paths of one pair
Items = dict[str, Any]


@dataclass(frozen=True)
class _Term:
    """One pair of a system."""

    output: str
    drive: str
    ratio: Ratio | None
    matrices: Matrices
    discrete: bool
    delay_s: float


def _holds_system(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_system, value.values() if isinstance(value, dict) else value))
    return library.is_system(value)


def _path_response(path: Items, s: Any) -> Any:  # noqa: ANN401
    lags = path.get("lag_s", [])
    below = math.prod(1 + lag * s for lag in lags)
    if "damping" in path:
        below = 1 + 2 * path["damping"] * lags[0] * s + (lags[0] * s) ** 2
    above = math.prod(1 + lead * s for lead in path.get("lead_s", []))
    return path["gain"] * above / below / s ** ("integrating" in path)


def _path(
    gain: float, lags: Iterable[float] = (), leads: Iterable[float] = (), **more: object
) -> Items:
    lists = {"lag_s": sorted(map(float, lags), reverse=True), "lead_s": [*map(float, leads)]}
    return {"gain": float(gain), **{key: x for key, x in lists.items() if x}, **more}


def _candidates(above: Any, below: Any) -> Iterator[list[Items]]:  # noqa: ANN401
    """Yield paths that may equal a transfer function: one for all of it, and one for each pole."""
    from scipy.signal import residue

    poles, zeros = np.roots(below), np.roots(above)
    moving, more = poles[poles != 0], dict[str, object](integrating=True) if 0 in poles else {}
    gain, leads = above[-1] / np.trim_zeros(below, "b")[-1], (-1 / zeros).real
    yield [_path(gain, (-1 / moving).real, leads, **more)]
    if len(moving) == 2:
        lag = 1 / np.sqrt(abs(moving.prod()))
        yield [_path(gain, [lag], leads, damping=float(-moving.sum().real * lag / 2), **more)]
    residues, poles, direct = residue(above, below, tol=1e-4 * abs(moving).min(initial=1.0))
    paths, power = [_path(x.real) for x in direct], 0
    for k, (share, pole) in enumerate(zip(residues, poles, strict=True)):
        power = power + 1 if k and pole == poles[k - 1] else 1
        if pole == 0:
            paths.append(_path(share.real, integrating=True))
        elif abs(pole.imag) < 1e-9 * abs(pole):
            paths.append(_path((share / (-pole) ** power).real, [-1 / pole.real] * power))
        elif pole.imag > 0:
            gain, lag = -2 * (share / pole).real, 1 / abs(pole)
            lead = 2 * share.real * lag**2 / gain
            paths.append(_path(gain, [lag], [lead], damping=float(-pole.real * lag)))
    yield paths


def _allowed(path: Items) -> bool:
    lags, damping = path.get("lag_s", []), path.get("damping", 1.0)
    order = len(lags) + ("damping" in path) + ("integrating" in path)
    return (
        len(path.get("lead_s", [])) <= order
        and len(lags) <= transfer.MAX_LAGS
        and all(lag > 0 for lag in lags)
        and 1 / transfer.MAX_DAMPING <= damping <= transfer.MAX_DAMPING
    )


def _paths(term: _Term) -> list[Items] | None:
    """Return the paths that equal a term, if there are such."""
    if term.ratio is None:
        return None
    above, below = term.ratio
    while len(above) and above[-1] == below[-1] == 0:
        above, below = above[:-1], below[:-1]
    if not above.any():
        return []
    if len(above) == len(below) and np.allclose(above, above[0] * below, 1e-12, 0.0):
        above, below = above[:1], below[:1]
    if term.discrete and len(below) > 1:
        return None
    with np.errstate(all="ignore"):
        points = library.points_for(np.roots(below))
        wanted = np.polyval(above, points) / np.polyval(below, points)
        for paths in _candidates(above, below):
            parts = np.array([_path_response(path, points) for path in paths])
            if (
                0 < len(paths) <= transfer.MAX_PATHS
                and all(map(_allowed, paths))
                and np.all(abs(parts.sum(axis=0) - wanted) <= 1e-7 * abs(parts).sum(axis=0))
                and abs(parts).max() <= MOST_CANCELLING * abs(wanted).max()
            ):
                return [
                    path | ({"delay_s": term.delay_s} if term.delay_s else {}) for path in paths
                ]
    return None


@dataclass(frozen=True)
class _Block:
    drives: list[str]
    outputs: list[str]
    period_s: float
    kind: str
    sizes: list[float]  # of the drives, roughly
    uses_states: bool

    def system(self, table: Table, shape: tuple[int, int]) -> System:
        if not library.is_system(model := table.value(SYSTEM)):
            table.refuse(
                SYSTEM, "this is not a linear model", "Give a model from python-control or scipy."
            )
        system = library.read_system(model, table.place)
        if system.shape != shape:
            table.place.refuse(
                "the model has {} outputs and {} inputs, where {} and {} are needed".format(
                    *system.shape, *shape
                ),
                "A block's model takes the block's inputs and then its disturbances. A pair's "
                "model has one input and one output.",
            )
        if system.period_s is None:
            table.place.refuse(
                "the model has no sample time",
                f"Give it dt={self.period_s:g}, or dt=0 if it is continuous.",
            )
        if system.period_s and not math.isclose(system.period_s, self.period_s, rel_tol=1e-7):
            table.place.refuse(
                f"the model's sample time is {system.period_s:g} s, "
                f"and period_s is {self.period_s:g}",
                "Make them equal, or give the continuous model.",
            )
        return system

    def state_space(
        self, matrices: Matrices, discrete: bool, delays: Items, states: Sequence[str] = ()
    ) -> Items:
        if not self.uses_states:
            matrices = library.conditioned(matrices, discrete, self.period_s, self.sizes)
            states = ()
        if not states or not all(map(IDENTIFIER.fullmatch, states)):
            states = [f"x{k}" for k in range(1, len(matrices[0]) + 1)]
        names = {"states": list(states), "inputs": self.drives, "outputs": self.outputs}
        numbers = {key: matrix.tolist() for key, matrix in zip("ABCD", matrices, strict=True)}
        return {"state_space": names | numbers | {"discrete": discrete, "delay_s": delays}}

    def whole(self, table: Table) -> Items:
        """Convert one system for all pairs."""
        table.only(SYSTEM, "inputs", "outputs", "delay_s")
        system = self.system(table, (len(self.outputs), len(self.drives)))
        rows = _order(table, "outputs", self.outputs, system.outputs)
        columns = _order(table, "inputs", self.drives, system.inputs)
        if isinstance(table.value("delay_s", {}), dict):
            given = table.table("delay_s").only(*self.drives)
            delays = {name: given.number(name, 0.0, low=0.0) for name in self.drives}
        else:
            delays = dict.fromkeys(self.drives, table.number("delay_s", low=0.0))
        discrete = bool(system.period_s)
        if system.matrices and len(system.matrices[0]) and self.kind != "pid":
            a, b, c, d = system.matrices
            ordered = a, b[:, columns], c[rows], d[rows][:, columns]
            return self.state_space(ordered, discrete, delays, system.states)
        terms = [
            _Term(output, drive, *system.pair(i, j, self.period_s), discrete, delays[drive])
            for output, i in zip(self.outputs, rows, strict=True)
            for drive, j in zip(self.drives, columns, strict=True)
        ]
        return self.joined(terms, {}, table.place)

    def by_pairs(self, table: Table) -> Items:
        """Convert `output.drive` entries, among which there may be ordinary paths."""
        pairs = table.flattened((*transfer.KEYS, SYSTEM))
        pairs.only(*(f"{output}.{drive}" for output in self.outputs for drive in self.drives))
        terms, plain = [], dict[str, list[Any]]()
        for key, value in pairs.items.items():
            for entry in value if isinstance(value, list) else [value]:
                if not _holds_system(entry):
                    plain.setdefault(key, []).append(entry)
                    continue
                own = _with_system(entry, pairs.at(key)).only(SYSTEM, "delay_s")
                system, delay_s = self.system(own, (1, 1)), own.number("delay_s", 0.0, low=0.0)
                output, drive = key.split(".", 1)
                self.check_labels(system, output, drive, own.place)
                pair = system.pair(0, 0, self.period_s)
                terms.append(_Term(output, drive, *pair, bool(system.period_s), delay_s))
        return self.joined(terms, plain, table.place)

    def check_labels(self, system: System, output: str, drive: str, place: Place) -> None:
        """A pair's model may have any labels, but for those of another pair."""
        for label in {*system.inputs, *system.outputs} - {output, drive}:
            if label in (*self.drives, *self.outputs):
                place.refuse(
                    f"this model is labelled with '{label}', which is another signal of the block",
                    "Put it under its own pair, or change its label.",
                )

    def joined(self, terms: Sequence[_Term], plain: dict[str, list[Any]], place: Place) -> Items:
        pairs = {key: list(paths) for key, paths in plain.items()}
        for term in terms:
            if (paths := _paths(term)) is None:
                return self.stacked(terms, bool(plain), place / f"{term.output}.{term.drive}")
            pairs.setdefault(f"{term.output}.{term.drive}", []).extend(paths)
        return {"model": {key: x if x[1:] else x[0] for key, x in pairs.items() if x}}

    def stacked(self, terms: Sequence[_Term], mixed: bool, place: Place) -> Items:
        """Return the terms as one state-space model. `place` is that of one that needs it."""
        terms = [term for term in terms if term.ratio is None or term.ratio[0].any()]
        delays = {term.drive: term.delay_s for term in terms}
        timebases = {term.discrete for term in terms if len(term.matrices[0])}
        for unfit, remedy in (
            (self.kind == "pid", "For a pid block, give a continuous model of lags and leads."),
            (mixed, "Give the other pairs as python-control or scipy models too."),
            (len(timebases) > 1, "Make all pairs continuous, or all discrete."),
            (
                any(term.delay_s != delays[term.drive] for term in terms),
                "Give all pairs of one input the same delay_s, and put the rest into the models.",
            ),
        ):
            if unfit:
                place.refuse("this model is discrete, unstable or no sum of simple paths", remedy)
        parts, discrete = [term.matrices for term in terms], timebases.pop()
        into = np.eye(len(self.drives))[[self.drives.index(term.drive) for term in terms]]
        out = np.eye(len(self.outputs))[[self.outputs.index(term.output) for term in terms]].T
        a, b, c, d = (linalg.block_diag(*each) for each in zip(*parts, strict=True))
        a, b, c = library.minimal(a, b @ into, out @ c, float(discrete))
        return self.state_space((a, b, c, out @ d @ into), discrete, delays)

    def converted(self, owner: Table) -> Items:
        """Return the items of a block, or of a point of its schedule, without any system."""
        items = dict(owner.items)
        for key in ("model", "state_space"):
            if _holds_system(value := owner.items.get(key)):
                if sum(kind in owner for kind in KINDS) > 1:
                    owner.refuse(key, "the block has more than one model", "Give only one.")
                table = _with_system(items.pop(key), owner.at(key))
                whole = not isinstance(value, dict) or SYSTEM in value.keys() - self.outputs
                try:
                    with np.errstate(all="ignore"):
                        items |= self.whole(table) if whole else self.by_pairs(table)
                except InputError:
                    raise
                except ValueError:  # how numpy and scipy meet an overflow
                    owner.refuse(key, "its numbers are too large to compute with", "Check them.")
        return items


def _with_system(value: object, place: Place) -> Table:
    return Table(value if isinstance(value, dict) else {SYSTEM: value}, place)


def _order(table: Table, key: str, declared: list[str], labels: Sequence[str]) -> list[int]:
    """Return where a system has each declared signal: by `key`, by its labels, or in order."""
    names = table.value(key, list(labels) if labels[1:] else declared)
    if not isinstance(names, list) or sorted(map(str, names)) != sorted(declared):
        table.place.refuse(
            f"the model's {key} are {names}, and the block's are {declared}",
            f'Name them alike, or give their order: {{"{SYSTEM}": model, "{key}": [...]}}.',
        )
    return [names.index(name) for name in declared]


def _converted(table: Table, period_s: float) -> Items:
    inputs, disturbances, outputs = variable_tables(table, "inputs", "outputs")
    drives = {**inputs, **disturbances}
    nominals = [drive.value("nominal", 0) for drive in drives.values()]
    sizes = [x if isinstance(x, int | float) and 0 < abs(x) < 1e30 else 1.0 for x in nominals]
    block = _Block([*drives], [*outputs], period_s, table.text("kind"), sizes, "states" in table)
    items, schedule = block.converted(table), table.table("schedule")
    if points := schedule.tables("points", 1000):
        if any(kind in owner for kind in KINDS for owner in points) and table.items.keys() & KINDS:
            table.refuse(
                "schedule",
                "a point cannot change a part of a python-control or scipy model",
                "Give each point its whole model, and the block none.",
            )
        items["schedule"] = {**schedule.items, "points": [*map(block.converted, points)]}
    return items


def without_systems(spec: Table) -> Items:
    """Return a spec's items, with tables in place of the libraries' models in its blocks."""
    if not _holds_system(spec.items.get("block")):
        return dict(spec.items)
    period_s, blocks = spec.positive("period_s"), spec.table("block")
    converted = {
        name: _converted(blocks.table(name), period_s) if _holds_system(value) else value
        for name, value in blocks.items.items()
    }
    return {**spec.items, "block": converted}
