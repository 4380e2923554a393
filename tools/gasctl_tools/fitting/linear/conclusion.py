"""Takes a log all the way to a spec and a verdict, for `gasctl identify` and for `fit`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gasctl_tools.fitting.linear.controller.proposal import propose
from gasctl_tools.fitting.linear.controller.variance import with_minimum_variance
from gasctl_tools.fitting.linear.known import knowledge
from gasctl_tools.fitting.linear.model import Identified
from gasctl_tools.fitting.linear.pairing import flaw
from gasctl_tools.fitting.linear.plant import identify
from gasctl_tools.fitting.linear.wording import summary
from gasctl_tools.logs.log import Log
from gasctl_tools.reporting.writing import percent


@dataclass(frozen=True)
class Conclusion:
    found: Identified
    spec: str | None  # its text, if there is a model to control with
    passed: bool
    verdict: str

    def report(self) -> bytes:
        from gasctl_tools.fitting.linear.report import report

        return report(self.found, self.verdict, self.passed)


def conclude(
    log: Log,
    drives: Sequence[str],
    outputs: Sequence[str],
    disturbances: int,
    pairs: Sequence[Sequence[str]],
    minimum_variance: bool,
) -> Conclusion:
    """Fit a log whose columns were asked for by these names. The last drives are disturbances."""
    found = identify(log, disturbances, knowledge(pairs, log, drives, outputs))
    found, spec = propose(with_minimum_variance(found) if minimum_variance else found)
    failed = [name for name, fit in found.fits.items() if flaw(fit, found.inputs)]
    if spec is None:
        verdict = "This log gives no model to control with, so no spec was written."
    elif failed:
        verdict = (
            f"This log gives no model to control {', '.join(failed)}. The spec holds the rest."
        )
    else:
        verdict = "Every output has a model." + " Read the warnings." * bool(found.warnings)
    return Conclusion(found, spec, spec is not None and not failed, verdict)


def findings(found: Identified) -> Iterator[str]:
    """Yield the lines that tell of each output's model, and of the pairing."""
    for output, fit in found.fits.items():
        scores = map(percent, (fit.held_out_score, fit.score))
        yield "{}: scores {} on held-out data, {} on all".format(output, *scores)
        for name, pair in fit.pairs.items() if fit.usable else ():
            yield f"  {name}: {summary(pair, fit.order)}"
    if (pairing := found.pairing) and len(pairing.inputs) > 1:
        for row, (output, name) in zip(pairing.relative_gains, pairing.loops.items(), strict=True):
            yield f"Pair {output} with {name}: relative gain {row[pairing.inputs.index(name)]:.2f}"
