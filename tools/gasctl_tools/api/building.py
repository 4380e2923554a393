"""`build`: from a spec to an image, with its margins."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gasctl
from gasctl.config import Place
from gasctl.files import check_writable, write_files
from gasctl_tools.api import showing
from gasctl_tools.api.specs import any_spec
from gasctl_tools.api.values import FilePath, path_of
from gasctl_tools.design.image import design, new_controller
from gasctl_tools.design.margins.case import Case
from gasctl_tools.design.margins.figures import Margins
from gasctl_tools.design.margins.verdict import verdicts_on
from gasctl_tools.design.mpc.summary import reduction_words
from gasctl_tools.design.spec import Spec, oddities
from gasctl_tools.design.tuning.upgrade import what_format_2_gains

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gasctl_tools.api.identifying import Fit


@dataclass(frozen=True)
class LoopMargins:
    """The margins of one block's loop, under one condition. An unstable loop has NaN for most."""

    block: str
    condition: str  # such as "no limit active"
    stable: bool
    peak: float = math.inf  # of the sensitivity
    gain_low: float = math.nan  # the factors on the plant's gain between which it is stable
    gain_high: float = math.nan
    delay_s: float = math.nan  # the dead time that may be added
    setpoint_s: float = math.nan  # the settling time after a setpoint's step
    load_s: float = math.nan  # and after a load


def _margins(block: str, case: Case, found: Margins | None) -> LoopMargins:
    if found is None:
        return LoopMargins(block, case.condition, False)
    figures = found.peak, *found.gains, found.delay_s, found.setpoint_s, found.load_s
    return LoopMargins(block, case.condition, True, *map(float, figures))


def remarks_on(spec: Spec) -> Iterator[str]:
    """Yield the lines that can be said before the design."""
    yield from (f"Warning: {oddity}" for oddity in oddities(spec))
    for block in spec.mpc_blocks:
        if words := reduction_words(block.specs):
            yield f"Note: block {block.name}: {words}."


def check_image_path(path: Path, source: Path, option: str) -> None:
    check_writable(path)
    if path.suffix == ".toml" or (path.exists() and source.exists() and path.samefile(source)):
        Place(str(path)).refuse(f"{option} names a source file", "Call the image NAME.gci.")


class Design:
    """What `build` returns. A notebook shows its review page, and `print` its margins.

    Attributes:
        margins: for each block and condition, `stable`, the sensitivity `peak`, `gain_low`,
            `gain_high`, `delay_s`, and the settling times `setpoint_s` and `load_s`.
        warnings: a sentence each.
        image: the bytes that `save` writes.
        spec_text: the spec as the image holds it.

    >>> design = gasctl_tools.build("tank.toml")
    >>> design.margins[0].condition, design.margins[0].peak < 1.7
    ('no limit active', True)
    """

    def __init__(self, spec: Spec, logged: Sequence[str] = ()) -> None:
        self._spec, self.spec_text, self.image = spec, spec.text, design(spec)
        self.verdicts = verdicts = verdicts_on(spec)
        self.judgement = [line for verdict in verdicts for line in verdict.lines()]
        self.judgement += what_format_2_gains(spec, verdicts)
        self._lines = [*(f"Warning: {x}" for x in logged), *remarks_on(spec), *self.judgement]
        self.margins = [_margins(v.block, *case) for v in verdicts for case in v.cases]
        marked = (line.partition("Warning: ") for line in self._lines)
        self.warnings = [text for before, _, text in marked if not before]

    def __repr__(self) -> str:
        return "\n".join([f"Image of {len(self.image):,} bytes", *self._lines])

    def _review(self) -> bytes:
        from gasctl_tools.review.page import review

        return review(Path(self._spec.place.file).name, self.verdicts)

    def _repr_html_(self) -> str:
        shown = {warning for verdict in self.verdicts for warning in verdict.warnings}
        return showing.framed(self._review(), (x for x in self.warnings if x not in shown))

    def controller(self) -> gasctl.Controller:
        """Return a new controller, as `gasctl.load` would from the saved image.

        >>> controller = gasctl_tools.build("tank.toml").controller()
        >>> controller.step({"level": 1.9})["valve"] > 50
        True
        """
        return new_controller(self.image)

    def save(self, path: FilePath) -> None:
        """Write the image to `path`, as `gasctl design` does.

        >>> gasctl_tools.build("tank.toml").save("mine.gci")
        >>> gasctl.load("mine.gci").period_s
        10.0
        """
        check_image_path(file := path_of(path, "save"), Path(self._spec.place.file), "this")
        write_files({file: self.image})

    def to_pandas(self) -> Any:  # noqa: ANN401
        """Return the margins as a DataFrame, with a row for each block and condition.

        >>> list(gasctl_tools.build("tank.toml").to_pandas().columns[:4])
        ['block', 'condition', 'stable', 'peak']
        """
        names = [field.name for field in fields(LoopMargins)]
        return showing.data_frame({n: [getattr(row, n) for row in self.margins] for n in names})

    def plot(self) -> Figure:
        """Return a matplotlib Figure of each stable loop's sensitivity against frequency.

        >>> gasctl_tools.build("tank.toml").plot().savefig("sensitivity.png")
        """
        titles = [f"sensitivity of block {verdict.block}" for verdict in self.verdicts]
        figure, all_axes = showing.panels(titles or ["no block has margins"], "frequency (rad/s)")
        for axes, verdict in zip(all_axes, self.verdicts, strict=False):
            for case, found in verdict.cases:
                rates = case.loop.spectrum.frequencies[1:] / case.period_s
                sizes = case.loop.sensitivity[1:] if found else math.nan * rates
                axes.semilogx(rates, sizes, label=case.condition + ": unstable" * (not found))
            if verdict.cases:
                axes.legend(fontsize="small", frameon=False)
        return figure


def build(spec: FilePath | Mapping[str, object] | Fit) -> Design:
    """Tune and design the controller of a spec, as `gasctl design` does, and write no file.

    Args:
        spec: the path of a spec, a dict with the keys of one, or the result of `fit`. A dict may
            hold numpy values, and models of python-control or scipy.signal.

    Returns:
        A Design, with `controller()`, `save(path)`, `margins` and `warnings`. Each warning is
        also issued as a UserWarning.

    Raises:
        gasctl.InputError: if the spec is refused.

    >>> from scipy import signal
    >>> tank = {
    ...     "kind": "mpc",
    ...     "inputs": {"valve": {"nominal": 50, "min": 0, "max": 100}},
    ...     "outputs": {"level": {"nominal": 2, "setpoint": 2, "range": (0, 4)}},
    ...     "model": {"system": signal.lti([0.04], [120, 1]), "delay_s": 15},
    ... }
    >>> design = gasctl_tools.build({"format": 2, "period_s": 10, "block": {"tank": tank}})
    >>> design.margins[0].stable
    True
    """
    with showing.logged() as logged:
        result = Design(any_spec(spec, "spec"), logged)
    showing.warn(result.warnings)
    return result
