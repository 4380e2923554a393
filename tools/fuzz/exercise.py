"""Loads an image, and puts whatever is accepted through all that the box does with it."""

from __future__ import annotations

import contextlib
import math
import sys
from importlib import import_module
from random import Random
from types import SimpleNamespace
from unittest import mock

from gasctl.core.controller import KINDS, Controller
from gasctl.core.errors import InputError
from gasctl.core.image import Image

TICKS = 8
ODD = (0.0, -1.0, 1e-300, 1e9, -1e9, 9e99, -9e99, math.inf, math.nan)


def exercise(data: bytes, random: Random) -> str:
    """Return what became of an image. Any exception is a fault."""
    try:
        controller, outcome = Controller(Image(data, "mutant")), "accepted"
    except InputError as error:
        if b"self-test" not in str(error).encode():  # raises if it cannot be printed
            return "refused"
        # Whoever crafts an image can craft its vectors too, so the self-test guards no memory.
        untested = {
            name: SimpleNamespace(
                build=(kind := import_module(name)).build,
                __path__=kind.__path__,
                __spec__=kind.__spec__,
            )
            for name in KINDS.values()
        }
        try:
            with mock.patch.dict(sys.modules, untested):
                controller, outcome = Controller(Image(data, "mutant")), "run without self-test"
        except InputError:
            return "refused"
    drive(controller, random)
    return outcome


def drive(controller: Controller, random: Random) -> None:
    """Tick with usual and odd measurements and settings, across checkpoints."""
    usual = {name: controller.get(name) for name in controller.named("measurement", "disturbance")}
    settings = controller.named("setting")
    saved = controller.checkpoint()
    for tick in range(TICKS):
        for name in random.sample(settings, min(len(settings), tick)):
            value = random.choice([*controller.allowed(name), 1.0, controller.get(name) * 1.1])
            with contextlib.suppress(InputError):
                controller.set(name, value, random.choice([0, 0, 1, 5]) * controller.period_s)
        odd_share = random.choice([0.0, 0.0, 0.3])
        controller.step(
            {
                name: random.choice(ODD)
                if random.random() < odd_share
                else value * random.gauss(1, 0.1)
                for name, value in usual.items()
            }
        )
        if tick % 3 == 1:
            controller.tick(True)
        if tick == TICKS // 2:
            controller.resume(saved)
    controller.resume(controller.checkpoint())
    controller.tick(False)
