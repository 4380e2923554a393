"""Random plants with analysers, ramps, prices and an unmeasured output at once, and wrong gains."""

import numpy as np

import gasctl
from gasctl.core.image import Image
from gasctl_tools.design.image import design
from gasctl_tools.design.margins.verdict import verdicts_on
from support.specs import TransferPlant, parsed, random_spec

TICKS, LAST = 2500, 300


def draw(random):
    """Return a spec, and how far each setpoint's own input can move it."""
    tables = random_spec(random) | {"format": 2}
    block, sizes = tables["block"]["b"], {}
    for key in ("horizon", "moves", "limits"):
        block.pop(key, None)
    widths = {name: item["max"] - item["min"] for name, item in block["inputs"].items()}
    for name, output in block["outputs"].items():
        sizes[name] = output.pop("scale")
        if random.random() < 0.6:
            output["sample_s"] = int(random.choice([3, 8, 20]))
            output.update({"age_s": int(random.integers(1, 25))} if random.random() < 0.4 else {})
        if random.random() < 0.4:
            output["ramp_per_s"] = sizes[name] / 200
    if len(widths) > len(sizes) and random.random() < 0.6:
        for name, item in block["inputs"].items():
            item["price"] = random.normal() / widths[name]
    if random.random() < 0.4:
        block["outputs"]["z"] = {"nominal": 0, "measured": False}
        block["model"]["z"] = {
            n: {"gain": random.normal() / w, "lag_s": 5} for n, w in widths.items()
        }
    return tables, sizes


def judge(seed):
    """Return the largest stated peak, and the error that lasts, as a share of an output's size."""
    random = np.random.default_rng(seed)
    tables, sizes = draw(random)
    block, spec = tables["block"]["b"], parsed(tables)
    controller = gasctl.Controller(Image(design(spec), "image"))
    peak = max(found.peak if found else np.inf for _, found in verdicts_on(spec)[0].cases)
    plant, outputs = TransferPlant(tables, random.choice([0.8, 1.2])), block["outputs"]
    goals = {n: outputs[n]["nominal"] + random.uniform(-0.2, 0.2) * sizes[n] for n in sizes}
    for name, goal in goals.items():
        controller.set(f"{name}.setpoint", goal, in_s=random.choice([0, 40]))
    loads = {
        n: random.uniform(-0.05, 0.05) * (u["max"] - u["min"]) for n, u in block["inputs"].items()
    }
    phases, past, held = dict(zip(sizes, random.integers(20, size=len(sizes)), strict=True)), [], {}
    for tick in range(TICKS):
        past.append(plant.outputs())
        for name in sizes:
            if not tick or (tick + phases[name]) % outputs[name].get("sample_s", 1) == 0:
                held[name] = past[max(tick - outputs[name].get("age_s", 0), 0)][name]
        plant.advance({name: x + loads[name] for name, x in controller.step(held).items()})
        assert controller.get("b.status") == controller.get("b.saturations") == 0, seed
    return peak, max(abs(row[n] - goals[n]) / sizes[n] for row in past[-LAST:] for n in sizes)
