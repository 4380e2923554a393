"""Logs that give no map, or a doubtful one."""

import numpy as np
import pytest

from gasctl import InputError
from gasctl_tools.fitting.gp.collinearity import find_ties
from gasctl_tools.fitting.gp.findings import is_usable, warnings_of
from gasctl_tools.fitting.gp.plant import map_plant
from test_gasctl_tools.fitting.gp.riser import as_log, respond, settings, step_test

LEVELS = settings(30)
DRIVES, OUTPUT = step_test(LEVELS, hold=50, noise=0.2)
SAMPLES = np.arange(len(OUTPUT))
WHITE = np.random.default_rng(1).normal(0, 0.1, len(OUTPUT))


def having(column, values, rows=LEVELS):
    changed = rows.copy()
    changed[:, column] = values
    return changed


def logged(levels, hold=50, **options):
    return step_test(levels, hold=hold, noise=0.2, **options)


REFUSED = {
    "air2: this input never moves.*several levels": logged(having(1, 7.0)),
    "fuel: this input shows only noise": (having(2, 20 + WHITE, DRIVES), OUTPUT),
    "fuel: it is the same in all steady": (having(2, 20 + (SAMPLES % 500 < 2), DRIVES), OUTPUT),
    "dp: this output never changes": (DRIVES, 0 * OUTPUT),
    "dp: it has fewer than 60 samples": (DRIVES, np.where(SAMPLES < 50, OUTPUT, np.nan)),
    "it has 6 steady periods, and this map needs 10": logged(LEVELS[:6]),
    r"0 steady periods.*10 or more combinations .* for [89]\d s each": logged(LEVELS, hold=10),
}
WARNED = {
    "11 steady periods are few": logged(LEVELS[:11]),
    "air1 + air2 stayed between 34.8": logged(having(1, 35 - LEVELS[:, 0])),
    "air2 never rested between 5 and 25": logged(having(1, np.resize([5, 25], 30))),
    "fuel hardly moved": logged(having(2, 20 + LEVELS[:, 2] / 100)),
    "air2 moves dp by less than the scatter": (DRIVES, respond(having(1, 15, DRIVES)) + WHITE),
    "something else changed during the log": (DRIVES, OUTPUT + SAMPLES / 700),
    "to 1100 s, dp was": (DRIVES, OUTPUT + 3 * (SAMPLES // 50 == 10)),
    "responds within one sample": logged(LEVELS, lag_s=0.1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_log_without_a_map_is_refused_with_the_cause(message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        map_plant(as_log(*REFUSED[message]), 2)


@pytest.mark.parametrize("message", WARNED)
def test_a_doubtful_map_comes_with_a_warning(message):
    assert message in " ".join(warnings_of(map_plant(as_log(*WARNED[message]), 2)))


def test_an_only_input_that_follows_a_disturbance_is_refused():
    with pytest.raises(InputError, match="air1 and fuel moved together"):
        map_plant(as_log(*logged(having(0, 2 * LEVELS[:, 2] - 20))), 1)


def test_a_map_of_the_disturbance_alone_is_of_no_use():
    output = respond(having([0, 1], 15, DRIVES)) + WHITE
    found = map_plant(as_log(DRIVES, output), 2)
    assert found.one_out.score > 0.9
    assert not is_usable(found)


@pytest.mark.long
def test_a_plant_that_changed_late_in_the_log_shows_the_map_too_sure():
    drives, output = logged(settings(60))
    found = map_plant(as_log(drives, output + 1.5 * (np.arange(3000) >= 2400)), 2)
    assert "too sure of itself" in " ".join(warnings_of(found))


def test_two_ties_are_told_apart():
    a, b, c = LEVELS.T
    constant_sums = find_ties(np.column_stack([a, 40 - a, b, 2.5 * b, c]))
    found = sorted(
        (constant_sum.terms.tolist(), round((constant_sum.low + constant_sum.high) / 2, 6))
        for constant_sum in constant_sums
    )
    assert found == [([0, 0, 1, -0.4, 0], 0), ([1, 1, 0, 0, 0], 40)]
