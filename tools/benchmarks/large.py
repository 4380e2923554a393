"""Designs plants of 20 inputs and 30 outputs, and times their ticks."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w


def large_plant(
    seed: int, inputs: int = 20, outputs: int = 30, density: float = 1.0
) -> dict[str, Any]:
    """Return a spec of second-order pairs with dead times, and with nothing about its tuning.

    Three quarters of the inputs have an output with a setpoint. The other outputs have limits.
    """
    random, held = np.random.default_rng(seed), 3 * inputs // 4
    valve = {"nominal": 50, "min": 0, "max": 100, "max_step": 5}
    block: dict[str, Any] = {"kind": "mpc", "inputs": {f"u{j}": valve for j in range(inputs)}}
    sensor = {"nominal": 0, "range": [-300, 300], "noise": 0.05}
    block["outputs"] = {
        f"y{i}": sensor | ({"setpoint": 0} if i < held else {"min": -25, "max": 25})
        for i in range(outputs)
    }
    block["model"] = {
        f"y{i}.u{j}": {
            "gain": 1.0 if i % inputs == j else random.uniform(-0.2, 0.2),
            "lag_s": [random.uniform(40, 300), random.uniform(5, 40)],
            "delay_s": random.uniform(0, 60),
        }
        for i in range(outputs)
        for j in range(inputs)
        if i % inputs == j or random.random() < density
    }
    return {"format": 2, "period_s": 10, "block": {"plant": block}}


def _gasctl(*words: object) -> list[str]:
    command = [sys.executable, "-m", "gasctl", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def main() -> None:
    plants = {
        "2 by 3": large_plant(1, 2, 3),
        "15 by 25, a third of the pairs": large_plant(2, 15, 25, 0.3),
        "20 by 30, all pairs": large_plant(3),
    }
    with tempfile.TemporaryDirectory() as folder:
        spec, image, first_s = Path(folder, "spec.toml"), Path(folder, "plant.gci"), 0.0
        for name, tables in plants.items():
            spec.write_text(tomli_w.dumps(tables), "utf-8")
            started = time.perf_counter()
            lines = _gasctl("design", spec, "-o", image)
            seconds = time.perf_counter() - started
            first_s = first_s or seconds
            peak = max(float(line.split()[-1]) for line in lines if "sensitivity peak:" in line)
            print(f"\n{name}: designed in {seconds:.1f} s, {seconds / first_s:.1f} times the first")
            print(f"  largest sensitivity peak {peak}; {image.stat().st_size:,} bytes")
            for line in (*lines, *_gasctl("inspect", image, "--time")):
                if line.startswith(("Note", "Warning", "slowest", "median")):
                    print(f"  {line}")


if __name__ == "__main__":
    main()
