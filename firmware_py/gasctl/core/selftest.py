"""Replays the vectors in an image, whose answers came from DAQP and from float64."""

from gasctl.core.errors import InputError
from gasctl.core.image import FULL_SCALE, Section, doubles
from gasctl.core.kalman import Kalman
from gasctl.core.qp import Solver
from gasctl.core.status import OPTIMAL, STATUS_NAMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MAX_VECTORS = 64
MAX_WORK = 3 * 10**10  # iterations times matrix entries, over all QPs of an image


def failure(section: Section, cause: str) -> InputError:
    """Return the refusal for a failed self-test."""
    return InputError(
        f"{section.image.source}: the self-test of {section.prefix.rstrip('/')} failed: {cause}. "
        "gasctl needs 64-bit floats; if this machine has them, design the image again."
    )


def compare(section: Section, vector: int, found: "list[float]") -> None:
    """Refuse unless `found` is the stored answer to a vector."""
    test = section.part("test")
    count = len(found)
    expected = test.numbers("expected", test.size("vectors", 1, MAX_VECTORS) * count)
    tolerance = test.numbers("tolerance", count)
    for i in range(count):
        if not abs(found[i] - expected[vector * count + i]) <= tolerance[i]:
            raise failure(section, f"it gave {found[i]} for {expected[vector * count + i]}")


def check_solver(
    section: Section, table: "Callable[[Solver], Callable[[], bool]] | None" = None
) -> None:
    """Solve the stored problems of a QP, and look them up in its `table` if it has one."""
    solver = Solver(section)
    look_up = table(solver) if table else None
    test = section.part("test")
    vectors = test.size("vectors", 1, MAX_VECTORS)
    width = solver.parameters
    thetas = test.numbers("inputs", vectors * width)
    out = doubles(solver.results)
    image = section.image
    height = solver.rows + solver.results + section.size("variables", 0, FULL_SCALE)
    entries = 1000 + height * (solver.rows + width)
    for k in range(vectors):
        solver.max_iterations = min(solver.max_iterations, (MAX_WORK - image.work) // entries)
        status = solver.solve(thetas[k * width : (k + 1) * width], out)
        image.work += (solver.iterations + 1) * entries
        if image.work > MAX_WORK:
            raise image.damaged("self-test", f"exceeds the limit of {MAX_WORK} operations")
        if status != OPTIMAL:
            raise failure(section, f"the solver ended in '{STATUS_NAMES[status]}'")
        compare(section, k, list(out))
        if look_up and look_up():
            compare(section, k, list(solver.result))


def check_kalman(section: Section) -> None:
    """Filter the stored sequence of taps and measurements."""
    kalman = Kalman(section)
    test = section.part("test")
    vectors = test.size("vectors", 1, MAX_VECTORS)
    width = kalman.inputs + kalman.outputs
    inputs = test.numbers("inputs", vectors * width)
    for k in range(vectors):
        for j in range(kalman.inputs):
            kalman.taps[j] = inputs[k * width + j]
        for j in range(kalman.outputs):
            kalman.measured[j] = inputs[k * width + kalman.inputs + j]
            kalman.good[j] = 1
        kalman.update()
        compare(section, k, list(kalman.state))
