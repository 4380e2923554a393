"""Random plants with several inputs and outputs, each run with wrong gains and dead times."""

import copy
import itertools

import numpy as np

from support.specs import controller_of
from support.tuning.plants import Plant

GAIN_ERROR, LATE = 0.3, 1.2
STILL, EXACT = 1e-3, 1e-4  # of an input's range, and of an output's size


def draw(seed):
    """Return a spec without tuning, in units of any size, and the size of each output.

    Every third plant is ill-conditioned, and some have a spare input or an integrator.
    """
    random = np.random.default_rng(seed)
    outputs = int(random.integers(2, 4))
    ill = seed % 3 == 0
    inputs = outputs + int(random.random() < 0.25)
    singular = np.geomspace(
        1, 1 / (random.uniform(20, 150) if ill else random.uniform(1, 5)), outputs
    )
    turns = [np.linalg.qr(random.normal(size=(n, n)))[0] for n in (outputs, inputs)]
    gains = turns[0] * singular @ turns[1][:outputs]
    gains /= np.abs(gains).max(axis=1, keepdims=True)
    widths, sizes = 10 ** random.uniform(-2, 3, inputs), 10 ** random.uniform(-2, 3, outputs)
    block = {"kind": "mpc", "inputs": {}, "outputs": {}, "model": {}}
    for j, width in enumerate(widths.tolist()):
        item = {"nominal": width, "min": width / 2, "max": 1.5 * width}
        if random.random() < 0.5:
            item["max_step"] = width * random.uniform(0.02, 0.2)
        block["inputs"][f"u{j}"] = item
    common = 10 ** random.uniform(0.7, 1.8)
    for i, size in enumerate(sizes.tolist()):
        integrating = not ill and random.random() < 0.15
        block["outputs"][f"y{i}"] = {"nominal": size, "setpoint": size}
        block["model"][f"y{i}"] = {}
        for j, width in enumerate(widths):
            lag = common * random.uniform(0.9, 1.1) if ill else 10 ** random.uniform(0.5, 1.8)
            path = {"lag_s": [lag, lag * random.uniform(0.05, 0.5)][: random.integers(1, 3)]}
            if integrating:
                path = {"lag_s": lag / 10, "integrating": True}
            path["gain"] = float(gains[i, j] * size / width / (30 if integrating else 1))
            block["model"][f"y{i}"][f"u{j}"] = {**path, "delay_s": random.uniform(0, 10)}
    return {"format": 2, "period_s": 1, "block": {"b": block}}, sizes


def with_limits(tables, sizes):
    """Return the spec with limits on its first output, a hundredth of its size away."""
    limited = copy.deepcopy(tables)
    first = limited["block"]["b"]["outputs"]["y0"]
    first |= {"min": float(0.99 * sizes[0]), "max": float(1.01 * sizes[0])}
    return limited


def trials(tables, sizes):
    """Yield what each trial is, its spec, its settings, and where the outputs must end (or NaN)."""
    plant, others = Plant(tables), np.zeros(len(sizes) - 1)
    gains = plant.response(np.exp([1e-7 + 0j]))[0].real * plant.width / sizes[:, None]
    step = 0.05 / np.abs(np.linalg.pinv(gains)[:, 0]).max()
    step = min(step, 0.005)
    yield "free", tables, {"y0.setpoint": sizes[0] * (1 + step)}, [step, *others]
    beyond = {"y0.setpoint": sizes[0] * (1 + 3 * step), "y0.max": sizes[0] * (1 + step)}
    yield "an output on its limit", with_limits(tables, sizes), beyond, [step, *others]
    for j in range(len(plant.inputs)) if np.abs(gains).max() < 1e3 else ():
        # The load below asks for less of every input.
        yield "an input on its limit", tables, {f"u{j}.min": plant.centre[j]}, np.nan * sizes


def judge(seed, ticks=2000):
    """Return the worst swing of an input and the worst offset at the end, each with its trial."""
    tables, sizes = draw(seed)
    plants = [Plant(tables), Plant(tables, LATE)]
    width, swings, offsets, controllers = plants[0].width, [], [], {}
    corners = list(itertools.product((1 - GAIN_ERROR, 1 + GAIN_ERROR), repeat=len(width)))
    for name, spec, settings, ends in trials(tables, sizes):
        if id(spec) not in controllers:
            controller = controller_of(spec)
            controllers[id(spec)] = controller, controller.checkpoint()
        controller, start = controllers[id(spec)]
        for plant, gains in itertools.product(plants, corners):
            for length in (ticks, 10 * ticks):  # without one input, the rest may be nearly singular
                controller.resume(start)
                outputs, moves = plant.run(
                    controller, length, 0.05 * width, gains, settings=settings
                )
                swing = float((np.ptp(moves[-ticks // 10 :], axis=0) / width).max())
                if swing < STILL / 10:
                    break
            trial = f"{name}, gains {gains}, {'late' if plant is plants[1] else 'on time'}"
            swings.append((swing, trial))
            offsets.append((float(np.nan_to_num(np.abs(outputs[-1] / sizes - ends)).max()), trial))
    return max(swings), max(offsets)


def in_other_units(tables, seed):
    """Return the spec with each variable in another unit."""
    random, other = np.random.default_rng(seed), copy.deepcopy(tables)
    block, factors = other["block"]["b"], {}
    for name, item in {**block["inputs"], **block["outputs"]}.items():
        factors[name] = factor = float(10 ** random.uniform(-3, 3))
        item.update({key: value * factor for key, value in item.items()})
    for output, row in block["model"].items():
        for name, path in row.items():
            path["gain"] *= factors[output] / factors[name]
    return other


def change_with_units(seed):
    """Return by how much of their size the moves after a load differ in other units."""
    tables, runs = with_limits(*draw(seed)), []
    for spec in (tables, in_other_units(tables, seed)):
        plant = Plant(spec)
        runs.append(plant.run(controller_of(spec), 300, 0.1 * plant.width)[1] / plant.width)
    return float(np.abs(runs[0] - runs[1]).max() / np.abs(runs[0]).max())
