"""Where a model comes from: a Pyomo object, an .nl file, or a Python file that defines `model`."""

import contextlib
import os
import runpy
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

from hdnopt.solvers.contract import ModelError
from hdnopt.solvers.tape import Tape


class Source(Protocol):
    """A model as the user gave it, with its tape."""

    tape: Tape

    def load(self, point: Sequence[float], allowances: Sequence[float]) -> str | None:
        """Take the point as the solution, or say why it is none."""

    def objective(self) -> float | None:
        """The objective of the loaded solution, if the source can evaluate it apart from the tape."""

    def values(self) -> dict[str, float]: ...

    def row_name(self, row: int) -> str: ...

    def values_kept(self) -> AbstractContextManager[None]:
        """Whatever is loaded within it is undone at its end."""


class FileSource:
    """A bare tape, or an .nl file, whose tape is the model itself."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._point: Sequence[float] = ()

    def load(self, point: Sequence[float], allowances: Sequence[float]) -> None:
        self._point = point

    def objective(self) -> None:
        return None

    def values(self) -> dict[str, float]:
        return dict(zip(self.tape.names, self._point, strict=True))

    def row_name(self, row: int) -> str:
        return self.tape.row_names[row]

    def values_kept(self) -> AbstractContextManager[None]:
        return contextlib.nullcontext()


def reader(model: Any) -> Callable[[], Source]:
    """Import what the model needs and run its script. What is left, reading it, counts as solving time."""
    if isinstance(model, Tape):
        return lambda: FileSource(model)
    if isinstance(model, str | os.PathLike):
        path = Path(model)
        if not path.is_file():
            raise ModelError(f"{path}: no such file")
        if path.suffix.lower() == ".nl":
            from hdnopt.solvers.nl import read_nl

            return lambda: FileSource(read_nl(path))
        if path.suffix.lower() != ".py":
            raise ModelError(f"{path}: a model is an .nl file, or a .py file that defines `model`")
        model = run_script(path)
    if not hasattr(model, "block_data_objects"):
        raise ModelError(f"expected a Pyomo model or the path of one, not {type(model).__name__}")
    from pyomo.common.gc_manager import PauseGC

    from hdnopt.solvers.from_pyomo import PyomoSource

    def flatten() -> Source:
        with PauseGC():  # collections would walk the whole model again and again
            return PyomoSource(model)

    return flatten


def run_script(path: Path) -> Any:
    """The `model` of a Python file. What it prints goes to standard error, to keep JSON output clean."""
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            names = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise ModelError(f"{where}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)
    if not hasattr(names.get("model"), "block_data_objects"):
        raise ModelError(f"{path}: the file must define `model`, a Pyomo ConcreteModel")
    return names["model"]
