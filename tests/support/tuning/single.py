"""Single loops from the test batch of Åström and Hägglund (2004), beside the best PI loop."""

from typing import NamedTuple

import control
import numpy as np

from support.specs import controller_of
from support.tuning.plants import Plant, continuous

PEAK = 1.6
FREQUENCIES = np.geomspace(1e-5, np.pi, 3000)


def _between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _split(random):
    delay = min(_between(random, 0.01, 1), 0.99)
    return 1 - delay, delay


def _inverse(random):
    times = {"lag_s": 1, "lead_s": -_between(random, 0.3, 5), "delay_s": random.uniform(0, 1)}
    return {"integrating": True, **times}


FAMILIES = {
    "lag and dead time": lambda r: {"lag_s": _between(r, 0.02, 1000), "delay_s": 1},
    "two lags and dead time": lambda r: {"lag_s": [_between(r, 0.01, 500)] * 2, "delay_s": 1},
    "three lags": lambda r: {"lag_s": [1, *[_between(r, 0.005, 10)] * 2]},
    "equal lags": lambda r: {"lag_s": [1] * int(r.integers(3, 9))},
    "four graded lags": lambda r: {"lag_s": (r.uniform(0.1, 0.9) ** np.arange(4)).tolist()},
    "integrator": lambda r: dict(
        zip(("lag_s", "delay_s"), _split(r), strict=True), integrating=True
    ),
    "unequal lags and dead time": lambda r: {
        "lag_s": [_between(r, 1, 10), (times := _split(r))[0]],
        "delay_s": times[1],
    },
    "inverse response": lambda r: {"lag_s": [1] * 3, "lead_s": -r.uniform(0.1, 1.1)},
    "lag and resonance": lambda r: _resonant(r.uniform(0.1, 1)),
    "integrator with inverse response": _inverse,
}


def _resonant(lag):
    """Return 1 / ((s + 1) (lag² s² + 1.4 lag s + 1)) in partial fractions."""
    first = 1 / (lag**2 - 1.4 * lag + 1)
    second = {"gain": 1 - first, "lag_s": lag, "damping": 0.7}
    return [{"gain": first, "lag_s": 1}, {**second, "lead_s": -first * lag**2 / (1 - first)}]


def _apparent_delay(paths):
    """Return where the steepest tangent of the step response starts."""
    plant = control.parallel(*(control.ss(continuous(path)) for path in paths))
    poles = np.abs(plant.poles())
    longest = 12 / poles[poles > 0].min()
    rough = np.linspace(0, longest, 4000)
    for _ in range(2):
        response = control.step_response(plant, rough).outputs
        slopes = np.gradient(response, rough)
        k = int(np.argmax(slopes >= 0.99 * slopes.max()))
        start, rough = rough[k] - response[k] / slopes[k], np.linspace(0, 2 * rough[k + 1], 4000)
    return max(start, 0.0) + paths[0].get("delay_s", 0)


def draw(seed):
    """Return a family's name and a spec without tuning, sampled 3 to 12 times per dead time."""
    random = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    drawn = FAMILIES[family](random)
    paths = [{"gain": 1.0, **path} for path in (drawn if isinstance(drawn, list) else [drawn])]
    period_s = max(_apparent_delay(paths) / _between(random, 3, 12), 0.001)
    factor = random.choice([-1, 1]) * _between(random, 0.01, 100)
    block = {
        "kind": "mpc",
        "inputs": {"u": {"nominal": 50, "min": 0, "max": 100}},
        "outputs": {"y": {"nominal": 0, "setpoint": 0}},
        "model": {"y": {"u": [{**path, "gain": float(path["gain"] * factor)} for path in paths]}},
    }
    return family, {"format": 2, "period_s": float(period_s), "block": {"b": block}}


class Figures(NamedTuple):
    peak: float
    error: float  # integrated, after a unit load
    noise: float  # on the input, per unit on the output


def best_pi(plant):
    """Return the figures of the PI loop with the least error at the peak, and how long it takes."""
    z = np.exp(1j * FREQUENCIES)
    g = plant.response(z)[:, 0, 0]
    g *= np.sign((g[0] * np.exp(0.25j * np.pi)).real)
    crossing = np.flatnonzero(np.unwrap(np.angle(g)) < -np.pi + 1e-6)[0]

    def most_integral(gain):
        low, high = 0.0, 2 * FREQUENCIES[crossing] / abs(g[crossing])
        for integral in (high / 2**k for k in range(1, 25)):
            distance = 1 + g * (gain + (low + integral) * z / (z - 1))
            circled = abs(np.unwrap(np.angle(distance * 1j))[-1] - np.pi / 2) > 1
            low += integral * (np.abs(distance).min() * PEAK >= 1 and not circled)
        return low

    loops = [(k, most_integral(k)) for k in np.linspace(0.02, 0.38, 37) / abs(g[crossing])]
    gain, integral = max(loops, key=lambda loop: loop[1])
    ticks = int(40 * gain / integral + 60 / FREQUENCIES[crossing])
    z = np.exp(2j * np.pi * (np.arange(ticks) + 0.5) / ticks)  # between the usual points, to miss 1
    sampled = plant.response(z)[:, 0, 0] * np.sign(
        (plant.response(np.exp([1e-9 + 0j]))).real.item()
    )
    found = []
    for k, most in (loop for loop in loops if loop[1] > 0.7 * integral):
        for i in most * np.array([1, 0.95, 0.9, 0.8]):
            controller = k + i * z / (z - 1)
            left = 1 / (1 + sampled * controller)
            error = np.abs(np.fft.ifft(sampled * left * z / (z - 1))).sum()
            noise = np.sqrt(np.mean(np.abs(controller * left) ** 2))
            found.append(Figures(float(np.abs(left).max()), float(error), float(noise)))
    return min(found, key=lambda figures: figures.error), ticks


def measure(tables, plant, ticks):
    """Return the figures of a spec's controller, from two runs that stay within its limits."""
    controller = controller_of(tables)
    start = controller.checkpoint()
    load = 0.1 * plant.width[0]
    outputs, moves = plant.run(controller, ticks, load)
    pulse = np.diff(1 + moves[:, 0] / load, prepend=0)
    peak = np.abs(np.fft.rfft(pulse, 8 * ticks)).max()
    controller.resume(start)
    spike = np.abs(outputs).max() / 100 * np.eye(ticks, 1)
    noise = np.linalg.norm(plant.run(controller, ticks, noise=spike)[1]) / spike.max()
    return Figures(float(peak), float(np.abs(outputs).sum() / load), float(noise))


def judge(tables):
    """Return a spec's peak, and its error and noise over those of the best PI loop."""
    plant = Plant(tables)
    peer, ticks = best_pi(plant)
    own = measure(tables, plant, ticks)
    return Figures(own.peak, own.error / peer.error, own.noise / peer.noise)
