"""Reads a scenario from a path or a dict."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from typing import Any

from gasctl.config import Place, Table
from gasctl_tools.api.building import Design
from gasctl_tools.api.identifying import Fit
from gasctl_tools.api.specs import any_spec
from gasctl_tools.api.values import path_of, plain, toml_text
from gasctl_tools.bench.scenario import stand_in
from gasctl_tools.bench.scenario.controllers import GivenSpec, spec_in
from gasctl_tools.bench.scenario.reader import parse_root, read_root
from gasctl_tools.design.models import KINDS
from gasctl_tools.design.models.library import is_system

PLACE = Place("scenario")
OF_THE_MODEL = (*KINDS, "schedule", "states", "covariance", "tuning", "feedback")


def _given(value: object, place: Place) -> GivenSpec:
    if isinstance(value, Design):
        return GivenSpec(value._spec, value.image)
    return GivenSpec(any_spec(value, f"{place.file}: {place.key}"))


def _holders(root: Table) -> list[Table]:
    """Return the tables that may have a spec: the controllers' first, and the plant's last."""
    controllers = root.table("controllers")
    return [*map(controllers.table, controllers), root, root.table("plant")]


def _with_model(controller: GivenSpec, model: object) -> GivenSpec:
    """Return a controller's spec with another model, to be the plant."""
    if len(blocks := controller.spec.mpc_blocks) != 1:
        (PLACE / "plant.model").refuse(
            f"the controller has {len(blocks)} mpc blocks, and this replaces the model of one",
            "Give the plant a whole `spec`.",
        )
    spec = tomllib.loads(controller.spec.text)
    block = {k: x for k, x in spec["block"][blocks[0].name].items() if k not in OF_THE_MODEL}
    for output in blocks[0].outputs:
        block["outputs"][output.name].setdefault("nominal", output.nominal)
    spec["block"][blocks[0].name] = block | {"model": model}
    return _given(spec, PLACE / "plant")


def _put(table: Table, spec: object) -> None:
    assert isinstance(table.items, dict)
    table.items["spec"] = spec


def _from_dict(items: dict[str, Any]) -> Table:
    """What no file could hold is set aside, while the rest is checked as a file is."""
    if is_system(items.get("plant")):
        items["plant"] = {"model": items["plant"]}
    plant, specs = Table(items, PLACE).table("plant"), {}
    model = None
    if "model" in plant and plant.value("name", "") != stand_in.NAME:  # whose `model` is its own
        for other in (key for key in ("spec", "file") if key in plant):
            plant.refuse("model", f"there is also a {other}", "Remove one of the two.")
        model = items["plant"].pop("model")
    for table in _holders(Table(items, PLACE)):
        if not isinstance(value := table.items.get("spec", ""), str):
            specs[table.place] = _given(value, table.at("spec"))
            _put(table, "")
    holders = _holders(root := parse_root(toml_text(items, PLACE), PLACE.file))
    for table in holders:
        if table.place in specs:
            _put(table, specs[table.place])
    if model is not None:
        _put(holders[-1], _with_model(spec_in(holders[0]), model))
    return root


def any_scenario(given: object) -> Table:
    if isinstance(given, Mapping):
        return _from_dict(
            plain(given, PLACE, lambda x: is_system(x) or isinstance(x, Design | Fit))
        )
    return read_root(path_of(given, PLACE.file, "Give the path of a scenario, or a dict."))
