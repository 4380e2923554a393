"""A controller: an ordered list of blocks over one table of signals."""

from gasctl.core.errors import InputError
from gasctl.core.image import HUGE, Image, Section, read_image
from gasctl.core.signals import ACTUATOR, DEMAND, DISTURBANCE, MEASUREMENT, SETTING, Signals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence
    from types import ModuleType

    from gasctl.core.protocol import Block

# The module of each kind of block, which is imported only if an image needs it. It has
# `build(section, signals)`, and `self_test(section)` if there are matrices to test.
KINDS = {
    "extremum": "gasctl.core.extremum",
    "gp": "gasctl.core.gp",
    "mpc": "gasctl.core.mpc",
    "pid": "gasctl.core.pid",
    "staged": "gasctl.core.staged",
    "step_test": "gasctl.core.step_test",
}
MAX_BLOCKS = 32
NAN = float("nan")


def as_number(name: str, value: "float | None") -> float:
    """Return a caller's value as a float, None as NaN."""
    if value is None:
        return NAN
    if not isinstance(value, (str, bytes)):
        try:
            return float(value)
        except (TypeError, OverflowError):
            pass
    raise InputError(f"{name}: {value!r} is not a number. Pass a float.")


class Controller:
    """The controller of an image, as `gasctl.load` returns it.

    `period_s` is the time between steps. `get`, `set`, `withdraw`, `step` and `copy` are public.
    """

    def __init__(self, image: Image) -> None:
        root = Section(image, "")
        records = image.records("signals", ("name", "role", "unit", "label"))
        self.names = [record["name"] for record in records]
        self.roles = [record["role"] for record in records]
        self.units = [record["unit"] for record in records]
        self.labels = [record["label"] for record in records]
        self.positions = {name: i for i, name in enumerate(self.names)}
        self.signals = Signals(root.part("signals"), len(records))
        self.period_s = root.numbers("period_s", 1)[0]
        root.require(self.period_s > 0.0, "period_s", "is not positive")

        described = image.records("blocks", ("name", "kind"))
        root.require(0 < len(described) <= MAX_BLOCKS, "blocks", "are too many or too few")
        self.block_names = [record["name"] for record in described]
        self.block_kinds = [record["kind"] for record in described]
        self.blocks: "list[Block]" = []
        for record in described:
            if record["kind"] not in KINDS:
                raise InputError(
                    f"{image.source}: block {record['name']} is of the kind '{record['kind']}', "
                    "which this gasctl does not know. Upgrade gasctl."
                )
            kind = __import__(KINDS[record["kind"]], None, None, ["build"])
            section = root.part("block").part(record["name"])
            if hasattr(kind, "self_test"):  # first, so that its solvers go before the block's come
                kind.self_test(section)
            self.blocks.append(kind.build(section, self.signals))
        for name in self.named(ACTUATOR, DEMAND):
            root.require(name + ".applied" in self.positions, "signals", f"lack {name}.applied")
        for name in self.block_names:
            root.require(name + ".status" in self.positions, "signals", f"lack {name}.status")
        self._started = False
        self._bind()

    def _bind(self) -> None:
        # Bound once, because binding a method allocates. Lower blocks report first.
        self._observers = [block.observe for block in reversed(self.blocks)]
        self._trackers = [block.track for block in self.blocks]
        self._steppers = [block.step for block in self.blocks]
        self._sensors = self.named(MEASUREMENT, DISTURBANCE)
        self._actuators = self.named(ACTUATOR)
        self._announced = self.signals.announced

    def copy(self) -> "Controller":
        """Return an independent controller that goes on bit for bit as this one would.

        `copy.copy`, `copy.deepcopy` and `pickle` do the same. MicroPython has none of them.

        >>> controller = gasctl.load("tank.gci")
        >>> trial = controller.copy()
        >>> trial.set("level.setpoint", 2.5)
        >>> controller.get("level.setpoint")
        2.0
        """
        return __import__("copy").copy(self)  # type: ignore[no-any-return]

    def _copying(self) -> "ModuleType":
        return __import__("gasctl.copying", None, None, ["packed"])

    def __reduce__(self) -> "tuple[object, ...]":
        fixed = self.names, self.roles, self.units, self.labels, self.positions, self.period_s
        state = fixed, self.block_names, self.block_kinds, self.blocks, self.signals, self._started
        return self._copying().blank, (type(self),), self._copying().packed(state)

    def __setstate__(self, data: bytes) -> None:
        state = self._copying().unpacked(data)
        fixed, self.block_names, self.block_kinds, self.blocks, self.signals, self._started = state
        self.names, self.roles, self.units, self.labels, self.positions, self.period_s = fixed
        self._bind()

    def named(self, *roles: str) -> "list[str]":
        """Return the names of the signals that have one of the roles."""
        return [name for i, name in enumerate(self.names) if self.roles[i] in roles]

    def tick(self, tracking: bool) -> None:
        """Run every block once on the signal table.

        When tracking, moves start from the applied inputs rather than from the last moves.
        """
        if self._announced:
            self._agenda().fall_due(self)
        for observe in self._observers:
            observe()
        if tracking or not self._started:
            for track in self._trackers:
                track(tracking)
        self._started = True
        for step in self._steppers:
            step()
        if self._announced:
            self._agenda().count_down(self)

    def _agenda(self) -> "ModuleType":
        return __import__("gasctl.core.agenda", None, None, ["announce"])

    def restrict(self, blocks: "Sequence[Block]", after_observing: "Callable[[], None]") -> None:
        """Have ticks run only these blocks, with a call between observing and stepping.

        This is for a copy that looks into the future.
        """
        observers: "list[Callable[[], None]]" = [block.observe for block in reversed(blocks)]
        observers.append(after_observing)
        self._observers = observers
        self._steppers = [block.step for block in blocks]

    def take_over(self, moves: "Mapping[str, float]") -> None:
        """Go on from the moves of another controller, as if they were this one's last."""
        if not self._started:
            self.tick(True)
        for track in self._trackers:
            track(False)
        for name, value in moves.items():
            self.put(name, value)

    def snapshot(self) -> "list[float]":
        """Return the state, for `resume`. A copy's solvers start cold, so its bits may differ."""
        saved = list(self.signals.values) + list(self.signals.bad) + [self._started]
        for block in self.blocks:
            saved += block.save()
        for change in self._announced:
            saved += list(change)
        return saved

    def checkpoint(self) -> "list[float]":
        """Return what `resume` needs to give the same bits from here on.

        It resumes from that itself. So the solvers' working sets need not be stored, and
        no stored number is used as an index unchecked.
        """
        saved = self.snapshot()
        self.resume(saved)
        return saved

    def resume(self, saved: "list[float]") -> None:
        """Go on from a checkpoint of the same image."""
        count = self.signals.count
        sizes = [len(block.save()) for block in self.blocks]
        end = 2 * count + 1 + sum(sizes)
        if len(saved) < end:
            raise ValueError("the checkpoint is of another image")
        self._announced[:] = self._agenda().restored(self, saved[end:]) if saved[end:] else []
        for i in range(count):
            self.signals.values[i] = saved[i]
            self.signals.bad[i] = saved[count + i] != 0
        self._started = saved[2 * count] != 0
        at = 2 * count + 1
        for block, size in zip(self.blocks, sizes):
            block.restore(saved[at : at + size])
            at += size

    def get(self, name: str) -> float:
        """Return the value of the signal `name`, or NaN while it is bad.

        >>> gasctl.load("tank.gci").get("valve.max")
        100.0
        """
        self._require(name, self.positions, "a signal")
        position = self.positions[name]
        return NAN if self.signals.bad[position] else self.signals.values[position]

    def put(self, name: str, value: float) -> None:
        """Write a signal unchecked. A value that is not finite marks it bad."""
        position = self.positions[name]
        finite = -HUGE < value < HUGE
        self.signals.bad[position] = not finite
        if finite:
            self.signals.values[position] = value

    def allowed(self, name: str) -> "tuple[float, float]":
        """Return the range that the spec allows a signal."""
        position = self.positions[name]
        return self.signals.low[position], self.signals.high[position]

    def step_limits(self) -> "dict[str, float]":
        """Return the largest move of each input in one period."""
        return {self.names[at]: step for block in self.blocks for at, step in block.step_limits()}

    def set(self, name: str, value: float, in_s: float = 0.0) -> None:
        """Give the setting `name`, such as a setpoint or a limit, a `value` from the next step on.

        With `in_s`, announce that it changes so many seconds after the next step. The plan then
        moves in advance. A measured disturbance can be announced too. A value that the spec does
        not allow raises InputError.

        >>> controller = gasctl.load("tank.gci")
        >>> controller.set("level.setpoint", 2.5)
        >>> controller.step({"level": 2.0})["valve"] > 50
        True
        """
        if in_s == 0 and not self._announced:
            self.set_together({name: value})
        else:
            self._agenda().announce(self, name, as_number(name, value), as_number("in_s", in_s))

    def withdraw(self, name: str) -> None:
        """Take back every announced change of the signal `name`.

        >>> controller = gasctl.load("tank.gci")
        >>> controller.set("level.setpoint", 2.5, in_s=10)
        >>> controller.withdraw("level.setpoint")
        >>> moves = [controller.step({"level": 2.0}) for _ in range(5)]
        >>> controller.get("level.setpoint")
        2.0
        """
        self._require(name, self.positions, "a signal")
        self._agenda().withdraw(self, name)

    def set_together(self, settings: "Mapping[str, float]") -> None:
        """Change several settings, or none of them if one is refused."""
        numbers = {name: as_number(name, value) for name, value in settings.items()}
        for name, value in numbers.items():
            self._require(name, self.named(SETTING), "a setting")
            low, high = self.allowed(name)
            if not low <= value <= high:
                raise InputError(
                    f"{name}: {value:g} is outside what the spec allows. "
                    f"Choose a value from {low:g} to {high:g}."
                )
            if name.endswith(".manual") and value not in (0.0, 1.0):
                raise InputError(f"{name}: {value:g} is neither 0 nor 1. Use 1 for manual.")
            owner = name.rsplit(".", 1)[0]
            pair = [owner + ".min", owner + ".max"]
            if name in pair and pair[0] in self.positions and pair[1] in self.positions:
                low, high = [numbers.get(end, self.get(end)) for end in pair]
                if low > high:
                    raise InputError(
                        f"{name}: the minimum {low:g} would be above the maximum {high:g}. "
                        "Move the other limit first."
                    )
        for name, value in numbers.items():
            self.put(name, value)

    def step(
        self, measured: "Mapping[str, float | None]", applied: "Mapping[str, float] | None" = None
    ) -> "dict[str, float]":
        """Take one period's `measured` values by name, and return each actuator's move by name.

        A NaN or a missing name is a bad measurement, which the model bridges. The last
        moves count as applied, except for those that `applied` names.

        >>> moves = gasctl.load("tank.gci").step({"level": 2.0})
        >>> round(moves["valve"], 3)
        50.0
        """
        seen = self._numbers(measured, self._sensors, "a measurement")
        given = self._numbers({} if applied is None else applied, self._actuators, "an actuator")
        for name in self._sensors:
            self.put(name, seen.get(name, NAN))
        for name in self._actuators:
            if -HUGE < given.get(name, NAN) < HUGE:
                self.put(name, given[name])
            self.put(name + ".applied", self.get(name))
        self.tick(False)
        return {name: self.get(name) for name in self._actuators}

    def _numbers(
        self, values: "Mapping[str, float | None]", known: "list[str]", what: str
    ) -> "dict[str, float]":
        """Check a caller's names and values before any of them takes effect."""
        for name, _ in values.items():  # a row of a DataFrame would iterate over its values
            self._require(name, known, what)
        return {name: as_number(name, value) for name, value in values.items()}

    def _require(self, name: str, known: "list[str] | dict[str, int]", what: str) -> None:
        if name not in known:
            owner = str(name).split(".")[0]
            close = [other for other in known if other.split(".")[0] == owner] or list(known)
            raise InputError(f"{name}: this is not {what}. Use one of {', '.join(close)}.")


def load(path: object) -> Controller:
    """Check the image at `path`, run its self-test, and return its Controller.

    A file that is missing, damaged or too new raises InputError.

    >>> gasctl.load("tank.gci").period_s
    10.0
    """
    return Controller(read_image(path))
