"""Runs scenarios through the command, and reads what it wrote."""

import json
from contextlib import nullcontext
from unittest import mock

import numpy as np

from gasctl.cli import main


def bench(kind, scenario, folder, *words, charts=False):
    """Return the exit status, the result and the trace. Charts take longer than most runs."""
    undrawn = mock.patch("gasctl_tools.bench.results.charts.sections", return_value=[])
    with nullcontext() if charts else undrawn:
        status = main([*map(str, (kind, scenario, "-o", folder, *words))])
    assert status != 2
    trace = np.genfromtxt(folder / "trace.csv", delimiter=",", names=True, deletechars="")
    return status, json.loads((folder / "result.json").read_text()), trace


def failures(result):
    return [verdict for verdict in result["expectations"] if not verdict["passed"]]
