"""Tunes each example once, and not in each of the many tests that design it.

A tuning is kept in `build/`, under a digest of all the source, so any change tunes afresh. Only
the examples' own specs are kept: a test of the tuner brings its own, and always gets the tuner.
"""

import functools
import hashlib
import json
import os
import tomllib

import numpy as np
import scipy

from gasctl.config import Table
from gasctl_tools import examples
from gasctl_tools.design import cascade
from support.machine import ROOT


@functools.cache
def _folder():
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for package in ("firmware_py", "tools/gasctl_tools"):
        for file in sorted((ROOT / package).rglob("*")):
            digest.update(file.read_bytes() if file.suffix in (".py", ".toml") else b"")
    return ROOT / "build" / "tunings" / digest.hexdigest()[:16]


@functools.cache
def _example_specs():
    files = (data for name in examples.EXAMPLES for data in examples.files_of(name).values())
    return [tomllib.loads(data.decode()) for data in files if b"\n[block." in data]


def tune_blocks(spec):
    blocks = [block for block in spec.mpc_blocks if any(point.unset for point in block.specs)]
    if not blocks or tomllib.loads(spec.text) not in _example_specs():
        cascade.tune_blocks(spec)
        return
    file = _folder() / hashlib.sha256(spec.text.encode()).hexdigest()[:16]
    if file.exists():
        for block, tuning in zip(blocks, json.loads(file.read_text()), strict=True):
            block.adopt(Table(tuning, spec.place))
        return
    cascade.tune_blocks(spec)
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps([block.tuning() for block in blocks]))
    draft.replace(file)
