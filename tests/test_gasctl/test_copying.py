"""A copy of a controller goes on as the original would, compiled and plain."""

import copy
import os
import pickle
import random
import subprocess
import sys
from importlib import import_module

import pytest

import gasctl
from gasctl.core.controller import KINDS
from gasctl.core.signals import DISTURBANCE, MEASUREMENT, SETTING
from support.machine import ROOT
from support.plain import plain_source

IMAGES = sorted(ROOT.glob("tests/stored/**/plant.gci"))
WAYS = (
    gasctl.Controller.copy,
    copy.copy,
    copy.deepcopy,
    lambda controller: pickle.loads(pickle.dumps(controller)),
)


def run(controller, usual, seed, ticks):
    """Return every signal's bits at each tick, under wild and missing readings."""
    draw, rows = random.Random(seed), []
    for _ in range(ticks):
        readings = {name: value * draw.uniform(0.8, 1.2) for name, value in usual.items()}
        controller.step({name: value for name, value in readings.items() if draw.random() > 0.1})
        rows.append([controller.get(name).hex() for name in controller.names])
    return rows


def check(path, ticks, ways):
    untouched, original = gasctl.load(path), gasctl.load(path)
    usual = {name: original.get(name) for name in original.named(MEASUREMENT, DISTURBANCE)}
    fresh = original.copy()
    for controller in (untouched, original, fresh):
        for name in controller.named(SETTING):
            if name.endswith(".setpoint"):
                value = min(1.02 * controller.get(name), controller.allowed(name)[1])
                controller.set(name, value, in_s=1.5 * ticks * controller.period_s)
        run(controller, usual, 1, ticks)
    copies = [way(original) for way in ways]
    other = run(original.copy(), usual, 3, ticks)
    expected = run(untouched, usual, 2, ticks)
    assert other != expected
    for controller in (original, fresh, *copies):
        assert run(controller, usual, 2, ticks) == expected, path


@pytest.mark.parametrize("path", IMAGES, ids=lambda path: "-".join(path.parts[-3:-1]))
def test_a_copy_gives_the_same_bits_and_leaves_the_original_alone(path):
    check(path, 30, WAYS)


def test_an_explicit_plan_is_copied(save):
    from support.specs import example, image_of  # here, as the plain run has no use for it

    check(save("tank.gci", image_of(example("tank"))), 30, WAYS)


@pytest.mark.long
def test_the_plain_core_is_copied_too(tmp_path):
    folders = os.pathsep.join(map(str, (plain_source(tmp_path), ROOT / "tests")))
    command = [sys.executable, __file__]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": folders}, check=True)


if __name__ == "__main__":
    assert gasctl.core.controller.__file__.endswith(".py")
    for module in KINDS.values():
        import_module(module).self_test = lambda section: None  # which takes long uncompiled
    for kind in KINDS:
        images = [path for path in IMAGES if path.parent.name == kind]
        check(min(images, key=lambda path: path.stat().st_size), 2, WAYS[-1:])
