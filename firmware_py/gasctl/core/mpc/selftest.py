"""Tests an `mpc` block against the answers in its image."""

from gasctl.core.image import FULL_SCALE, Section
from gasctl.core.mpc.explicit import Explicit
from gasctl.core.selftest import check_kalman, check_solver

MAX_POINTS = 12


def points_of(section: Section) -> "list[Section]":
    """Return the section of each model of a block. The first is the block's own."""
    count = section.size("schedule/count", 2, MAX_POINTS) if section.has("schedule/count") else 1
    return [section] + [section.part(f"point{k}") for k in range(1, count)]


def _test_point(section: Section) -> None:
    check_kalman(section.part("observer").part("kalman"))
    check_solver(section.part("target").part("qp"))
    explicit = section.size("region_signal", -1, FULL_SCALE) >= 0
    stored = section.part("explicit")
    check_solver(section.part("plan"), (lambda qp: Explicit(stored, qp).run) if explicit else None)
    if len(section.part("target").indices("ratio_rows", -1, FULL_SCALE)):
        check_solver(section.part("loose_plan"))


def self_test(section: Section) -> None:
    """Test the filter and the QPs of each model."""
    for point in points_of(section):
        _test_point(point)
