import sys

import pytest

from support.machine import output_of

SCRIPT = """
import multiprocessing, sys
from gasctl_tools.workers import on_all_cores
multiprocessing.set_start_method(sys.argv[1])
print(on_all_cores(pow, [(2, k) for k in range(5)]))
"""


@pytest.mark.parametrize("way", ["fork", "spawn"])
def test_a_script_needs_no_guard_and_gets_its_results_in_order(way, save):
    assert output_of(sys.executable, save("script.py", SCRIPT), way) == "[1, 2, 4, 8, 16]\n"
