"""Says what differs between two pairs, key by key."""

from __future__ import annotations

import json
import tomllib
from collections.abc import Iterator, Mapping

from gasctl.core.image import Image
from gasctl.runtime.control.settings import Settings
from gasctl.runtime.journal import Journal
from gasctl.runtime.update.pairs import BOARD, Pair

LONGEST = 60  # characters of a value


def _flat(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            shown = name if name.isprintable() else ascii(name)
            yield from _flat(inner, f"{key}.{shown}" if key else shown)
    else:
        yield key, value


def _shown(value: object) -> str:
    text = "(none)" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    text = text if text.isprintable() else ascii(text)
    return text if len(text) <= LONGEST else text[: LONGEST - 3] + "..."


def _changes(title: str, old_text: str, new_text: str) -> Iterator[str]:
    try:
        old, new = (dict(_flat(tomllib.loads(text))) for text in (old_text, new_text))
    except (ValueError, RecursionError):
        old, new = {"its text": old_text}, {"its text": new_text}
    if changed := [key for key in old | new if old.get(key) != new.get(key)]:
        yield f"{title}:"
        yield from (f"  {key}: {_shown(old.get(key))} -> {_shown(new.get(key))}" for key in changed)


def _spec(pair: Pair) -> str:
    return Image(b"".join(pair.image.pieces()), "the image").spec_text()


def differences(old: Pair, new: Pair) -> Iterator[str]:
    lines = list(_changes("spec", _spec(old), _spec(new)))
    if not lines and old.image.digest != new.image.digest:
        lines.append("spec: no value differs, but the image file is not the same")
    for name in {**old.texts, **new.texts}:
        title = "board" if name == BOARD else name.removesuffix(".toml").replace("-", " of ")
        lines += _changes(title, old.texts.get(name, ""), new.texts.get(name, ""))
    yield from lines or ["No value differs."]


def overrides(pair: Pair, chosen: Mapping[str, float]) -> Iterator[str]:
    """Say what becomes of the operator's settings. This leaves them in the pair's controller."""
    settings = Settings(pair.image.controller, pair.board, Journal())
    own = {name: settings.get(name) for name in chosen if name in settings.names}
    unused = settings.adopt(chosen)
    for name, value in chosen.items():
        if name in unused:
            yield f"The operator's {name} = {value:g} is NOT used: {unused[name]}."
        elif value != own[name]:
            yield f"The operator's {name} = {value:g} stays, in place of the spec's {own[name]:g}."
