"""A known change of a setpoint beside a sudden one, on the tuner's random single loops."""

import numpy as np

import gasctl
from gasctl.core.image import Image
from gasctl_tools.design.image import design
from support.specs import edited, image_of, parsed
from support.tuning import single
from support.tuning.plants import Plant


def judge(seed):
    """Return the errors of an announced step and of a sudden ramp, over that of a sudden step."""
    family, tables = single.draw(seed)
    image, plant = design(spec := parsed(tables)), Plant(tables)
    (block,), period_s = spec.blocks, tables["period_s"]
    name, ticks = block.outputs[0].name, min(sum(block.spec.step_ticks), 1500)
    step = 0.002 * block.outputs[0].reach

    def error(image, in_ticks, ramp_ticks=1e-9):
        controller = gasctl.Controller(Image(image, "image"))
        goal = {f"{name}.setpoint": block.outputs[0].nominal + step}
        if in_ticks:  # `run` has a tick at rest first
            controller.set(*goal.popitem(), in_s=(in_ticks + 1) * period_s)
        outputs = plant.run(controller, in_ticks + 3 * ticks, settings=goal)[0][:, 0]
        since = np.arange(len(outputs)) - in_ticks + 1e-6
        return np.abs(outputs - step * np.clip(since / ramp_ticks, 0, 1)).sum()

    sudden = error(image, 0)
    ramp_ticks = 5 * sudden / step
    changes = {f"outputs/{name}/ramp_per_s": step / ramp_ticks / period_s, "tuning": block.tuning()}
    ramped = image_of(edited(tables, {f"block/{block.name}/{k}": x for k, x in changes.items()}))
    return family, error(image, ticks) / sudden, error(ramped, 0, ramp_ticks) / sudden
