"""gasctl on the workstation: `fit` a model, `build` its controller, and `simulate` it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gasctl_tools.api.building import build
    from gasctl_tools.api.identifying import fit
    from gasctl_tools.api.simulating import simulate
    from gasctl_tools.design.extremum.offline import best_guesses
    from gasctl_tools.design.qp import compile_qp

__all__ = ["best_guesses", "build", "compile_qp", "fit", "simulate"]
_MODULES = {
    "best_guesses": ".design.extremum.offline",
    "build": ".api.building",
    "compile_qp": ".design.qp",
    "fit": ".api.identifying",
    "simulate": ".api.simulating",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> object:
    # The `gasctl` command imports this package, and must not load numpy for `run`.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
