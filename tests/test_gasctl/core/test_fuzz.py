"""A short run of the fuzzer, without the sanitizers of `make fuzz`."""

import json
import os
import sys

import pytest

from support.machine import ROOT, output_of, tool
from support.plain import plain_source


@pytest.mark.long
def test_a_mutant_is_refused_or_runs(tmp_path):
    """The plain files raise where compiled code would read past an array or divide by zero."""
    tool("gcc")
    paths = {".so": f"{ROOT / 'tools'}", ".py": f"{plain_source(tmp_path)}:{ROOT / 'tools'}"}
    for suffix, mutants, words in (
        (".so", 600, ["fuzz", tmp_path, "--mutants", 600, "--max-bytes", 300_000]),
        (".py", 100, ["fuzz.worker", tmp_path, 0, 100, "usual"]),  # on the same seeds
    ):
        environment = {**os.environ, "PYTHONPATH": paths[suffix]}
        counts = json.loads(output_of(sys.executable, "-m", *words, env=environment))
        assert counts.pop("core").endswith(suffix)
        assert set(counts) == {"refused", "accepted", "run without self-test"}
        assert sum(counts.values()) == mutants
        assert counts["refused"] < 0.8 * mutants
