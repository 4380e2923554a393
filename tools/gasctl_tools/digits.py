"""Rounds numbers, and chooses their digits and their unit of time."""

from __future__ import annotations


def rounded(value: float, digits: int = 2) -> float:
    """Return a number with so many significant digits."""
    return float(f"{value:.{digits}g}") + 0.0  # the sum drops the sign of -0


def figure(value: float, digits: int = 4) -> str:
    """Return a number for a sentence."""
    return f"{rounded(value, digits):.9g}"


def number(value: float, digits: int = 12) -> str:
    """Return a number for a spec."""
    return f"{rounded(value, digits):.12g}"


def time_unit(duration_s: float) -> tuple[str, float]:
    """Return the unit that suits a duration, and its length in seconds."""
    return ("h", 3600) if duration_s >= 10800 else ("min", 60) if duration_s >= 300 else ("s", 1)
