"""Keeps the changes that have been announced to a controller, and makes each when it is due.

A change is (ticks to go, signal, value). A setting takes the value. A measured disturbance does
not: there the announcement only ends, and the measurement tells what has really happened.
"""

from gasctl.core.errors import InputError
from gasctl.core.image import FULL_SCALE, HUGE
from gasctl.core.signals import DISTURBANCE, SETTING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from gasctl.core.controller import Controller

    Change = tuple[int, int, float]

MAX_CHANGES = 100
MAX_AHEAD_S = 30 * 86400
ANNOUNCEABLE = ("setpoint", "min", "max", "steady", "preferred", "price")


def ticks_in(controller: "Controller", seconds: float) -> int:
    """Return the first tick that is not earlier than a time. The next step is tick 0."""
    ticks = min(max(seconds / controller.period_s, 0.0), FULL_SCALE)
    return int(ticks) + (ticks - int(ticks) > 1e-6)


def check_change(controller: "Controller", name: str, value: float, in_s: float) -> None:
    """Refuse a change that cannot be announced."""
    known = controller.named(DISTURBANCE)
    known += [own for own in controller.named(SETTING) if own.split(".")[-1] in ANNOUNCEABLE]
    if name not in known:
        raise InputError(f"{name}: this cannot be announced. Use one of {', '.join(known)}.")
    if not 0.0 < in_s <= MAX_AHEAD_S:
        raise InputError(f"{name}: {in_s:g} s is no time ahead. Use up to {MAX_AHEAD_S} s.")
    low, high = controller.allowed(name)
    if not (low <= value <= high and -HUGE < value < HUGE):
        raise InputError(
            f"{name}: {value:g} is outside what the spec allows. "
            f"Choose a value from {low:g} to {high:g}."
        )


def check_together(
    controller: "Controller", changes: "Sequence[Change]", now: "Mapping[str, float]"
) -> None:
    """Refuse sorted changes that are too many, or under which two limits would cross.

    `now` has settings that change at once.
    """
    if len(changes) > MAX_CHANGES:
        raise InputError(f"set: {MAX_CHANGES} changes are announced already. Withdraw some.")
    for due, signal, _ in changes:
        name = controller.names[signal]
        pair = [name.rsplit(".", 1)[0] + end for end in (".min", ".max")]
        if name in pair and pair[0] in controller.positions and pair[1] in controller.positions:
            then = {end: now.get(end, controller.get(end)) for end in pair}
            for other in changes:
                if other[0] <= due:
                    then[controller.names[other[1]]] = other[2]
            if then[pair[0]] > then[pair[1]]:
                raise InputError(
                    f"{name}: in {due * controller.period_s:g} s, the minimum {then[pair[0]]:g} "
                    f"would be above the maximum {then[pair[1]]:g}. Change the other limit "
                    "first, or withdraw what is announced."
                )


def announce(controller: "Controller", name: str, value: float, in_s: float) -> None:
    """Add a change, in place of any of the same signal and tick. With no time, make it now."""
    changes = controller.signals.announced
    if in_s == 0.0:
        check_together(controller, changes, {name: value})
        controller.set_together({name: value})
        return
    check_change(controller, name, value, in_s)
    when = (ticks_in(controller, in_s), controller.positions[name])
    kept = sorted([(when[0], when[1], value)] + [one for one in changes if one[:2] != when])
    check_together(controller, kept, {})
    changes[:] = kept


def withdraw(controller: "Controller", name: str) -> None:
    """Remove the changes of a signal."""
    changes = controller.signals.announced
    kept = [change for change in changes if change[1] != controller.positions[name]]
    check_together(controller, kept, {})
    changes[:] = kept


def fall_due(controller: "Controller") -> None:
    """Make the changes of the tick that begins."""
    changes = controller.signals.announced
    while changes and changes[0][0] <= 0:
        _, signal, value = changes.pop(0)
        if controller.roles[signal] == SETTING:
            controller.put(controller.names[signal], value)


def count_down(controller: "Controller") -> None:
    """End a tick."""
    changes = controller.signals.announced
    changes[:] = [(due - 1, signal, value) for due, signal, value in changes]


def restored(controller: "Controller", saved: "list[float]") -> "list[Change]":
    """Return the changes at the end of a checkpoint."""
    changes = []
    for at in range(0, len(saved), 3):
        own = saved[at : at + 3]
        fits = len(own) == 3 and 0 <= own[0] <= FULL_SCALE and 0 <= own[1] < len(controller.names)
        if not (fits and own[0] == int(own[0]) and own[1] == int(own[1]) and abs(own[2]) < HUGE):
            raise ValueError("the checkpoint is of another image")
        changes.append((int(own[0]), int(own[1]), own[2]))
    return changes
