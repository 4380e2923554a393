"""What the user knows of a pair. `gasctl --help` loads this, so it imports little."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING

from gasctl.config import Place, nearest

if TYPE_CHECKING:
    from gasctl_tools.fitting.linear.search.regression import Solution
    from gasctl_tools.logs.log import Column, Log

SIGNS = {"positive": 1, "negative": -1}
FORMS = ("none", "first-order", "second-order", "settling", "integrating")
FACTS = (*SIGNS, *FORMS, "max-delay=SECONDS")
PLACE = Place("--pair")


@dataclass(frozen=True)
class Known:
    sign: int = 0  # of the lasting effect
    form: str = ""
    longest_delay_s: float = math.inf

    def allows(self, found: Solution, drive: int) -> bool:
        own = [shape for shape in found.shapes if shape.drive == drive]
        if not own:
            return not self.sign and self.form in ("", "none")
        forms = {"", "integrating" if found.integrates(drive) else "settling"}
        if len(own) == 1 and "settling" in forms:
            forms.add("second-order" if own[0].damping else "first-order")
        return self.form in forms and self.sign * found.gain(drive) >= 0

    def told(self, fact: str) -> Known:
        """Return this with one more fact, such as `positive` or `max-delay=30`."""
        word, _, value = fact.partition("=")
        if word == "max-delay" and value.replace(".", "", 1).isdecimal():
            return replace(self, longest_delay_s=float(value))
        if fact not in (*SIGNS, *FORMS):
            PLACE.refuse(f"'{fact}' is not a fact that --pair knows", nearest(fact, FACTS))
        new = replace(self, sign=SIGNS[fact]) if fact in SIGNS else replace(self, form=fact)
        if (
            self.sign not in (0, new.sign)
            or self.form not in ("", new.form)
            or (new.sign and new.form == "none")
        ):
            PLACE.refuse(f"'{fact}' contradicts another fact", "Give one sign and one form.")
        return new


def _position(name: str, asked: Sequence[str], columns: Sequence[Column]) -> int:
    for k, (text, column) in enumerate(zip(asked, columns, strict=True)):
        if name.strip().strip('"') in (text, column.name):
            return k
    PLACE.refuse(f"'{name}' is not among {', '.join(asked)}", "Give OUTPUT INPUT FACTS.")


def knowledge(
    told: Sequence[Sequence[str]], log: Log, drives: Sequence[str], outputs: Sequence[str]
) -> dict[str, dict[int, Known]]:
    """Return what each `--pair` says, by output and drive. Names are as on the command line."""
    found: dict[str, dict[int, Known]] = {}
    for output, drive, facts in told:
        own = found.setdefault(log.outputs[_position(output, outputs, log.outputs)].name, {})
        j = _position(drive, drives, log.inputs)
        own[j] = reduce(Known.told, facts.lower().replace(" ", "").split(","), own.get(j, Known()))
    return found
