"""What every result can do: become JSON, print itself, and draw itself."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

__all__ = ["Result"]

#: Field metadata for what a result keeps for drawing, but leaves out of its JSON.
NOT_IN_JSON = {"json": False}
NO_ANSWER = ("infeasible", "unbounded", "no_solution")
_REPR_FIELDS = 8


def plain(value: Any) -> Any:
    """Turn a value into JSON's own types, with None for a number that is not finite."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray):
        finite = value.dtype.kind != "f" or np.isfinite(value).all()
        return value.tolist() if finite else plain(value.tolist())
    if isinstance(value, np.generic):
        return plain(value.item())
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return _fields_as_dict(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def _fields_as_dict(record: Any) -> dict[str, Any]:
    fields = (field for field in dataclasses.fields(record) if field.metadata.get("json", True))
    return {field.name: plain(getattr(record, field.name)) for field in fields}


class Result:
    """Base of the results, which are `@dataclass(frozen=True, repr=False)`."""

    #: Names the module of `hdnopt.report.views` that presents this result.
    view: ClassVar[str]
    #: Set by the top of the package, since the report lies above the results in the import order.
    _load_report: ClassVar[Callable[[], ModuleType]]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON's own types, in the bare units."""
        return _fields_as_dict(self)

    def plot(self, ax: Any = None, figure: int | str = 0) -> Any:
        """Draw one of the result's figures, by position or title, and return the matplotlib axes."""
        return Result._load_report().plot(self, ax, figure)

    def _repr_html_(self) -> str:
        return Result._load_report().fragment(self)

    def __repr__(self) -> str:
        shown = []
        for name, value in vars(self).items():
            if isinstance(value, float):
                shown.append(f"{name}={value:.7g}")
            elif isinstance(value, str | int) and value != "":
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown[:_REPR_FIELDS])})"
