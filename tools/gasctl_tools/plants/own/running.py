"""Runs a user's Python file, and says where in it something went wrong."""

from __future__ import annotations

import importlib
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from types import FrameType, ModuleType

MODULE = "gasctl_plant_file"


def _is_beside(name: str, module: object, folder: Path) -> bool:
    """Say whether a module was found in the folder itself, and not in an environment below it."""
    own = folder / name.partition(".")[0]
    places = [
        getattr(module, "__file__", None),
        *getattr(module, "__dict__", {}).get("__path__", ()),
    ]
    paths = [Path(place) for place in places if isinstance(place, str)]
    return any(path == own.with_suffix(".py") or path.is_relative_to(own) for path in paths)


def run(source: str, path: Path) -> dict[str, object]:
    """Return what a file defines. It runs in its folder; modules from there are then forgotten."""
    module, before = ModuleType(MODULE), set(sys.modules)
    module.__file__ = str(path)
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    search = sys.path[:]
    sys.path.insert(0, str(path.parent))
    sys.modules[MODULE] = module
    importlib.invalidate_caches()
    try:
        with chdir(path.parent):
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    finally:
        new = set(sys.modules) - before
        for name in [name for name in new if _is_beside(name, sys.modules[name], path.parent)]:
            del sys.modules[name]
        sys.modules.pop(MODULE, None)
        sys.path[:], sys.dont_write_bytecode = search, caching
    return vars(module)


def described(error: BaseException, path: Path) -> tuple[int, str]:
    """Return the last line of the file that an exception passed, and what it says."""
    passed = [(frame.f_code.co_filename, n) for frame, n in traceback.walk_tb(error.__traceback__)]
    text = " ".join(str(error).split())[:300].rstrip(".")
    if isinstance(error, SyntaxError):
        passed.append((error.filename or "", error.lineno or 1))
        text = error.msg.rstrip(".")
    if isinstance(error, SystemExit):
        text = f"it calls exit({text})"
    else:
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    beside = [(Path(file), line) for file, line in passed if Path(file).parent == path.parent]
    if beside and beside[-1][0] != path:
        text += f" (in {beside[-1][0].name}, line {beside[-1][1]})"
    return next((line for file, line in reversed(beside) if file == path), 0), text


def returning_line(call: Callable[[], object], path: Path) -> int:
    """Repeat a call, to see from which line of the file it returns."""
    lines = [0]

    def note(frame: FrameType, event: str, _: object) -> None:
        if event == "return" and frame.f_code.co_filename == str(path):
            lines.append(frame.f_lineno)

    other = sys.getprofile()
    sys.setprofile(note)
    try:
        with suppress(Exception, SystemExit), warnings.catch_warnings(action="ignore"):
            call()
    finally:
        sys.setprofile(other)
    return lines[-1]
