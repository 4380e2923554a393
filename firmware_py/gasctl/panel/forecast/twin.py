"""Predicts the future with a copy of the controller.

A twin of the controller goes on from a snapshot without measurements, so that its estimates are
its models' answer to its own moves. Settings and disturbances stay as they are, but
for what has been announced.
"""

from __future__ import annotations

import logging
import math
import threading
import time
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path

from gasctl.blocks import views_of
from gasctl.blocks.active_limits import held_back
from gasctl.blocks.view import View
from gasctl.core.controller import Controller
from gasctl.core.errors import InputError
from gasctl.core.image import Image
from gasctl.core.signals import DISTURBANCE, SETTING
from gasctl.record.reader import opened
from gasctl.runtime.service.control_socket import Message

MAX_POINTS = 200
BUDGET_S = 0.5  # of processor time, for the future and again for the limits

log = logging.getLogger("gasctl")


class Twin:
    """A controller that moves nothing."""

    def __init__(self, image: Image) -> None:
        self.controller = controller = Controller(image)
        self.views = views_of(image, controller)

    def _followed(self, view: View, j: int) -> bool:
        """Say whether the block below an input is free to follow it."""
        values = self.controller.signals.values
        lower = [other for other in self.views if view.moves[j] in other.sources]
        manual = any(values[at] > 0.5 for other in lower for at in other.manual)
        return view.below[j] < 0 or not (manual or values[view.below[j]])

    def _foreseeable(self) -> list[View]:
        """Return the blocks with a model that need nothing of a block without one.

        A lower loop without a model is taken to follow at once, as the upper model takes it.
        """
        names, roles = self.controller.names, self.controller.roles
        steady = {-1, *(at for at, role in enumerate(roles) if role in (SETTING, DISTURBANCE))}
        found = [view for view in self.views if view.horizon]
        while True:
            owned = {at for v in found for at in (*v.moves, *v.measurements, *v.sums)}
            owners = {names[at] for at in owned} | {view.name for view in found}
            known = steady | {at for at, name in enumerate(names) if name.split(".")[0] in owners}
            kept = [
                view
                for view in found
                if known.issuperset(view.sources)
                and all(at in known or self._followed(view, j) for j, at in enumerate(view.below))
            ]
            if len(kept) == len(found):
                return kept
            found = kept

    def future(self, snapshot: list[float], spent: Callable[[], bool]) -> Message:
        """Tick over the longest horizon, or until the time is spent or a block has a fault."""
        controller = self.controller
        controller.resume(snapshot)
        values, bad = controller.signals.values, controller.signals.bad
        views = self._foreseeable()
        moves = [pair for v in views for pair in zip(v.moves, v.applied, strict=False)]
        outputs = [pair for v in views for pair in zip(v.measurements, v.estimates, strict=True)]
        shown = [at for at, _ in (*outputs, *moves)]

        def stand_in() -> None:
            for measurement, estimate in outputs:  # for a block that reads another's output
                values[measurement], bad[measurement] = values[estimate], 0

        def faults() -> list[object]:
            return [fault for view in views for fault in view.faults()]

        controller.restrict([view.block for view in views], stand_in)
        faults()  # those up to the snapshot do not count
        rows: list[Sequence[float]] = []
        for _ in range(max((view.horizon for view in views), default=0)):
            for move, applied in moves:  # a lower block with a model then reports its own
                values[applied], bad[applied] = values[move], 0
            for measurement, _ in outputs:
                bad[measurement] = 1
            for due, signal, value in controller.signals.announced:
                if due == 0:
                    values[signal] = value
            controller.tick(False)
            row = array("d", [values[at] for at in shown])
            if not math.isfinite(sum(row)) or faults():
                break
            rows.append(row)
            if spent():
                break
        ticks = range(len(rows), 0, -(math.ceil(len(rows) / MAX_POINTS) or 1))[::-1]
        return {
            "time_s": [tick * controller.period_s for tick in ticks],
            "signals": {
                controller.names[at]: [rows[tick - 1][k] for tick in ticks]
                for k, at in enumerate(shown if rows else ())
            },
        }


class Forecaster:
    """Thread-safe. Callers share what it returns, and must not change it."""

    def __init__(self, folder: Path, work_s: Callable[[], float] = time.thread_time) -> None:
        self.folder = folder
        self._work_s = work_s
        self._lock = threading.Lock()
        self._digest = self._failure = ""
        self._twin: Twin | None = None
        self._last: tuple[list[float], Message | None] = ([], None)

    def forecast(self, reply: Message) -> Message | None:
        """Return `time_s`, `signals` and `held_back` for the reply to a `snapshot` request.

        Outside auto there is none, because the controller's moves do not reach the plant.
        """
        if reply.get("mode") != "auto" or not reply.get("ticks") or "snapshot" not in reply:
            return None
        with self._lock:
            try:
                twin = self._twin_of(reply["image"])
                if reply["snapshot"] != self._last[0]:
                    self._last = reply["snapshot"], self._look_ahead(twin, reply["snapshot"])
            except (InputError, ValueError, TypeError) as error:  # no image yet, or a damaged one
                if str(error) != self._failure:
                    log.warning("there is no forecast: %s", error)
                self._failure = str(error)
                return None
            self._failure = ""
            return self._last[1]

    def _twin_of(self, digest: str) -> Twin:
        if self._twin is None or digest != self._digest:
            self._twin, self._digest, self._last = None, digest, ([], None)
            with opened(self.folder) as record:
                image = record.image_with(digest)
            self._twin = Twin(image)
        return self._twin

    def _budget(self) -> Callable[[], bool]:
        end_s = self._work_s() + BUDGET_S
        return lambda: self._work_s() > end_s

    def _look_ahead(self, twin: Twin, snapshot: list[float]) -> Message | None:
        future = twin.future(snapshot, self._budget())
        causes = held_back(twin.views, snapshot, self._budget())
        return future | {"held_back": causes} if future["signals"] or causes else None
