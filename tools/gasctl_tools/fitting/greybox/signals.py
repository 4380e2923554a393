"""Finds the plant's signals in a log, and brings them to the plant's units."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gasctl.config import Place, Table, nearest
from gasctl.core.errors import InputError
from gasctl_tools.arrays import Matrix
from gasctl_tools.fitting.greybox.history import TEMPERATURES, History, prepared
from gasctl_tools.logs.log import Column
from gasctl_tools.logs.options import LogOptions
from gasctl_tools.logs.reader import read_log
from gasctl_tools.plants.dfb import DualFluidizedBed
from gasctl_tools.plants.dfb.motion import VALID_CELSIUS
from gasctl_tools.plants.dfb.plant import AIR_STAGES
from gasctl_tools.plants.interface import Values

_PLANT = DualFluidizedBed()
ACTUATORS = tuple(_PLANT.actuators)
DRIVES = (*ACTUATORS, *_PLANT.disturbances)
NEEDED = (*ACTUATORS, *TEMPERATURES, "circulation")
UNITS = (
    {name: "°C" if name.endswith("_temp") else "kg/h" for name in (*DRIVES, *_PLANT.sensors)}
    | dict.fromkeys(AIR_STAGES, "Nm³/h")
    | {"oxygen": "vol %", "circulation": "mbar"}
)
_WATER = r"\.?(h[2₂]o|w\.?[cgs]\.?)"
# For each of the plant's units: other spellings and units, with the factor and the offset to it.
_CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "kg/h": {"kg/h|kg/hr": (1, 0), "kg/s": (3600, 0), "kg/min": (60, 0), "g/s": (3.6, 0)}
    | {"t/h": (1000, 0), "g/min": (0.06, 0), "lb/h|lb/hr": (0.45359237, 0)}
    | {"g/h": (1e-3, 0), "kg/d": (1 / 24, 0), "t/d": (1000 / 24, 0), "lb/min": (27.2155422, 0)},
    "Nm³/h": {"nm[³3]/hr?": (1, 0), "nm[³3]/s": (3600, 0), "nl/min": (0.06, 0)}
    | {"nm[³3]/min": (60, 0), "nl/h": (1e-3, 0), "nl/s": (3.6, 0)},
    "°C": {"([°º]|deg)?c|℃": (1, 0), "k": (1, -273.15), "([°º]|deg)?f": (5 / 9, -160 / 9)},
    "mbar": {"mbar|hpa": (1, 0), "pa": (0.01, 0), "kpa": (10, 0), "bar": (1000, 0)}
    | {"psid?": (68.94757, 0), "mmhg|torr": (1.333224, 0), "inhg": (33.86389, 0)}
    | {f"mm{_WATER}": (0.0980665, 0), f"cm{_WATER}": (0.980665, 0), f"in{_WATER}": (2.490889, 0)},
    "vol %": {r"(vol[.-]*)?%(vol)?": (1, 0)},
}
_MOST = {"kg/h": 1e4, "Nm³/h": 1e4, "°C": VALID_CELSIUS[1]}


def _converted(name: str, column: Column, place: Place, notes: list[str]) -> Matrix:
    unit = UNITS[name]
    for spelling, (factor, offset) in _CONVERSIONS[unit].items():
        if re.fullmatch(spelling, "".join(column.unit.lower().split())):
            if (factor, offset) != (1, 0):
                notes.append(f"Converted {name} from {column.unit} to {unit}.")
            return column.values * factor + offset
    if column.unit:
        (place / name).refuse(
            f"its unit '{column.unit}' cannot be converted to {unit}",
            f"Convert the column to {unit}. If it is in {unit} already, write that in the log "
            f"in place of '{column.unit}'.",
        )
    return column.values


def _letters(name: str) -> str:
    return name.replace("_", "").lower()


def _by_signal(
    columns: Sequence[Column], needed: Sequence[str], others: Sequence[str]
) -> dict[str, Column]:
    """The needed columns come first and in order. The others are there under their own names."""
    rest = {_letters(column.name): column for column in columns[len(needed) :]}
    found = {name: rest[_letters(name)] for name in others if _letters(name) in rest}
    return dict(zip(needed, columns, strict=False)) | found


def _check_options(headings: Mapping[str, str], constants: Values) -> None:
    for flag, names, known in (("--signal", headings, UNITS), ("--constant", constants, DRIVES)):
        for name in names:
            if name not in known:
                Place(flag).refuse(
                    f"'{name}' is not a signal that this option takes", nearest(name, known)
                )
    given = Table(constants, Place("--constant"))
    for name in constants:
        given.number(name, None, 0, _MOST[UNITS[name]])
        if name in headings:
            given.refuse(name, "it is also given by --signal", "Remove one.")


def read_history(
    path: Path | Sequence[Path], headings: Mapping[str, str], constants: Values, options: LogOptions
) -> History:
    """Read a log. A signal without an entry in `headings` is looked for under its own name."""
    _check_options(headings, constants)
    groups = [
        [name for name in names if name not in constants] for names in (DRIVES, _PLANT.sensors)
    ]
    needed = [[n for n in group if n in NEEDED or n in headings] for group in groups]
    others = [[n for n in group if n not in NEEDED and n not in headings] for group in groups]
    inputs, outputs = ([headings.get(n, n) for n in needed[i]] + others[i] for i in (0, 1))
    try:
        log = read_log(path, inputs, outputs, options, [*others[0], *others[1]])
    except InputError as error:
        if "there is no column" not in str(error):
            raise
        hint = 'Name a column with --signal NAME="HEADING", or an input with --constant NAME=VALUE.'
        raise InputError(f"{error} {hint}") from None
    notes = list(log.notes)
    drives, sensors = (
        {
            n: _converted(n, c, log.place, notes)
            for n, c in _by_signal(columns, needed[i], others[i]).items()
        }
        for i, columns in enumerate((log.inputs, log.outputs))
    )
    for name, values in drives.items():
        if values.max() > _MOST[UNITS[name]]:
            cause = f"{name} reaches {values.max():g} {UNITS[name]}"
            log.place.refuse(cause, "Check its unit, or name a bad value with --missing.")
    for name in DRIVES:
        if name not in drives:
            value = constants.get(name, _PLANT.disturbances.get(name, 0.0))
            drives[name] = np.full(log.samples, value)
            if name not in constants:
                notes.append(f"Assumed {name} = {value:g} {UNITS[name]}; --constant gives another.")
    whole = History(
        log.place,
        log.period_s,
        log.period_s,
        drives,
        sensors,
        log.stretches,
        tuple(notes),
        log.warnings,
    )
    return prepared(whole)
