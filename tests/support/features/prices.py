"""The target of a block with prices, beside scipy's linprog."""

import numpy as np
from scipy import optimize

from support.specs import controller_of, spec_of

# With these, no search is needed, and the target is the same.
BY_HAND = {"weight": 1, "move_weight": 1, "drift": 0, "noise": 0}


def priced_plant(random):
    """Return a spec in units of any size, and its gains. The first output may have a setpoint."""
    inputs, outputs = random.integers(2, 7), random.integers(1, 6)
    spans, sizes = 10 ** random.uniform(-2, 3, inputs), 10 ** random.uniform(-2, 3, outputs)
    gains = random.normal(size=(outputs, inputs)) * sizes[:, None] / spans
    block = {"horizon": 8, "moves": 2, "inputs": {}, "outputs": {}, "model": {}}
    for j, span in enumerate(spans):
        weights = {key: value / span**2 for key, value in BY_HAND.items()}
        block["inputs"][f"u{j}"] = {"nominal": 2 * span, "min": span, "max": 3 * span, "price": 0}
        block["inputs"][f"u{j}"] |= weights
    for i, size in enumerate(sizes):
        own = {"nominal": 0, "scale": size, "noise": size / 100, "drift": size / 100, "price": 0}
        ends = {"min": -size * random.uniform(0.2, 2), "max": size * random.uniform(0.2, 2)}
        held = i == 0 and random.random() < 0.5
        block["outputs"][f"y{i}"] = own | ({"setpoint": 0} if held else ends)
        block["model"][f"y{i}"] = {f"u{j}": {"gain": g, "lag_s": 2} for j, g in enumerate(gains[i])}
    return spec_of(block) | {"format": 2}, gains, np.hstack([spans, sizes])


def distance_from_linprog(seed):
    """Return the largest over several sets of prices, as a share of an input's range."""
    random = np.random.default_rng(seed)
    tables, gains, sizes = priced_plant(random)
    controller, block, worst = controller_of(tables), tables["block"]["b"], 0.0
    spans, names = sizes[: gains.shape[1]], [*block["inputs"], *block["outputs"]]
    ends = [(y.get("min", 0), y.get("max", 0)) for y in block["outputs"].values()]
    shares = np.vstack([np.eye(len(spans)), gains * spans / sizes[len(spans) :, None]])
    low, high = np.array(ends).T / sizes[len(spans) :]
    for _ in range(4):
        prices = random.normal(size=len(names)) * 10 ** random.uniform(-2, 0, len(names))
        for name, price in zip(names, 1e3 * prices / sizes, strict=True):
            controller.set(f"{name}.price", price)
        controller.step(
            dict.fromkeys(block["outputs"], 0.0),
            {n: 2 * x for n, x in zip(names, spans, strict=False)},
        )
        assert controller.get("b.status") == 0
        rows = np.vstack([shares[len(spans) :], -shares[len(spans) :]])
        best = optimize.linprog(prices @ shares, rows, np.hstack([high, -low]), bounds=(-1, 1)).x
        found = [controller.get(f"{name}.target") for name in block["inputs"]] / spans - 2
        worst = max(worst, np.abs(found - best).max() / 2)
    return worst
