"""Reads a spec from whatever a caller may give for one."""

from __future__ import annotations

from collections.abc import Mapping

from gasctl.config import Place, Table
from gasctl_tools.api.values import path_of, plain, toml_text
from gasctl_tools.design.models.library import is_system
from gasctl_tools.design.models.library_tables import without_systems
from gasctl_tools.design.spec import Spec, read_spec, spec_from


def text_of(spec: Mapping[str, object], name: str) -> str:
    """Return the text of the spec file that a dict stands for."""
    place = Place(name)
    return toml_text(without_systems(Table(plain(spec, place, is_system), place)), place)


def any_spec(given: object, name: str) -> Spec:
    """Read a path, a dict or a fit's `spec`. A dict's files count from the working directory."""
    given = getattr(given, "spec", given)
    if isinstance(given, Mapping):
        return spec_from(text_of(given, name), name)
    return read_spec(path_of(given, name, "Give the path of a spec, or a dict."))
