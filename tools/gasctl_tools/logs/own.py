"""What is special about gasctl's own export and trace."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasctl_tools.arrays import Matrix
from gasctl_tools.logs.names import Heading

OWN_TIME = "time_s"  # plant time, unlike time.utc, which under lockstep is the bench's
APPLIED, TRUE = ".applied", ".true"


def is_own(headings: Sequence[Heading]) -> bool:
    texts = [heading.text for heading in headings]
    marked = any(text == "time.utc" or text.endswith((APPLIED, TRUE)) for text in texts)
    return marked and texts.count(OWN_TIME) == 1


def received(heading: Heading, headings: Sequence[Heading]) -> Heading:
    """Return the column that says what the plant got, which need not be the move."""
    by_text = {other.text: other for other in headings}
    applied = by_text.get(heading.text + APPLIED)
    return by_text.get(heading.text + TRUE, applied) if applied else heading


def as_received(applied: Matrix, times_s: Matrix) -> Matrix:
    """A tick reports the period before it. The last of a run has no successor, and stays."""
    runs_on = np.diff(times_s, append=-np.inf) > 0
    return np.where(runs_on, np.roll(applied, -1), applied)
