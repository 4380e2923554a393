"""`fit`: from a log to a linear model and its spec."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gasctl import InputError
from gasctl.files import write_files
from gasctl_tools.api import showing
from gasctl_tools.api.log_arguments import in_keywords, logs_of, names_of, options_of, pairs_of
from gasctl_tools.api.specs import text_of
from gasctl_tools.api.values import FilePath, path_of
from gasctl_tools.arrays import doubles
from gasctl_tools.fitting.linear.conclusion import Conclusion, conclude, findings
from gasctl_tools.logs.notes import is_doubtful
from gasctl_tools.logs.reader import read_log
from gasctl_tools.reporting.own_files import report_beside

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TIME, MODEL = "time_s", ".model"


class Fit:
    """What `fit` returns. A notebook shows its report, and `print` its models.

    Attributes:
        passed: whether every output has a model to control with.
        verdict: the same in words.
        warnings, notes: a sentence each. The notes say what was assumed, dropped or filled.
        scores: each output's on held-out data; 1 is perfect, and 0 explains nothing.
        trace: an array for `time_s`, each column as it was cleaned, and each "OUTPUT.model".

    >>> model = gasctl_tools.fit("log.csv", inputs=["valve"], outputs=["level"])
    >>> model.passed, model.scores["level"] > 0.9, list(model.trace)
    (True, True, ['time_s', 'valve', 'level', 'level.model'])
    """

    def __init__(self, conclusion: Conclusion, files: Sequence[Path]) -> None:
        found, log = conclusion.found, conclusion.found.log
        self._conclusion, self._files = conclusion, files
        self._spec = tomllib.loads(conclusion.spec or "")
        self.passed, self.verdict = conclusion.passed, conclusion.verdict
        self.notes = [*map(in_keywords, found.notes)]
        self.warnings = [*map(in_keywords, (*filter(is_doubtful, log.notes), *found.warnings))]
        self.scores = {name: float(own.held_out_score) for name, own in found.fits.items()}
        counts = np.arange(log.samples) if log.counts is None else log.counts
        self.trace = showing.Columns({TIME: doubles(counts * log.period_s)})
        self.trace.update({x.name: x.values.copy() for x in (*log.inputs, *log.outputs)})
        self.trace.update({name + MODEL: own.simulated.copy() for name, own in found.fits.items()})

    @property
    def spec(self) -> dict[str, Any]:
        """The spec as a dict, for `build`. Check its limits, and change it as you like.

        If the log gave no model, this raises InputError with the reasons.

        >>> model = gasctl_tools.fit("log.csv", inputs=["valve"], outputs=["level"])
        >>> model.spec["block"]["plant"]["inputs"]["valve"]["max"] = 58
        >>> gasctl_tools.build(model.spec).controller().get("valve.max")
        58.0
        """
        if self._conclusion.spec is None:
            reasons = " ".join(self.warnings)
            raise InputError(f"{self._conclusion.found.log.place.file}: {self.verdict} {reasons}")
        return self._spec

    def __repr__(self) -> str:
        lines = [f"{'PASS' if self.passed else 'FAIL'}: {self.verdict}"]
        lines += [f"Note: {note}" for note in self.notes if note not in self.warnings]
        lines += [*findings(self._conclusion.found), *(f"Warning: {x}" for x in self.warnings)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return showing.framed(self._conclusion.report())

    def save(self, path: FilePath, force: bool = False) -> None:
        """Write `spec` to `path` and the report beside it, as `gasctl identify` does.

        A file that was edited is replaced only with `force`. If the log gave no model, this
        writes the report, and then raises InputError.

        >>> gasctl_tools.fit("log.csv", inputs=["valve"], outputs=["level"]).save("mine.toml")
        >>> Path("mine.html").exists()
        True
        """
        file, text = path_of(path, "save"), self._conclusion.spec
        try:
            page = report_beside([file], self._files, "identify", force)
        except InputError as error:
            raise InputError(in_keywords(str(error))) from None
        report = {page: self._conclusion.report()}
        if text is None:
            write_files(report)
        edited = text_of(self.spec, "spec")
        if text is None or tomllib.loads(edited) != tomllib.loads(text):
            text = edited
        write_files({**report, file: text.encode()})

    def to_pandas(self) -> Any:  # noqa: ANN401
        """Return `trace` as a DataFrame, with `time_s` as its index.

        >>> model = gasctl_tools.fit("log.csv", inputs=["valve"], outputs=["level"])
        >>> list(model.to_pandas().columns)
        ['valve', 'level', 'level.model']
        """
        return showing.data_frame(self.trace, TIME)

    def plot(self) -> Figure:
        """Return a matplotlib Figure of each output with its model, and of the inputs.

        >>> gasctl_tools.fit("log.csv", inputs=["valve"], outputs=["level"]).plot().savefig("a.png")
        """
        from gasctl_tools.digits import time_unit

        log, fits = self._conclusion.found.log, self._conclusion.found.fits
        columns, (unit, seconds) = (*log.outputs, *log.inputs), time_unit(self.trace[TIME][-1])
        titles = [showing.titled(column.name, column.unit) for column in columns]
        figure, all_axes = showing.panels(titles, f"time ({unit})")

        def broken(name: str) -> Any:  # noqa: ANN401
            return np.insert(self.trace[name], list(log.breaks), np.nan)

        times = broken(TIME) / seconds
        for axes, name in zip(all_axes, (column.name for column in columns), strict=True):
            if name in fits:
                axes.plot(times, broken(name), ".", color="#9aa3ad", markersize=3, label="measured")
                axes.plot(times, broken(name + MODEL), label="model")
            else:
                axes.step(times, broken(name), where="post")
        showing.add_legends(all_axes)
        return figure


def fit(
    log: object,
    inputs: Iterable[str],
    outputs: Iterable[str],
    period_s: float | None = None,
    *,
    disturbances: Iterable[str] = (),
    pairs: Mapping[tuple[str, str], str] | None = None,
    minimum_variance: bool = False,
    **options: object,
) -> Fit:
    """Fit a linear model to a log, as `gasctl identify` does, and write no file.

    Args:
        log: a path, a DataFrame or a dict of arrays; or a list of those, as experiments that
            each have their own start. The time is in a column or in the index.
        inputs: the columns that the controller will set.
        outputs: the columns that it will hold, the most important first.
        period_s: the time between rows, for a log without a time. With `time`, or an index of
            times, it is the period to resample to.
        disturbances: columns that act on the outputs, and can only be measured.
        pairs: what you know, such as {("level", "valve"): "positive, integrating"}.
        minimum_variance: let spare inputs rest where the model is surest.
        options: how to read the log: `time`, `time_unit`, `from_s`, `to_s`, `exclude`, `missing`,
            `date_order`, `decimal`, and for a file `separator`, `encoding`, `sheet` and `header`.

    Returns:
        A Fit, with `spec`, `passed`, `warnings`, `trace[name]`, `plot()` and `save(path)`. Each
        warning, and a verdict that fails, is also issued as a UserWarning.

    Raises:
        gasctl.InputError: if the log or an argument is refused.

    >>> import numpy as np
    >>> from scipy import signal
    >>> valve = np.repeat([50, 55, 45, 55, 50, 45, 55, 50], 40)
    >>> level = 2 + signal.lfilter([0, 0.004], [1, -0.9], valve - 50)
    >>> level += np.random.default_rng(0).normal(0, 0.002, len(level))
    >>> model = gasctl_tools.fit({"valve": valve, "level": level}, ["valve"], ["level"], 10)
    >>> round(model.spec["block"]["plant"]["model"]["level"]["valve"]["gain"], 3)
    0.04
    """
    try:
        measured, held = names_of(disturbances, "disturbances"), names_of(outputs, "outputs", True)
        drives, told = [*names_of(inputs, "inputs", True), *measured], pairs_of(pairs)
        reading, logs = options_of({**options, "period_s": period_s}), logs_of(log)
        read = read_log(logs, drives, held, reading, others=True)
        conclusion = conclude(read, drives, held, len(measured), told, minimum_variance)
    except InputError as error:
        raise InputError(in_keywords(str(error))) from None
    result = Fit(conclusion, [each.absolute() for each in logs if isinstance(each, Path)])
    showing.warn([*result.warnings, *[result.verdict] * (not result.passed)])
    return result
