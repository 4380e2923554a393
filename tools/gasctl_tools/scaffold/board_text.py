"""Writes a board that wires every signal of a spec to one PLC."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from gasctl.core.signals import ACTUATOR, DISTURBANCE, MEASUREMENT, SETTING
from gasctl.fieldbus.codec import Codec
from gasctl.runtime.builtins import FROM_PLC, HANDSHAKE
from gasctl_tools.design.spec import Spec
from gasctl_tools.design.staged.block import StagedBlock
from gasctl_tools.reporting.writing import comment, printable
from gasctl_tools.scaffold import toml_text

BAUD = 19200
FLOAT32_ERROR = 2.0**-23
FINE = 1e-3  # a register resolves this share of the smallest change that matters


def named(spec: Spec, *roles: str) -> list[str]:
    return [signal.name for signal in spec.signals.signals.values() if signal.role in roles]


class _Registers:
    """Hands out the addresses of one table, without gaps."""

    def __init__(self, spec: Spec, table: str, types: Mapping[str, str]) -> None:
        self.signals, self.table, self.types = spec.signals.signals, table, types
        self.used = 0

    def entry(self, name: str, usual: str = "float32") -> str:
        kind = self.types.get(name, usual)
        entry = {"device": "plc", "table": self.table, "address": self.used, "type": kind}
        self.used += Codec(kind).size
        signal = self.signals.get(name)
        words = ", ".join(filter(None, (signal.label, signal.unit))) if signal else ""
        remark = f"   # {printable(words)[:200]}" if words else ""
        return toml_text.lines({name: entry})[0] + remark


def _wide(spec: Spec, smallest: Mapping[str, float]) -> dict[str, str]:
    """Return the type of each signal for which a float32 is too coarse."""
    shares = dict(smallest)
    for item in (item for block in spec.blocks for item in block.inputs):
        step = min(item.width / 10, item.max_step)
        shares[item.name] = step / max(map(abs, item.range))
    return {name: "float64" for name, share in shares.items() if FINE * share < FLOAT32_ERROR}


def board_text(spec: Spec, smallest: Mapping[str, float]) -> tuple[str, list[str]]:
    """Return the text and some notes.

    `smallest` has, for some sensors, the least change that matters as a share of their value.
    """
    types = _wide(spec, smallest)
    inputs, holding = _Registers(spec, "input", types), _Registers(spec, "holding", types)
    sensors = named(spec, MEASUREMENT, DISTURBANCE)
    reads = [inputs.entry(name) for name in sensors]
    if marks := [f"{name}.sample" for name in sensors if f"{name}.sample" in spec.signals.signals]:
        reads += comment(
            "Each of these counts an analyser's samples. For a value that is entered from the "
            "laboratory, remove both its entries."
        )
        reads += [inputs.entry(name, "uint16") for name in marks]
    writes = comment("The PLC must follow gasctl only while heartbeat changes and in_control is 1.")
    writes += [holding.entry(name, "uint16") for name in HANDSHAKE]
    reads += comment(
        "The PLC counts its scans in plc.heartbeat, and sets plc.following to 1 while it applies "
        "gasctl's moves."
    )
    reads += [holding.entry(name, "uint16") for name in FROM_PLC]
    if actuators := named(spec, ACTUATOR):
        writes += comment(
            "The actuators. When gasctl gives up control, each keeps its last value, unless you "
            "give it another one, such as safe = 0."
        )
        writes += [holding.entry(name) for name in actuators]
    for block in (block for block in spec.blocks if isinstance(block, StagedBlock)):
        writes += comment(f"The estimates of {block.name}. They are good while its doubt is 0.")
        writes += [holding.entry(estimate.name) for estimate in block.estimated]
        writes.append(holding.entry(f"{block.name}.doubt", "uint16"))
    # A tick has four requests, and a register is two characters of 11 bits.
    wire_s = 11 * (2 * inputs.used + 4 * holding.used + 80) / BAUD
    for name in [name for name in named(spec, SETTING) if name.endswith(".setpoint")][:1]:
        reads += comment("A setting that is wired belongs to the PLC, and `gasctl set` refuses it:")
        reads.append(f"# {inputs.entry(name)}")
    notes = [
        f"At {BAUD} baud, the Modbus requests of one tick take about {wire_s:.2g} s, and the "
        f"period is {spec.period_s:g} s. On the real plant, use Modbus TCP or a higher baud rate."
    ] * (2 * wire_s > spec.period_s)
    bus = {"port": "/dev/ttyUSB0", "baud": BAUD, "parity": "even"}
    text = [
        *comment(
            f"Where each signal of {Path(spec.place.file).name} is wired: one PLC on RS-485. The "
            "port, the unit and the addresses are a proposal. Have the PLC programmed from "
            "registers.csv, or enter the registers that it has. "
            "docs/reference/board.md has all keys."
        ),
        "format = 1",
        "",
        "# On the box, a name under /dev/serial/by-id survives a replug.",
        *(line for note in notes for line in comment(note)),
        f"bus.field = {toml_text.value(bus)}",
        "# For Modbus TCP, write this in its place:",
        '# bus.field = { host = "ADDRESS OF THE PLC", port = 502 }',
        'device.plc = { bus = "field", unit = 1 }',
        "",
        *comment(
            "Addresses count from 0: a manual's 30001 is input register 0, and its 40001 is "
            'holding register 0. A float has its high word first; order = "cdab" swaps the words. '
            'For whole numbers, write type = "int16", scale = 0.1, say. With range = [low, high], '
            "a reading outside counts as bad, which catches a broken sensor."
        ),
        "[read]",
        *reads,
        "",
        "[write]",
        *writes,
    ]
    return "\n".join(text) + "\n", notes
