"""`status`, `set`, `withdraw`, `mode` and `ack`: they talk to a running gasctl."""

from __future__ import annotations

import argparse
import json
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from gasctl.commands.layout import columns, figure
from gasctl.config import IDENTIFIER, nearest
from gasctl.core.errors import InputError
from gasctl.runtime.service.control_socket import Message, ask

FLAGS = {1: "at its upper limit", -1: "at its lower limit"}


def _answer(folder: Path, **request: object) -> Message:
    reply = ask(folder, request)
    if "refused" in reply:
        raise InputError(reply["refused"])
    if "failed" in reply:
        print(f"gasctl: {reply['failed']}", file=sys.stderr)
    elif "unsaved" in reply:
        print(f"gasctl: done, but a restart would undo it: {reply['unsaved']}.", file=sys.stderr)
    return reply


def _exit_status(reply: Message) -> int:
    return int("failed" in reply or "unsaved" in reply)


def _mode_line(status: Message) -> str:
    if not status["auto_pending"]:
        return f"mode: {status['mode']}"
    enabled = status["signals"]["enable"]["value"]
    when = f"with the next tick, within {status['period_s']:g} s" if enabled else "once enable is 1"
    return f"mode: {status['mode']}; auto begins {when}"


def _alarm_line(name: str, alarm: Message) -> str:
    facts = []
    if "priority" in alarm:  # the controller may be older than this command
        raised = time.localtime(alarm["time"])
        when = time.strftime("%T" if raised[:3] == time.localtime()[:3] else "%F %T", raised)
        facts = [f"priority {alarm['priority']}", f"raised {when}"]
    if "ago_s" in alarm:
        line = f"cleared {alarm['ago_s']:g} s ago, not acknowledged: {name}: {alarm['cause']}"
        return f"{line} ({', '.join(facts)})" if facts else line
    facts = [f"for {alarm['for_s']:g} s", *["acknowledged"] * alarm["acknowledged"], *facts]
    line = f"ALARM {name}: {alarm['cause']} ({', '.join(facts)})"
    left_s = alarm.get("stops_in_s")
    return line if left_s is None else f"{line}. Control stops in {math.ceil(left_s)} s."


def _variable_rows(variables: Message, signals: Message) -> Iterator[list[str]]:
    def value(name: str | None) -> float | None:
        return (
            float(found)
            if (found := signals.get(name or "", {}).get("value")) is not None
            else None
        )

    yield ["", "value", "unit", "setpoint", "min", "max", ""]
    for name, row in variables.items():
        note = FLAGS.get(int(value(f"{name}.at_limit") or 0), "")
        if note and row["setpoint"]:
            target = value(f"{name}.target")
            note = "a limit holds it back" + ("" if target is None else f", at {figure(target)}")
        if value(f"{name}.manual"):
            note = f"in manual at {figure(value(f'{name}.manual_value'))}"
        elif row["kind"] == "input":
            note = f"applied {figure(value(row['actual']))}{note and ', ' + note}"
        elif value(name) is None and f"{name}.estimate" in signals:
            note = f"estimated {figure(value(f'{name}.estimate'))}"
        working, waited_s = value(f"{name}.working_setpoint"), value(f"{name}.waited_s")
        notes = [note] * bool(note)
        if working is not None and working != value(row["setpoint"]):
            notes.append(f"ramping, now at {figure(working)}")
        if waited_s is not None and value(name) is not None:
            notes.append(
                f"sampled {waited_s:g} s ago, estimated {figure(value(f'{name}.estimate'))}"
            )
        for kept in (name, row["setpoint"], row["min"], row["max"]):
            if value(kept) is not None and (quality := signals[kept]["quality"]) != "good":
                notes.append(f"{kept} is bad, and shows its last value: {quality}")
        note = "; ".join(notes)
        settings = (figure(value(row[key]), "") for key in ("setpoint", "min", "max"))
        yield [name, figure(value(name), "bad"), signals[name]["unit"], *settings, note]


def status(args: argparse.Namespace) -> int:
    reply = _answer(args.state, command="status")
    if "failed" in reply:
        return 1
    if args.json:
        print(json.dumps(reply, indent=2))
        return 0
    print(_mode_line(reply))
    print(f"{reply['ticks']} ticks of {reply['period_s']:g} s, {reply['overruns']} skipped")
    if (update := reply["update"]) and update["stage"] not in ("active", "failed"):
        print("a new image and board are on trial")
    for headline in reply["headlines"]:
        print(headline)
    for change in reply.get("announced", ()):
        print(f"announced: {change['name']} {figure(change['value'])} in {change['in_s']:.0f} s")
    for name, alarm in (*reply["alarms"].items(), *reply["cleared"].items()):
        print(_alarm_line(name, alarm))
    print(f"\n{columns(_variable_rows(reply['variables'], reply['signals']))}")
    return 0


def _pairs(words: list[str]) -> dict[str, float]:
    parts = [part for word in words for part in word.split("=") if part]
    if len(parts) % 2:
        raise InputError(f"set: '{' '.join(words)}' lacks a name or a value. Write NAME VALUE.")
    values = {}
    for name, text in zip(parts[::2], parts[1::2], strict=True):
        if name == "mode":
            raise InputError(f"mode: this is not a setting. Use `gasctl mode {text}`.")
        if not IDENTIFIER.match(name):
            raise InputError(f"set: '{name}' is not a name. Write NAME VALUE, in this order.")
        try:
            value = float(text.replace("−", "-").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(
                f"{name}: '{text}' is not a number. Write it with a decimal point and no unit; "
                "a switch is 0 or 1."
            )
        if name in values:
            raise InputError(f"{name}: this is given twice. Remove one.")
        values[name] = value
    return values


def set_values(args: argparse.Namespace) -> int:
    values = _pairs(args.pairs)
    if args.in_s:
        if not 0 < args.in_s < math.inf:
            raise InputError(f"--in: {args.in_s:g} is no time ahead. Give it in seconds.")
        reply = _answer(args.state, command="announce", values=values, in_s=args.in_s)
        for name, value in values.items() if "failed" not in reply else ():
            print(f"{name}: {figure(value)} in {args.in_s:g} s")
        if reply.get("ahead") is False:
            print("Nothing moves before then: only an `mpc` block of format 2 plans in advance.")
        return _exit_status(reply)
    reply = _answer(args.state, command="set", values=values)
    for name, before in reply.get("before", {}).items():
        print(f"{name}: {figure(before, 'none')} -> {figure(values[name])}")
    return _exit_status(reply)


def withdraw(args: argparse.Namespace) -> int:
    reply = _answer(args.state, command="status")
    if "failed" in reply:
        return 1
    listed = list(dict.fromkeys(change["name"] for change in reply.get("announced", ())))
    for name in args.names:
        if name not in listed:
            remedy = nearest(name, listed) if listed else "Nothing is announced at present."
            raise InputError(f"{name}: no change of this is announced. {remedy}")
    reply = _answer(args.state, command="withdraw", names=args.names or listed)
    if "failed" not in reply:
        print(f"withdrawn: {', '.join(args.names or listed) or 'nothing'}")
    return _exit_status(reply)


def mode(args: argparse.Namespace) -> int:
    reply = _answer(args.state, command="mode" if args.mode else "status", mode=args.mode)
    if "failed" not in reply:
        print(_mode_line(reply))
    return _exit_status(reply)


def ack(args: argparse.Namespace) -> int:
    reply = _answer(args.state, command="status")
    if "failed" in reply:
        return 1
    listed = [*reply["alarms"], *reply["cleared"]]
    for name in args.names:
        if name not in listed:
            remedy = nearest(name, listed) if listed else "None is listed at present."
            raise InputError(f"{name}: there is no such alarm. {remedy}")
    reply = _answer(args.state, command="ack", names=args.names or listed)
    if "failed" not in reply:
        print(f"acknowledged: {', '.join(reply['acknowledged']) or 'nothing new'}")
    return _exit_status(reply)
