"""Runs scenarios through the command, and reads what it wrote."""

import json

import numpy as np
import pandas as pd

from gasctl.cli import main


def bench(kind, scenario, folder, *words):
    """Return the exit status, the result and the trace."""
    status = main([*map(str, (kind, scenario, "-o", folder, *words))])
    assert status != 2
    trace = pd.read_csv(folder / "trace.csv", dtype=float)
    trace = np.asarray(trace.to_records(index=False))
    return status, json.loads((folder / "result.json").read_text()), trace


def failures(result):
    return [verdict for verdict in result["expectations"] if not verdict["passed"]]
