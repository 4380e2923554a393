"""Random nonlinear plants whose rest, slopes and course are known in closed form.

Each is a linear system in z, seen through x = size * warp(z), with sizes from 1e-9 to 1e6.
`python -m support.own_plants.random_plants COUNT` prints the worst errors.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import linalg

from gasctl_tools.plants.own import load_plant
from gasctl_tools.plants.own.slopes import slopes
from gasctl_tools.plants.own.tangent import Section

# x of z, z of x, and dx/dz of z
WARPS = [("exp(z)", "log(x)", "exp(z)"), ("sinh(z)", "asinh(x)", "cosh(z)"), ("z", "x", "1")]
KINDS = ("gentle", "stiff", "unstable", "integrating")
PERIOD_S = 1.0


def matrices(random, kind):
    n = int(random.integers(2, 6))
    speeds = 10 ** random.uniform(-2.5, 5 if kind == "stiff" else 0, n)
    a = (random.uniform(-0.9, 0.9, (n, n)) / n * (1 - np.eye(n)) - np.eye(n)) * speeds[:, None]
    b = random.uniform(0.2, 1, n) * random.choice([-1, 1], n) * speeds
    if kind == "unstable":
        a[0] *= -0.1 / speeds[0]
        b[0] *= 0.1 / speeds[0]
    if kind == "integrating":
        a[:, 0], a[0], b[0] = 0.0, a[0] * 0.03 * (np.arange(n) > 0), b[0] * 0.03
    return a, b


def errors(seed, folder):
    """Return a plant's kind, and the errors of its rest, its slopes and its course."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    a, b = matrices(random, kind)
    n, sizes = len(a), 10 ** random.uniform(-9, 6, len(a))
    warps = [WARPS[k] for k in random.integers(0, len(WARPS), n)]
    rest = random.uniform(0.3, 1, n) * (random.random(n) < 0.7)
    guess = rest + random.uniform(-1, 1, n) * (0.1 if kind == "unstable" else 3)
    guess[0] = rest[0] if kind == "integrating" else guess[0]
    usual, delay_s = float(10 ** random.uniform(-6, 6)), float(random.integers(0, 12)) / 4

    def warped(z, which=0):
        pairs = zip(warps, z, strict=True)
        return sizes * [eval(warp[which], vars(np), {"z": value}) for warp, value in pairs]

    names = [f"x{i}" for i in range(n)]
    inner = ", ".join(w[1].replace("x", f"x{i} / {sizes[i]}") for i, w in enumerate(warps))
    outer = ", ".join(w[2].replace("z", f"z[{i}]") for i, w in enumerate(warps))
    (path := folder / "plant.py").write_text(
        "from math import *\nimport numpy as np\n"
        f"states = {dict(zip(names, warped(guess).tolist(), strict=True))}\n"
        f"inputs = {{'u': {usual}}}\ndelay_s = {{'u': {delay_s}}}\n"
        f"A, B, REST, SIZES = map(np.array, {[x.tolist() for x in (a, b, rest, sizes)]})\n"
        f"def rates({', '.join(names)}, u):\n    z = np.array([{inner}])\n"
        f"    return SIZES * [{outer}] * (A @ (z - REST) + B * (u / {usual} - 1))\n"
    )
    plant = load_plant(path)
    plant.settle(plant.defaults, {"u": usual})

    def distance(z):
        found = list(plant.truth(plant.defaults, {"u": usual}).values())
        return np.abs((found - warped(z)) / warped(z, 2)).max()

    rest_error, turn = distance(rest), warped(rest, 2)
    section = Section(plant, plant.defaults, ["u"], [])
    found = slopes(section, section.rest([usual]))
    true = np.column_stack([a, b])
    off = np.abs(found.values * np.append(turn, usual) / turn[:, None] - true)
    slope_error = (off / np.abs(true).max(axis=1, keepdims=True)).max()
    slope_error += found.kinks.any() + found.unsure.any()
    quarter = linalg.expm(np.vstack([true, np.zeros(n + 1)]) * PERIOD_S / 4)
    moves = random.uniform(-0.5, 0.5, 5).repeat(4)
    arriving = np.concatenate([np.zeros(int(4 * delay_s)), moves.repeat(4)])
    z, course_error = np.zeros(n), 0.0
    for k, move in enumerate(moves):
        plant.advance(plant.defaults, {"u": usual * (1 + move)}, PERIOD_S)
        for u in arriving[4 * k : 4 * k + 4]:
            z = (quarter @ np.append(z, u))[:n]
        course_error = max(course_error, distance(rest + z))
    return kind, rest_error, slope_error, course_error


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [errors(seed, Path(scratch)) for seed in range(int(sys.argv[1]))]
    for name in KINDS:
        worst = np.max([row[1:] for row in rows if row[0] == name], axis=0)
        print("{}: rest {:.1e}, slopes {:.1e}, course {:.1e}".format(name, *worst))
