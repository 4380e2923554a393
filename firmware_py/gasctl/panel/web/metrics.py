"""Writes the controller's status in Prometheus's text format, version 0.0.4."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from gasctl import __version__
from gasctl.panel.poller import LastStatus
from gasctl.runtime.service.control_socket import Message

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MODES = ("monitor", "auto", "fallback")

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def _family(name: str, about: str, samples: Iterable[tuple[dict[str, str], float]]) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    lines = [f"# HELP gasctl_{name} {about}", f"# TYPE gasctl_{name} {kind}"]
    for labels, value in samples:
        pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
        lines.append(f"gasctl_{name}{'{' + pairs + '}' if pairs else ''} {float(value)!r}")
    return "\n".join(lines) + "\n"


def _single(name: str, about: str, value: float) -> str:
    return _family(name, about, [({}, value)])


def _live(status: Message) -> Iterator[str]:
    signals, alarms = status["signals"], status["alarms"]
    unseen = len(status["cleared"]) + sum(not alarm["acknowledged"] for alarm in alarms.values())
    about = {"version": __version__, "image": status["image"]}
    yield _family("info", "The panel's version and the image's digest.", [(about, 1)])
    yield _family(
        "mode", "1 for the present mode.", (({"mode": m}, m == status["mode"]) for m in MODES)
    )
    yield _single("period_seconds", "The time between ticks.", status["period_s"])
    yield _single("ticks_total", "Ticks since the start.", status["ticks"])
    yield _single("overruns_total", "Ticks skipped since the start.", status["overruns"])
    yield _single("alarms", "Alarms that stand.", len(alarms))
    yield _single("alarms_unacknowledged", "Alarms, standing or gone, not acknowledged.", unseen)
    yield _family("alarm", "1 for each alarm that stands.", (({"name": n}, 1) for n in alarms))
    yield _family(
        "alarm_priority",
        "1 for each alarm that stands, with its priority.",
        (({"name": n, "priority": a["priority"]}, 1) for n, a in alarms.items() if "priority" in a),
    )
    yield _family(
        "alarm_stops_control_seconds",
        "Until an alarm stops control; absent if it will not.",
        (({"name": n}, s) for n, a in alarms.items() if (s := a.get("stops_in_s")) is not None),
    )
    yield _family(
        "signal",
        "A signal's value in its own unit; absent while it is bad.",
        (
            ({"name": name, "role": signal["role"], "unit": signal["unit"]}, signal["value"])
            for name, signal in signals.items()
            if signal["value"] is not None and signal["quality"] == "good"
        ),
    )
    yield _family(
        "signal_good",
        "1 while a signal from the plant can be trusted.",
        (
            ({"name": name}, signal["quality"] == "good")
            for name, signal in signals.items()
            if signal["role"] in ("measurement", "disturbance", "applied") or signal.get("from_plc")
        ),
    )


def exposition(view: LastStatus) -> bytes:
    """Stale values are left out, so that they cannot pass for a steady plant."""
    parts = [_single("up", "1 while the controller answers and ticks.", not view.stale)]
    if view.age_s is not None:
        parts.append(_single("tick_age_seconds", "Since the last known tick.", view.age_s))
    if view.status and not view.stale:
        parts.extend(_live(view.status))
    return "".join(parts).encode(errors="replace")
