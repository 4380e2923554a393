"""`inspect --time`: how long an image's ticks take on this machine. It needs no numpy."""

from __future__ import annotations

import argparse
import random
import statistics
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gasctl.blocks import views_of
from gasctl.blocks.variables import variables_of
from gasctl.blocks.view import View
from gasctl.core.controller import Controller
from gasctl.core.errors import InputError
from gasctl.core.image import read_image
from gasctl.core.signals import DISTURBANCE, MEASUREMENT

TICKS, ROUNDS, BUDGET_S = 400, 3, 5.0  # the budget is for one round
UPSET_TICKS = 10
BUSY = 0.5  # of the period; the bus needs the rest


def _upset(views: list[View], dice: random.Random) -> None:
    """Move every setpoint and measured disturbance within its range, at once or announced."""
    controller = views[0].controller
    in_s = dice.choice([0, 0, 5 * controller.period_s])
    for name, variable in variables_of(controller, views).items():
        signal = name if variable.kind == "disturbance" else variable.setpoint
        if signal and (ends := variable.range or controller.allowed(signal)):
            present, goal = controller.get(signal), dice.uniform(*ends)
            value = present + dice.choice([0.03, 0.3]) * (goal - present)
            with suppress(InputError):  # it follows another block, or has no range
                controller.set(signal, value, in_s)


def _ticks_s(views: list[View], most: int) -> Iterator[float]:
    """Yield the time of each tick, on a plant that does what the models expect."""
    controller, dice = views[0].controller, random.Random(0)
    names, end = controller.names, time.monotonic() + BUDGET_S
    usual = {name: controller.get(name) for name in controller.named(MEASUREMENT, DISTURBANCE)}
    pairs = [pair for v in views for pair in zip(v.measurements, v.estimates, strict=False)]
    for tick in range(most):
        if tick % UPSET_TICKS == 0:
            controller.checkpoint()  # as in a run, this leaves the solvers cold
            _upset(views, dice)
        known = usual | {names[y]: controller.get(names[x]) for y, x in pairs if names[y] in usual}
        measured = {name: value * dice.gauss(1, 1e-4) for name, value in known.items()}
        started = time.perf_counter()
        controller.step(measured)
        yield time.perf_counter() - started
        if time.monotonic() > end:
            return


def time_ticks(path: Path) -> int:
    """Print the slowest tick. Each counts with its best round, so other programs do not show."""
    image = read_image(path)
    controller = Controller(image)
    views, start = views_of(image, controller), controller.checkpoint()
    times = list(_ticks_s(views, TICKS))
    for _ in range(ROUNDS - 1):
        controller.resume(start)
        again = list(_ticks_s(views, len(times)))
        times[: len(again)] = map(min, times, again)
    slowest, period_s = max(times), controller.period_s
    print(
        f"slowest of {len(times)} ticks with jumping setpoints: {1e3 * slowest:.3g} ms, "
        f"{100 * slowest / period_s:.2g} % of the period of {period_s:g} s"
    )
    print(f"median tick: {1e3 * statistics.median(times):.3g} ms; both are without the bus")
    if slowest > BUSY * period_s:
        print(
            "This machine is too slow for that period. Raise period_s, or lower moves in the spec."
        )
    return int(slowest > BUSY * period_s)


def inspect(args: argparse.Namespace) -> int:
    return time_ticks(args.image)
