"""Writes the parameter file: every value with where it comes from."""

from __future__ import annotations

from gasctl_tools.digits import rounded
from gasctl_tools.fitting.greybox import findings
from gasctl_tools.fitting.greybox.calibration import Calibration
from gasctl_tools.fitting.greybox.signals import UNITS
from gasctl_tools.fitting.greybox.unknowns import FACTOR, FITTED, LAGS, PLANE, STEADY, STORAGE
from gasctl_tools.plants.dfb.parameters import FORMAT
from gasctl_tools.plants.dfb.plant import CIRCULATION_FLOWS
from gasctl_tools.reporting.own_files import sealed
from gasctl_tools.reporting.writing import comment

_HEAD = """# Parameters of a dual fluidized bed, from `gasctl calibrate`.
# In a scenario's plant: parameters = { file = "THIS FILE" }
# For control, start from the spec beside it, whose ratio, limits and air staging match.
#   fitted: from the log, with its 95 % interval
#   given:  from the file of --known
#   prior:  the pilot plant's value, which the log does not determine
"""


def _line(fit: Calibration, name: str) -> str:
    mark, value = findings.mark(fit, name), fit.parameters[name]
    interval = findings.interval(fit, name)
    if findings.in_network(fit, name):
        value, remark = rounded(value, 9), "fitted, as a weight of the network"
    elif mark == findings.FITTED_MARK:
        value, remark = rounded(value, 6), f"fitted: {interval}"
    else:
        remark = f"prior: the log allows {interval}" if interval else mark
    return f"{f'{name} = {value!r}':42} # {remark}"


def _covered(fit: Calibration) -> str:
    flows = {name: fit.history.drives[name] for name in CIRCULATION_FLOWS}
    return ", ".join(f"{n} {u.min():.1f} to {u.max():.1f} {UNITS[n]}" for n, u in flows.items())


def parameter_text(fit: Calibration) -> str:
    neurons = [name for name in fit.parameters if name.startswith("neuron")]
    used = neurons if any(fit.parameters[name] for name in neurons) else []
    sections = {
        "Heat losses at 782.97 and 932.44 °C, and the heat that the bed carries.": STEADY,
        "Heat capacities and wall couplings. The walls' temperatures are not measured.": STORAGE,
        "The measured product gas divided by that of the mass balance, at 782.97 °C.": FACTOR,
        "Time constants.": LAGS,
        f"{findings.circulation_verdict(fit)} The log covers {_covered(fit)}.": [*PLANE, *used],
        "These are never fitted. The values above are valid only together with them.": [
            name for name in fit.parameters if name not in (*FITTED, *neurons)
        ],
    }
    lines = [f"{_HEAD}format = {FORMAT}"]
    for warning in findings.warnings_of(fit):
        lines += ["", *comment(f"Warning: {warning}")]
    for heading, names in sections.items():
        lines += ["", *comment(heading), *(_line(fit, name) for name in names)]
    return sealed("\n".join(lines) + "\n", "calibrate")
