"""Returns to auto after a short outage, if the site has chosen that.

While in auto, a mark with the time is saved again and again. Its age at the next start is never
less than the outage. A Raspberry Pi wakes with the time at which it stopped, so across a reboot
only a synchronized clock is believed.
"""

from __future__ import annotations

import json
import logging
import math
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from gasctl.runtime.control.modes import Mode, Modes
from gasctl.runtime.state import State

FORMAT = 1
MARKS_PER_LIMIT = 4
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
SYNCHRONIZED = Path("/run/systemd/timesync/synchronized")

log = logging.getLogger("gasctl")


@dataclass(frozen=True)
class Moment:
    boot: str
    since_boot_s: float
    time: float | None  # None unless the clock is synchronized

    def seconds_after(self, other: Moment) -> float:
        """Return infinity if there is no telling."""
        if self.boot and self.boot == other.boot:
            return self.since_boot_s - other.since_boot_s
        if self.time is None or other.time is None or self.time - other.time < self.since_boot_s:
            return math.inf
        return self.time - other.time


def this_boot() -> str:
    with suppress(OSError):
        return BOOT_ID.read_text("ascii").strip()
    return ""


def now(boot: str) -> Moment:
    known = SYNCHRONIZED.exists()
    return Moment(boot, time.clock_gettime(time.CLOCK_BOOTTIME), time.time() if known else None)


def objection(mark: str, pair_id: str, limit_s: float, moment: Moment) -> str:
    """Say why a mark does not allow auto, if it does not."""
    try:
        items = json.loads(mark)
        if items.pop("format") != FORMAT:
            return "another version of gasctl was running"
        if items.pop("pair") != pair_id:
            return "the image or the board has changed"
        outage_s = moment.seconds_after(Moment(**items))
    except (ValueError, TypeError, KeyError, AttributeError):
        return "the file that says when gasctl was last in auto is damaged"
    if outage_s == math.inf:
        return "the box has restarted, and its clock is not synchronized"
    return "" if 0 <= outage_s <= limit_s else f"the outage may have lasted {outage_s:.0f} s"


class Resumption:
    def __init__(self, state: State, limit_s: float | None) -> None:
        self._state = state
        self._limit_s = limit_s
        self._boot = this_boot()
        self._marked, self._marked_pair = -math.inf, ""

    def allowed(self, pair_id: str) -> bool:
        """Say whether this start may go to auto."""
        mark = self._state.saved.last_auto
        if mark and self._limit_s:
            if not (cause := objection(mark, pair_id, self._limit_s, now(self._boot))):
                return True
            log.warning("auto is not resumed: %s", cause)
        self._state.keep(last_auto="")
        return False

    def follow(self, modes: Modes, pair_id: str, last: bool = False) -> None:
        """Renew the mark when it is due. The end of a wish for auto removes it."""
        if not self._limit_s or modes.mode is not Mode.AUTO:
            self._marked = -math.inf
            return
        old = time.monotonic() - self._marked >= self._limit_s / MARKS_PER_LIMIT
        if old or last or pair_id != self._marked_pair:
            self._marked, self._marked_pair = time.monotonic(), pair_id
            items = {"format": FORMAT, "pair": pair_id, **asdict(now(self._boot))}
            self._state.keep(last_auto=json.dumps(items) + "\n")
