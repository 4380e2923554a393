"""An FMU's archive, its variables, and one instance of it in each process, through FMPy."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import chdir, contextmanager
from ctypes import c_double
from pathlib import Path
from typing import Any

from gasctl.config import Place
from gasctl_tools.plants.interface import PlantError

MOST_EVENT_ROUNDS = 100


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def _said(error: object) -> str:
    return " ".join(str(error).split())[:300].rstrip(".")


def is_number(variable: Any) -> bool:  # noqa: ANN401
    return variable.type in ("Real", "Float64") and not variable.dimensions


def plain_name(name: str) -> str:
    """Return `tank.u[1]` as `tank_u_1`."""
    return re.sub(r"^(?=\d)", "_", re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_"))[-48:]


class Archive:
    """An unpacked FMU. Its copies share it, and workers use the folder of their parent."""

    def __init__(self, path: Path) -> None:
        self.place = place = Place(str(path))
        try:
            import fmpy
        except ImportError:
            place.refuse("an FMU needs FMPy", 'Install it with: pip install "gasctl[fmu]"')
        self.folder = tempfile.mkdtemp(prefix="gasctl-fmu-")
        weakref.finalize(self, _remove, self.folder, os.getpid())
        try:
            self.description = found = fmpy.read_model_description(str(path), validate=False)
            fmpy.extract(str(path), self.folder)
            platforms = fmpy.supported_platforms(str(path))
        except Exception as error:  # FMPy raises no narrower kind
            place.refuse(f"this is no readable FMU ({_said(error)})", "Export it again.")
        if found.fmiVersion[:1] not in "23" or not (found.modelExchange or found.coSimulation):
            place.refuse(
                f"this kind of FMU, of FMI {found.fmiVersion}, cannot be run",
                "Export it for co-simulation or model exchange, as FMI 2 or 3.",
            )
        if fmpy.platform not in platforms:
            place.refuse(
                f"it has no binary for this computer ({fmpy.platform}), only "
                + (", ".join(platforms) or "its description"),
                "Export it for this platform, or compile its sources with `fmpy compile`.",
            )
        self._instances: dict[tuple[int, bool], Instance] = {}

    def instance(self, stepped: bool) -> Instance:
        """Return this process's instance for co-simulation, or for model exchange."""
        if (key := (os.getpid(), stepped)) not in self._instances:
            self._instances[key] = Instance(self.folder, self.description, stepped)
        return self._instances[key]

    def __deepcopy__(self, _: object) -> Archive:
        return self

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_instances": {}}


class Instance:
    """The calls that FMI 2 and FMI 3 have in common. They are made within `reporting`."""

    def __init__(self, folder: str, description: Any, stepped: bool) -> None:  # noqa: ANN401
        self._folder, self._description, self._stepped = folder, description, stepped
        self._older = description.fmiVersion.startswith("2")
        self._fmu: Any = None
        self._messages: list[bytes] = []
        self.user: object = None  # whose values it holds

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn a failure into a PlantError, with what the FMU has last logged."""
        self._messages.clear()
        try:
            yield
        except Exception as error:
            self.user = None
            logged = [_said(text.decode(errors="replace")) for text in self._messages[-1:]]
            raise PlantError(": ".join([_said(error), *logged])) from None

    def _instantiate(self) -> None:
        from fmpy.simulation import instantiate_fmu

        with chdir("."):  # FMPy stays in the library's folder if that cannot be loaded
            self._fmu = instantiate_fmu(
                self._folder,
                self._description,
                "CoSimulation" if self._stepped else "ModelExchange",
                logger=lambda *told: self._messages.append(told[-1] or b""),
            )

    def start(self, references: Sequence[int], values: Sequence[float], time_s: float) -> None:
        """Initialise it anew, with these start values."""
        if self._fmu is None:
            self._instantiate()
        else:
            self._fmu.reset()
        self.set(references, values)
        if self._older:
            self._fmu.setupExperiment(tolerance=1e-8, startTime=time_s)
            self._fmu.enterInitializationMode()
        else:
            self._fmu.enterInitializationMode(tolerance=1e-8, startTime=time_s)
        self._fmu.exitInitializationMode()

    def set(self, references: Sequence[int], values: Sequence[float]) -> None:
        if references:
            (self._fmu.setReal if self._older else self._fmu.setFloat64)(references, values)

    def get(self, references: Sequence[int]) -> list[float]:
        get = self._fmu.getReal if self._older else self._fmu.getFloat64
        return list(get(references)) if references else []

    def step(self, start_s: float, seconds: float) -> None:
        told = self._fmu.doStep(start_s, seconds)
        if not self._older and told[1]:
            raise PlantError("the FMU asked to end the simulation")

    def finish_event(self) -> tuple[bool, bool]:
        """Go on in continuous time. Say whether states jumped, and whether a timed event is due."""
        update = self._fmu.newDiscreteStates if self._older else self._fmu.updateDiscreteStates
        any_jumped = False
        for _ in range(MOST_EVENT_ROUNDS):
            again, ends, _, jumped, timed, _ = update()
            if ends:
                raise PlantError("the FMU asked to end the simulation")
            any_jumped |= jumped
            if not again:
                self._fmu.enterContinuousTimeMode()
                return any_jumped, timed
        raise PlantError("an event of the FMU does not end")

    def _array(self, values: Iterable[float] = ()) -> Any:  # noqa: ANN401
        return (c_double * self._description.numberOfContinuousStates)(*values)

    def states(self) -> list[float]:
        self._fmu.getContinuousStates(array := self._array(), len(array))
        return list(array)

    def move_to(self, time_s: float, state: Sequence[float]) -> None:
        """Set the time and the states, and let the FMU choose the branch of each condition."""
        self._fmu.setTime(time_s)
        self._fmu.setContinuousStates(self._array(state), len(state))
        if self._description.numberOfEventIndicators:
            self._fmu.completedIntegratorStep()
            self._fmu.enterEventMode()
            if any(self.finish_event()):
                raise PlantError("it has an event that only its export for co-simulation can run")

    def derivatives(self) -> list[float]:
        get = self._fmu.getDerivatives if self._older else self._fmu.getContinuousStateDerivatives
        get(array := self._array(), len(array))
        return list(array)
