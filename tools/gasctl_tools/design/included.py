"""Writes the parameter files that a spec names into its text, so that an image needs no other."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from itertools import islice
from typing import Any

import tomli_w

from gasctl import config
from gasctl.config import Table
from gasctl.core.controller import MAX_BLOCKS
from gasctl.core.errors import InputError
from gasctl.core.mpc.selftest import MAX_POINTS
from gasctl_tools.design.fields import FORMAT
from gasctl_tools.design.mpc.reading.plant_files import with_linear_models
from gasctl_tools.plants.dfb.parameters import with_file

# `file = "..."`, with the dotted keys that may stand before it.
_FILE_KEY = re.compile(r"""(?<![\w.])((?:\w{1,48}\.){0,4})file *= *("[^"\n]*"|'[^'\n]*')""")
_MOST_TRIES = 16


def _rewritten(text: str, added: Mapping[str, object], wanted: dict[str, Any]) -> str:
    """Return a text that means `wanted`. Only an unusual spelling of the key costs the comments."""
    for found in islice(_FILE_KEY.finditer(text), _MOST_TRIES):
        pairs = [f"{found[1]}{name} = {value!r}" for name, value in added.items()]
        for separator in ("\n", ", "):
            attempt = text[: found.start()] + separator.join(pairs) + text[found.end() :]
            try:
                if tomllib.loads(attempt) == wanted:
                    return attempt
            except ValueError:
                continue
    return tomli_w.dumps(wanted)


def self_contained(text: str, file: str) -> str:
    """Return a spec's text with values in place of each `file`, which counts from the spec's.

    A plant file is run, and its linear model is added. So this is not for the text of an image.
    A text that is no spec comes back as it is, for the spec's reader to refuse.
    """
    try:
        root = config.parse(text, file, "spec", FORMAT)
        blocks = root.named("block", MAX_BLOCKS).values()
        points = [x for b in blocks for x in b.table("schedule").tables("points", MAX_POINTS)]
        tables = [owner.table("plant").table("parameters") for owner in (*blocks, *points)]
    except InputError:
        return text
    for table in tables:
        if "file" in table:
            text = _included(text, root, table)
    longer = with_linear_models(text, file)
    # The spec of an image has those models already, and must give that image again.
    return text if longer is text or tomllib.loads(longer) == tomllib.loads(text) else longer


def _included(text: str, root: Table, parameters: Table) -> str:
    """Put the file's values into the table, which is a part of `root`, and into the text."""
    added = {name: x for name, x in with_file(parameters).items.items() if name not in parameters}
    assert isinstance(parameters.items, dict)
    del parameters.items["file"]
    parameters.items.update(added)
    return _rewritten(text, added, dict(root.items))
