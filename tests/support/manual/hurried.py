"""`gasctl`, with a controller that does not wait out its period.

In `python hurried.py PACE_S PAUSE ...`, it ticks every PACE_S, except while the file PAUSE exists.
"""

import sys
from pathlib import Path

from gasctl.cli import main
from gasctl.runtime.control.scheduler import RealTime


def tick_done(self, last):
    self.slot += 1
    while not (last or self.sleep(float(sys.argv[1]))) and Path(sys.argv[2]).exists():
        self.beat(True)


if __name__ == "__main__":
    RealTime.tick_done = tick_done
    sys.exit(main(sys.argv[3:]))
