"""What `--help` says of each command. Only `--help` and an unknown command load this.

It covers the workstation's commands too, so that the box can say where to find them.
"""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Collection
from typing import NamedTuple, NoReturn

from gasctl.config import nearest
from gasctl.core.errors import InputError


class Entry(NamedTuple):
    summary: str
    description: str
    examples: tuple[str, ...]


def _entry(summary: str, description: str, *examples: str) -> Entry:
    return Entry(summary, description, examples)


GROUPS = {
    "Try it": {
        "demo": _entry(
            "control a simulated gasifier, and write a report",
            "Design a controller for a simulated gasifier, run eight simulated hours over Modbus, "
            "and write an HTML report. With --live, operate it yourself in a browser.",
            "gasctl demo",
            "gasctl demo --live",
        ),
        "init": _entry(
            "copy an example into a folder, or list the examples",
            "Copy an example into a folder. Each has a spec (how to control), a board (where each "
            "signal is wired) and a scenario (a test on a simulated plant). For a plant of your "
            "own, begin with step-test if you have no model, and with two-by-two-auto if you "
            "know its gains, lags and dead times.",
            "gasctl init",
            "gasctl init step-test test",
        ),
    },
    "Get a model": {
        "identify": _entry(
            "fit a linear model to a log, and write a spec",
            "Fit gains, lags and dead times to a log in which the inputs moved, such as that of "
            "a step test. It writes the spec of an MPC, which `gasctl design` takes, and a report "
            "that shows how well the model follows the log.",
            "gasctl identify log.csv --inputs air,steam --outputs bed_temp -o spec.toml",
        ),
        "map": _entry(
            "fit a curved steady-state map to a log, and write a spec",
            "Fit one output's steady value as a curved function of the inputs (a Gaussian "
            "process), from a log in which the plant came to rest at many settings. It writes "
            "the spec of a controller that uses this map, and a report.",
            "gasctl map log.csv --inputs air1,air2 --outputs circulation -o spec.toml",
        ),
        "calibrate": _entry(
            "fit the built-in gasifier's parameters to a log",
            "Fit the physical model of a dual fluidized bed gasifier to a log of such a plant. "
            "It writes the parameters, the spec of an MPC for that plant, and a report. For any "
            "other kind of plant, use `gasctl identify`.",
            "gasctl calibrate log.csv --known straw.toml -o plant.toml",
        ),
    },
    "Design the controller": {
        "design": _entry(
            "turn a spec into an image, the file that the box runs",
            "Turn a spec into an image, the file that the box runs. It chooses the tuning that "
            "the spec leaves out, and prints the margins, which say how wrong the model may be.",
            "gasctl design spec.toml -o plant.gci --review review.html",
        ),
        "inspect": _entry(
            "show what an image holds, or time its ticks",
            "Show an image's signals, limits and tuning, or measure how long one tick (one "
            "control step) takes on this computer. The package for the box has only --time.",
            "gasctl inspect plant.gci --time",
        ),
    },
    "Test on the bench": {
        "scaffold": _entry(
            "write a board, a scenario and a register list for a spec",
            "Write first versions of the files that go with a spec: a board (where each signal "
            "is wired), a scenario (a test on a simulated plant), and a list of the registers "
            "for whoever programs the PLC.",
            "gasctl scaffold spec.toml -o bench",
        ),
        "sim": _entry(
            "run a scenario on a simulated plant",
            "Run the controller on a scenario's simulated plant, as fast as the computer can, "
            "and write a report. It exits with 1 if one of the scenario's expectations fails.",
            "gasctl sim bench/scenario.toml -o results",
        ),
        "hil": _entry(
            "do the same over Modbus, with the program that the box runs",
            "Run a scenario as `gasctl sim` does, but with the real `gasctl run` at one end of a "
            "simulated Modbus line, and the plant and its PLC at the other. This tests the board "
            "too. It needs Linux, and no hardware.",
            "gasctl hil bench/scenario.toml -o results",
        ),
        "plant": _entry(
            "serve a simulated plant in real time to a real box",
            "Answer as the board's Modbus devices, with a scenario's simulated plant behind "
            "them, in real time. Wire the box to this computer to try it before it meets the "
            "plant. It ends with the scenario, or at Ctrl-C.",
            "gasctl plant bench/scenario.toml --port /dev/ttyUSB0 -o results",
        ),
    },
    "Commission": {
        "check": _entry(
            "read each of a board's signals once, to test the wiring",
            "Read each signal of a board once, and show its registers, value and quality. It "
            "writes nothing to the plant. If a device does not answer, it tries other settings "
            "and names those that work. It exits with 1 if a signal is bad.",
            "gasctl check board.toml",
        ),
        "activate": _entry(
            "put an image and a board into service",
            "Check an image and a board, show what differs from those in service, and store them "
            "in the state folder. A running controller changes over between two ticks, and "
            "returns to the old pair if the new one brings faults.",
            "gasctl activate plant.gci --board board.toml --dry-run",
            "gasctl activate plant.gci --board board.toml",
        ),
        "rollback": _entry(
            "return to the previous image and board",
            "Return to the image and board that were in service before the last `gasctl "
            "activate`. A second rollback undoes the first.",
            "gasctl rollback",
        ),
        "run": _entry(
            "run the controller on the plant",
            "Run the controller until it is stopped, and record every tick. It starts in monitor "
            "mode, where it moves no actuator; `gasctl mode auto` gives it control. On a box "
            "with the Debian package, the service runs this command for you.",
            "gasctl run plant.gci --board board.toml",
        ),
    },
    "Operate": {
        "status": _entry(
            "show the mode, the alarms and the values",
            "Show the running controller's mode and alarms, what it measures, and where it moves "
            "the inputs. In monitor mode, these are the moves that it would make.",
            "gasctl status",
        ),
        "mode": _entry(
            "show or change the mode: monitor, auto or fallback",
            "Show or change the running controller's mode. In monitor it only watches, and in "
            "auto it moves the inputs. Going from auto to fallback, it writes the board's safe "
            "values once, and then only watches.",
            "gasctl mode auto",
        ),
        "set": _entry(
            "change setpoints, limits and other settings",
            "Change setpoints, limits and other settings of the running controller, within what "
            "the spec allows. Each change is recorded with your name, and outlasts a restart.",
            "gasctl set bed_temp.setpoint 1110",
            "gasctl set air.min 1000 air.max 1050 --in 600",
        ),
        "withdraw": _entry(
            "cancel changes that were announced with `set --in`",
            "Cancel changes that were announced with `gasctl set --in` and are not yet due.",
            "gasctl withdraw",
        ),
        "ack": _entry(
            "acknowledge alarms",
            "Acknowledge alarms. An alarm stays on the list until it has both cleared and been "
            "acknowledged. Acknowledging changes nothing in the control.",
            "gasctl ack",
        ),
        "panel": _entry(
            "serve the operator's page",
            "Serve the operator's page, with the running controller's alarms, trends and "
            "settings, to a web browser. Stopping it does not affect the control.",
            "gasctl panel",
            "gasctl panel --set-password",
        ),
        "mqtt": _entry(
            "publish signals, mode and alarms to an MQTT broker",
            "Publish the running controller's signals, mode and alarms to an MQTT broker, until "
            "it is stopped. It takes no commands from the broker.",
            "gasctl mqtt mqtt.toml",
        ),
    },
    "Look back": {
        "export": _entry(
            "write the record as CSV",
            "Write the record as CSV, with a row for each tick and a column for each signal. "
            "`gasctl identify` takes such a file as its log.",
            "gasctl export -o ticks.csv --since 2030-01-31T08:00",
            "gasctl export --events",
        ),
        "replay": _entry(
            "run the record again, also with another image",
            "Run the controller again on the recorded measurements, and confirm that it gives "
            "the same signals, bit for bit. With --image, show what another controller would "
            "have done at each tick. It writes nothing to the plant.",
            "gasctl replay",
            "gasctl replay --image new.gci -o moves.csv",
        ),
    },
}
ENTRIES = {name: entry for group in GROUPS.values() for name, entry in group.items()}

BEGIN = (
    "Begin with `gasctl demo`. For your own plant, begin with `gasctl identify` if you have the "
    "log of a step test, and otherwise with `gasctl init step-test`."
)
BEGIN_ON_THE_BOX = (
    "Begin with `gasctl check`, to see that every signal arrives. Once the controller runs, "
    "`gasctl status` shows what it does."
)
CLOSING = (
    "`gasctl COMMAND --help` explains a command, with an example. The exit status is 0 for "
    "success, 1 for a bad result, and 2 if gasctl refuses a file or an argument."
)


def overview(present: Collection[str]) -> str:
    """Return the text of `gasctl --help`, for a computer that has these commands."""
    absent = [name for name in ENTRIES if name not in present]
    width = max(40, min(shutil.get_terminal_size().columns, 100) - 2)
    parts = [textwrap.fill(BEGIN_ON_THE_BOX if absent else BEGIN, width)]
    for title, group in GROUPS.items():
        lines = [
            textwrap.fill(f"  {name:<11}{entry.summary}", width, subsequent_indent=" " * 13)
            for name, entry in group.items()
            if name in present
        ]
        if lines:
            parts.append("\n".join([f"{title}:", *lines]))
    if absent:
        parts.append(textwrap.fill(f"On a workstation only: {', '.join(absent)}.", width))
    parts.append(textwrap.fill(CLOSING, width))
    return "\n\n".join(["Model predictive control over Modbus.", *parts]) + "\n"


def examples(name: str) -> str:
    """Return the lines that end a command's own `--help`."""
    lines = ENTRIES[name].examples
    return "\n  ".join(["examples:" if lines[1:] else "example:", *lines]) + "\n"


def refuse_command(word: str) -> NoReturn:
    """Refuse a command that this computer does not have."""
    if word in ENTRIES:
        raise InputError(
            f"'{word}' is not in the package for the box. "
            "Run it on a workstation, where gasctl is installed with pip."
        )
    raise InputError(
        f"'{word}' is not a command. {nearest(word, ENTRIES)} `gasctl --help` says what each does."
    )
