"""A short run of the fuzzer, without the sanitizers of `make fuzz`."""

import json
import os
import sys

import pytest

from support.machine import ROOT, output_of, tool
from support.plain import plain_source


# The plain files raise where compiled code would read past an array or divide by zero.
@pytest.mark.parametrize(("suffix", "mutants"), [(".so", 600), (".py", 100)])
def test_a_mutant_is_refused_or_runs(suffix, mutants, tmp_path):
    if suffix == ".so":
        tool("gcc")
    source = plain_source(tmp_path) if suffix == ".py" else ROOT / "firmware_py"
    command = [sys.executable, "-m", "fuzz", tmp_path, "--source", source, "--mutants", mutants]
    command += ["--max-bytes", 300_000]
    counts = json.loads(output_of(*command, env={**os.environ, "PYTHONPATH": str(ROOT / "tools")}))
    assert counts.pop("core").endswith(suffix)
    assert set(counts) == {"refused", "accepted", "run without self-test"}
    assert sum(counts.values()) == mutants
    assert counts["refused"] < 0.8 * mutants
