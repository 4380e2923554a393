"""A record and statuses in which one signal takes a given course."""

import math
from dataclasses import replace
from functools import cache

from gasctl.record.image_file import ImageFile
from gasctl.record.schema import Tick, packed, signal_table
from gasctl.record.store import Store
from gasctl.runtime.update.updater import this_run
from support.specs import edited, image_of, pid_loop

EPOCH = 1.9e9


@cache
def image_with(unit, period_s, more):
    changes = {"period_s": period_s, "block/b/outputs/y/unit": unit}
    changes["block/b/outputs/y/integral_s"] = 100
    if more:  # which shifts the columns
        changes["block/b/inputs"] = {
            name: {"min": 0, "max": 1, "split": split}
            for name, split in (("u", [0, 50]), ("v", [50, 100]))
        }
    return image_of(edited(pid_loop(), changes))


class Run:
    """Makes the ticks and the statuses of one run, with a given course of y."""

    def __init__(self, folder, started=EPOCH, unit="m", period_s=1, more=False):
        (path := folder / f"{started}.gci").write_bytes(image_with(unit, period_s, more))
        self.image = ImageFile(path)
        run = replace(this_run(self.image), started=started, extras=["mode"])
        self.store = Store(folder / "record.sqlite", run, 10**9)
        self.clock, self.unit, self.period_s = started, unit, period_s
        self.number, self.waiting = 0, []

    def tick(self, values, history=None, speed=1):
        controller = self.image.controller
        for value in values:
            controller.put("y", math.nan if value is None else value)
            data = 2 * signal_table(controller) + packed([1.0])
            time_s, saved = float(self.number * self.period_s), self.number % 120 == 0
            self.waiting.append(
                Tick(self.number, self.clock, time_s, False, data, b"x" if saved else None)
            )
            self.number += 1
            if history:
                status = {"ticks": self.number, "time": self.clock, "time_s": time_s}
                status |= {"image": self.image.digest, "period_s": self.period_s}
                history.add(status | {"signals": {"y": {"value": value, "unit": self.unit}}})
            self.clock += self.period_s / speed
        return self

    def flush(self, *events):
        self.store.append(self.waiting, events)
        self.store.close()
        self.waiting = []
        return self
