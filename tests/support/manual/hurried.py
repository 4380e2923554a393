"""`gasctl`, with a controller that does not wait out its period: `python hurried.py PACE_S ...`."""

import sys

from gasctl.cli import main
from gasctl.runtime.control.scheduler import RealTime


def tick_done(self, last):
    self.slot += 1
    self.sleep(0.0 if last else float(sys.argv[1]))


if __name__ == "__main__":
    RealTime.tick_done = tick_done
    sys.exit(main(sys.argv[2:]))
