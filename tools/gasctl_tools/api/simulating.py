"""`simulate`: a scenario's run, with its trace and its verdicts."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gasctl.files import write_files
from gasctl_tools.api import showing
from gasctl_tools.api.scenarios import any_scenario
from gasctl_tools.api.values import FilePath, path_of
from gasctl_tools.arrays import Matrix, doubles
from gasctl_tools.bench.results import report
from gasctl_tools.bench.results.tables import runs_csv, score_results
from gasctl_tools.bench.runners.study import Outcome, Study, run_study, study_from
from gasctl_tools.bench.trace import TIME
from gasctl_tools.design.spec import oddities

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _padded(values: Matrix, length: int) -> Matrix:
    return np.concatenate([values, np.full(length - len(values), np.nan)])


def _trace(outcomes: Sequence[Outcome]) -> showing.Columns:
    """With [controllers], each column has its controller's name before its own."""
    times = max((outcome.world.trace[TIME] for outcome in outcomes), key=len)
    columns = showing.Columns({TIME: times.copy()})
    for world in (outcome.world for outcome in outcomes):
        prefix = f"{world.scenario.name}." * bool(world.scenario.name)
        for name in (name for name in world.trace.names if name != TIME):
            columns[prefix + name] = _padded(world.trace[name], len(times))
    return columns


def _runs(study: Study, outcomes: Sequence[Outcome]) -> showing.Columns:
    if not (study.repeat and study.criteria):
        return showing.Columns()
    text = runs_csv(outcomes, study.criteria, study.repeat).decode()
    columns = showing.Columns()
    for name, *cells in zip(*csv.reader(io.StringIO(text)), strict=True):
        is_text = name in ("controller", "failed")
        columns[name] = np.array(cells) if is_text else doubles([float(x or "nan") for x in cells])
    return columns


class Simulation:
    """What `simulate` returns. A notebook shows its report, and `print` its verdict.

    Attributes:
        passed: whether every expectation and every standing check holds.
        failures: a sentence for each that does not.
        trace: an array for `time_s` and for each signal, with NaN for a bad value. With
            [controllers], a name is like "mpc.level".
        scores: as in result.json; with [controllers], by controller.
        runs: with [repeat], an array for each column of runs.csv.
        warnings: a sentence each.

    >>> run = gasctl_tools.simulate({"format": 1, "spec": "tank.toml", "duration_s": 60})
    >>> run.passed, run.trace["time_s"].tolist()
    (True, [0.0, 10.0, 20.0, 30.0, 40.0, 50.0])
    """

    def __init__(self, study: Study, outcomes: Sequence[Outcome], warnings: Sequence[str]) -> None:
        self._study, self._outcomes, self.warnings = study, outcomes, list(warnings)
        self.passed = all(outcome.passed for outcome in outcomes)
        self.trace, self.runs = _trace(outcomes), _runs(study, outcomes)
        own = {outcome.world.scenario.name: outcome for outcome in outcomes}
        self.failures = [
            f"{name}: " * bool(name) + f"{verdict.label}: {verdict.expected}; found {verdict.found}"
            for name, outcome in own.items()
            for verdict in outcome.verdicts
            if not verdict.passed
        ]
        scores = {
            name: score_results(replace(outcome, reruns=()), study.criteria)["scores"]
            for name, outcome in own.items()
            if study.criteria
        }
        self.scores: Any = scores.get("", scores)

    def __repr__(self) -> str:
        count = sum(len(outcome.verdicts) for outcome in self._outcomes)
        held = f"{count - len(self.failures)} of {count} expectations hold"
        lines = [*(f"FAIL {x}" for x in self.failures), *(f"Warning: {x}" for x in self.warnings)]
        return "\n".join([f"{'PASS' if self.passed else 'FAIL'}: {held}", *lines])

    def _repr_html_(self) -> str:
        files = report.report_files(self._study, self._outcomes, Path())
        return showing.framed(files[Path(report.REPORT)], self.warnings)

    def save(self, folder: FilePath) -> None:
        """Write the report, the trace and the result into `folder`, as `gasctl sim` does.

        >>> gasctl_tools.simulate("scenario.toml").save("results")
        >>> Path("results/report.html").exists()
        True
        """
        write_files(report.report_files(self._study, self._outcomes, path_of(folder, "save")))

    def to_pandas(self) -> Any:  # noqa: ANN401
        """Return the trace as a DataFrame, with `time_s` as its index.

        >>> frame = gasctl_tools.simulate("scenario.toml").to_pandas()
        >>> round(float(frame["level"].iloc[-1]), 2)
        2.5
        """
        return showing.data_frame(self.trace, TIME)

    def plot(self, *names: str) -> Figure:
        """Return a matplotlib Figure of the signals `names`, by default all outputs and inputs.

        Each has its setpoint, and those of its limits that it comes near.

        >>> figure = gasctl_tools.simulate("scenario.toml").plot()
        >>> [axes.get_title("left") for axes in figure.axes]
        ['level (m)', 'valve (%)']
        """
        from gasctl_tools.api.trace_plot import plot

        return plot([outcome.world for outcome in self._outcomes], names)


def simulate(scenario: FilePath | Mapping[str, object]) -> Simulation:
    """Run a scenario against its simulated plant, as `gasctl sim` does, and write no file.

    Args:
        scenario: the path of a scenario, or a dict with the keys of one. In a dict, each `spec`
            is a path, a dict, or the result of `build` or `fit`. `plant` may have a `model`, which
            replaces that of the controller's spec.

    Returns:
        A Simulation, with `passed`, `failures`, `trace[name]`, `to_pandas()`, `plot()` and
        `save(folder)`. An expectation that fails raises nothing: look at `passed`.

    Raises:
        gasctl.InputError: if the scenario or one of its specs is refused.

    >>> run = gasctl_tools.simulate({
    ...     "format": 1,
    ...     "spec": gasctl_tools.build("tank.toml"),
    ...     "duration_s": 900,
    ...     "event": [{"at_s": 100, "set": {"level.setpoint": 2.5}}],
    ...     "expect": [{"signal": "level", "from_s": 600, "near": 2.5, "within": 0.01}],
    ... })
    >>> run.passed, round(float(run.trace["valve"][-1]), 1)
    (True, 62.5)
    """
    with showing.logged() as logged:
        study = study_from(any_scenario(scenario))
        outcomes = run_study(study)
    odd = [oddity for each in study.scenarios for oddity in oddities(each.spec)]
    result = Simulation(study, outcomes, [*dict.fromkeys(logged + odd)])
    showing.warn(result.warnings)
    return result
