"""Reads a plant that is written as a Python file. docs/reference/plant-file.md has the format."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from gasctl import config
from gasctl.config import IDENTIFIER, Place, Table, nearest
from gasctl_tools.plants.interface import PlantError
from gasctl_tools.plants.own import running
from gasctl_tools.plants.own.system import MAX_NAMES, Declared

TIME = "time_s"
GROUPS = ("states", "inputs", "disturbances", "parameters")
OPTIONAL = ("disturbances", "parameters", "outputs", "noise", "delay_s", "units", "ranges")


class Fault(PlantError):
    """An error at a line of a plant file."""

    def __init__(self, file: str, line: int, cause: str) -> None:
        super().__init__(file, line, cause)
        self.place, self.cause = Place(file, f"line {line}" if line else ""), cause

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.place.file, self.place.key, self.cause)))


def _plain(value: object) -> object:
    """Return a value with Python's numbers and lists in place of numpy's, and of tuples."""
    if isinstance(value, np.ndarray | np.generic):
        return value.item() if value.size == 1 else value.ravel().tolist()
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value


def _picker(keys: Sequence[Any]) -> Callable[[Any], Sequence[Any]]:
    return itemgetter(*keys) if len(keys) > 1 else lambda items: [items[key] for key in keys]


class Source:
    """A file that has been run, and what it defines."""

    def __init__(self, file: str, path: Path, text: str) -> None:
        self.file, self.path, self.text = file, path, text
        try:
            self.defined = running.run(text, path)
        except (Exception, SystemExit) as error:
            raise Fault(file, *running.described(error, path)) from None

    def place(self, name: str) -> Place:
        """Return the line that defines a name."""
        found = re.search(rf"^(def +)?{name}\b", self.text, re.M)
        return Place(
            self.file, f"line {self.text.count(chr(10), 0, found.start()) + 1}" if found else ""
        )

    def needs(self, name: str, example: str) -> None:
        if not self.defined.get(name):
            self.place(name).refuse(f"the file has no `{name}`", f"Add it, such as `{example}`.")

    def table(self, name: str, known: Collection[str] | None = None) -> Table:
        items, place = self.defined.get(name, {}), self.place(name)
        if not isinstance(items, Mapping):
            place.refuse(f"`{name}` is no dict", f'Write {name} = {{"name": value, ...}}.')
        if len(items) > MAX_NAMES:
            place.refuse(f"`{name}` has {len(items)} entries", f"Give at most {MAX_NAMES}.")
        for key in items:
            self.check_name(key, place)
        where = Place(self.file, f"{place.key}: {name}".removeprefix(": "))
        table = Table({key: _plain(value) for key, value in items.items()}, where)
        return table if known is None else table.only(*known)

    @staticmethod
    def check_name(name: object, place: Place) -> None:
        if not (isinstance(name, str) and IDENTIFIER.fullmatch(name)) or name == TIME:
            place.refuse(
                f"{name!r} cannot be a name",
                f"Use up to 48 letters (a-z), digits and underscores, and not {TIME}.",
            )

    def check_spelling(self, names: Collection[str] = ()) -> None:
        """A table under a mistyped name would silently have no effect.

        It shows by its name, or by giving numbers for some of the plant's `names`.
        """
        aliases = {"params": "parameters", "delay": "delay_s", "delays": "delay_s"}
        aliases |= {name.removesuffix("s"): name for name in OPTIONAL} | {"noises": "noise"}
        for name, value in self.defined.items():
            meant = aliases.get(name.lower(), name.lower())
            unused = len(re.findall(rf"\b{re.escape(name)}\b", self.text)) == 1
            lacking = meant in OPTIONAL and meant not in self.defined
            if lacking and unused and (isinstance(value, dict) or inspect.isfunction(value)):
                self.place(name).refuse(f"nothing uses `{name}`", f"Did you mean `{meant}`?")
            items = value.items() if isinstance(value, dict) else ()
            of_the_plant = any(key in names and not isinstance(x, str) for key, x in items)
            if unused and of_the_plant and name not in (*GROUPS, *OPTIONAL):
                self.place(name).refuse(
                    f"nothing uses `{name}`",
                    "Call it `ranges`, `noise` or `delay_s`, or remove it.",
                )


class Function:
    """A function of the file. It gets the values that its arguments name."""

    def __init__(self, source: Source, name: str, known: Sequence[str]) -> None:
        self.source, self.name, place = source, name, source.place(name)
        function: Any = source.defined[name]
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            place.refuse(f"`{name}` is no function", f"Write `def {name}(...):`.")
        for x in arguments:
            if x.name not in known and x.default is x.empty and x.kind != x.VAR_KEYWORD:
                place.refuse(
                    f"{name}() takes '{x.name}', which is not among the plant's names",
                    nearest(x.name, known),
                )
        self.asked = [x.name for x in arguments if x.name in known]
        if any(x.kind == x.VAR_KEYWORD for x in arguments):
            self.asked = list(known)
        pick = _picker([known.index(name) for name in self.asked])
        self.call: Callable[[list[float]], Any] = lambda values: function(*pick(values))
        if any(x.name not in known or x.kind == x.KEYWORD_ONLY for x in arguments):
            self.call = lambda values: function(**dict(zip(self.asked, pick(values), strict=True)))
        self.known = known
        self.expect(())

    def expect(self, names: Sequence[str]) -> None:
        self.names, self._ordered = names, _picker(names)

    def _fail(self, line: int, cause: str, values: list[float]) -> NoReturn:
        shown = [f"{name} = {values[self.known.index(name)]:.6g}" for name in self.asked[:8]]
        more = ", ..." * (len(self.asked) > 8)
        raise Fault(self.source.file, line, f"{cause}, with {', '.join(shown)}{more}") from None

    def refuse_result(self, cause: str, values: list[float]) -> NoReturn:
        line = running.returning_line(lambda: self.call(values), self.source.path)
        self._fail(line, f"{self.name}() {cause}", values)

    def result(self, values: list[float]) -> Any:  # noqa: ANN401
        try:
            return self.call(values)
        except (Exception, SystemExit) as error:
            self._fail(*running.described(error, self.source.path), values)

    def __call__(self, values: list[float]) -> Sequence[float]:
        result = self.result(values)
        try:
            numbers = self._ordered(result) if type(result) is dict else result
            total = sum(numbers, 0.0)
            usual = type(numbers) in (tuple, list) and len(result) == len(self.names)
            if usual and isinstance(total, float) and math.isfinite(total):
                return numbers
        except (LookupError, TypeError, ValueError, OverflowError):
            pass
        return self._checked(result, values)

    def _checked(self, result: object, values: list[float]) -> list[float]:
        if isinstance(result, tuple) and hasattr(result, "_asdict"):  # its names count
            result = result._asdict()
        if isinstance(result, Mapping):
            for name in (name for name in result if name not in self.names):
                cause = f"returns {name!r}, which is not among {', '.join(self.names[:30])}"
                self.refuse_result(cause, values)
            for name in (name for name in self.names if name not in result):
                self.refuse_result(f"returns nothing for '{name}'", values)
            result = [result[name] for name in self.names]
        plain = _plain(result)
        numbers: list[Any] = plain if isinstance(plain, list) else [plain]
        if result is None or len(numbers) != len(self.names):
            cause = f"must return a dict with a number for each of {', '.join(self.names[:30])}"
            self.refuse_result(cause, values)
        for name, x in zip(self.names, numbers, strict=True):
            if not (isinstance(x, int | float) and abs(x) < 1e308):
                what = "a complex number" if isinstance(x, complex) else repr(x)[:40]
                self.refuse_result(f"returns {what} for '{name}'", values)
        return [float(x) for x in numbers]


class Script:
    """The equations of a Python file. A copy shares them; another process runs the text anew."""

    def __init__(self, file: str, path: Path, text: str) -> None:
        self._source = source = Source(file, path, text)
        source.needs("states", 'states = {"level": 1.5}')
        source.needs("inputs", 'inputs = {"valve": 40}')
        source.needs("rates", "def rates(level, valve):")
        source.check_spelling()
        groups: list[dict[str, float]] = []
        for table in map(source.table, GROUPS):
            for name in (name for name in table if any(name in group for group in groups)):
                table.refuse(name, "this name is taken", "Give each value a name of its own.")
            groups.append({name: table.number(name) for name in table})
        states, inputs, disturbances, parameters = groups
        first = {**states, **inputs, **disturbances, **parameters, TIME: 0.0}
        self._rates = Function(source, "rates", list(first))
        self._rates.expect(list(states))
        self._outputs = (
            Function(source, "outputs", [*first]) if "outputs" in source.defined else None
        )
        with np.errstate(all="ignore"):
            outputs = self._output_names(first, [*inputs, *disturbances]) or list(states)
            for function in filter(None, (self._rates, self._outputs)):
                if list(function([*first.values()])) != list(function([*first.values()])):
                    source.place(function.name).refuse(
                        f"{function.name}() gives different results for the same arguments",
                        "Make what it remembers a state, and give a sensor's noise in `noise`.",
                    )
        source.check_spelling([*first, *outputs])
        self._check_taken()
        noise = source.table("noise", outputs)
        delays = source.table("delay_s", [*inputs, *disturbances])
        units, ranges = (source.table(key, [*first, *outputs]) for key in ("units", "ranges"))
        at_rest = source.defined.get("at_rest", True)
        if not isinstance(at_rest, bool):
            source.place("at_rest").refuse("`at_rest` is not True or False", "Write one of them.")
        self.declared = Declared(
            file,
            states,
            inputs,
            disturbances,
            parameters,
            outputs={name: noise.number(name, 0.0, low=0.0) for name in outputs},
            delay_s={name: delays.number(name, low=0.0) for name in delays},
            units={name: units.text(name) for name in units},
            ranges={name: ranges.interval(name) for name in ranges},
            at_rest=at_rest,
        )
        for name in (name for name in ranges if name not in states and name in first):
            if not self.declared.ranges[name][0] <= first[name] <= self.declared.ranges[name][1]:
                ranges.refuse(name, f"its usual value, {first[name]:g}, is outside", "Correct one.")

    def _check_taken(self) -> None:
        """A function that looks a value up in the file's own dict would never see it change."""
        taken = {*self._rates.asked, *(self._outputs.asked if self._outputs else ())}
        for table in map(self._source.table, GROUPS[1:]):
            for name in (name for name in table if name not in taken):
                table.refuse(
                    name,
                    "no function takes it as an argument, so a change would have no effect",
                    "Add it to the arguments of rates() or outputs(), or remove it here.",
                )

    def _output_names(self, first: Mapping[str, float], drives: Collection[str]) -> list[str]:
        if self._outputs is None:
            return []
        result, place = self._outputs.result([*first.values()]), self._source.place("outputs")
        if not (isinstance(result, Mapping) and 0 < len(result) <= MAX_NAMES):
            self._outputs.refuse_result('must return {"name": value, ...}', [*first.values()])
        for name in result:
            Source.check_name(name, place)
            if name in drives:
                place.refuse(f"the output '{name}' has the name of an input", "Rename one.")
        self._outputs.expect(list(result))
        return list(result)

    def rates(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        return self._rates([*state, *given, time_s])

    def outputs(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        return self._outputs([*state, *given, time_s]) if self._outputs else state

    def __deepcopy__(self, _: object) -> Script:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _Later, (self._source.file, self._source.path, self._source.text, self.declared)


def _script(file: str, path: Path, text: str) -> Script:
    try:
        return Script(file, path, text)
    except Fault as fault:
        fault.place.refuse(fault.cause, "Correct the plant file.")


_script_once = lru_cache(maxsize=8)(_script)


class _Later:
    """A script in another process. It runs at its first use, where an error can be reported."""

    def __init__(self, file: str, path: Path, text: str, declared: Declared) -> None:
        self._arguments, self.declared = (file, path, text), declared

    def rates(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        return _script_once(*self._arguments).rates(time_s, state, given)

    def outputs(self, time_s: float, state: list[float], given: list[float]) -> Sequence[float]:
        return _script_once(*self._arguments).outputs(time_s, state, given)


def read_script(path: Path) -> Script:
    return _script(str(path), path.resolve(), config.read_text(path))
