"""What the results share: warnings, tables, figures, and a report within a notebook."""

from __future__ import annotations

import html
import io
import logging
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from gasctl.config import log, nearest
from gasctl_tools.arrays import Matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FRAME_HEIGHT = 640  # pixels


class Columns(dict[str, Matrix]):
    """Arrays of one length, by name."""

    def __missing__(self, name: str) -> Matrix:
        raise KeyError(f"There is no column {name!r}. {nearest(str(name), self)}")


@contextmanager
def logged() -> Iterator[list[str]]:
    """Collect the warnings that a command would log to the terminal."""
    found, thread = list[str](), threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if ours := record.thread == thread and record.levelno >= logging.WARNING:
            found.append(record.getMessage())
        return not ours

    log.addFilter(passes)
    try:
        yield found
    finally:
        log.removeFilter(passes)


def warn(sentences: Iterable[str]) -> None:
    """Issue each as a Python warning, at the line that made the public call."""
    for sentence in sentences:
        warnings.warn(sentence, UserWarning, stacklevel=3)


def data_frame(columns: Mapping[str, Any], index: str | None = None) -> Any:  # noqa: ANN401
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas() needs pandas. Install it: pip install pandas") from None
    frame = pandas.DataFrame(dict(columns))
    return frame.set_index(index) if index else frame


def framed(page: bytes, sentences: Iterable[str] = ()) -> str:
    """Return a page in a frame, so that its styles and the notebook's stay apart."""
    above = "".join(f"<p>Warning: {html.escape(sentence)}</p>" for sentence in sentences)
    style = f"width: 100%; height: {FRAME_HEIGHT}px; border: 1px solid #dfe3e8; resize: vertical"
    source = html.escape(page.decode())
    return f'{above}<iframe title="Report" sandbox style="{style}" srcdoc="{source}"></iframe>'


def literal(text: str) -> str:
    """Return text that matplotlib does not take for a formula."""
    return text.replace("$", r"\$")


def panels(titles: list[str], across: str) -> tuple[Figure, list[Axes]]:
    """Return a figure with axes for each title. pyplot does not know it, so no window opens."""
    from matplotlib.figure import Figure

    columns = 1 + (len(titles) > 4)
    rows = -(-len(titles) // columns)
    figure = Figure((4 + 4 * columns, 0.8 + 2 * rows), layout="constrained")
    all_axes: list[Axes] = []
    for k, title in enumerate(titles):
        axes = figure.add_subplot(rows, columns, k + 1, sharex=all_axes[0] if k else None)
        axes.set_title(literal(title), loc="left", fontsize="medium")
        axes.set_xlabel(across if k >= len(titles) - columns else "")
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(color="#eef0f3")
        all_axes.append(axes)
    figure._repr_png_ = _Png(figure)  # type: ignore[attr-defined]
    return figure, all_axes


class _Png:
    """Lets a notebook show a figure even if pyplot was never imported."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure

    def __call__(self) -> bytes:
        self.figure.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def add_legends(all_axes: Iterable[Axes]) -> None:
    for axes in all_axes:
        if axes.get_legend_handles_labels()[1][1:]:
            axes.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
