#!/usr/bin/python3 -IS
"""The `gasctl` command of the Debian package.

With -I and -S, Python ignores PYTHONPATH, the working directory and all site-packages.
"""

import os
import sys
from pathlib import Path


def main() -> int:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "lib/gasctl"))
    os.environ["GASCTL_STATE"] = os.environ.get("GASCTL_STATE") or "/var/lib/gasctl"
    from gasctl import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
