"""The base of every table in a study file."""

import functools
import os
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, GetPydanticSchema, TypeAdapter, ValidationInfo
from pydantic_core import core_schema


class Section(BaseModel):
    """Frozen, finite, and closed to unknown keys. Built on first use, which keeps start-up short."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


@functools.cache
def validator_of(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def _checked_on_demand(annotation: Any, _: Any) -> core_schema.CoreSchema:
    model = get_args(annotation)[0]

    def check(value: Any, info: ValidationInfo) -> Any:
        is_rows = isinstance(value, list | tuple) and get_args(annotation)[-1] is ...
        if is_rows and all(type(row) is model for row in value):
            return tuple(value)
        return validator_of(annotation).validate_python(value, context=info.context)

    return core_schema.with_info_plain_validator_function(check)


_Value = TypeVar("_Value")
#: For `Model | None` or `tuple[Model, ...]`: its validator is built only if the key is given, and rows that
#: were checked are not checked again. Building them all would take as long as reading thousands of streams.
OnDemand = Annotated[_Value, GetPydanticSchema(_checked_on_demand)]


def beside_study(path: str | Path, info: ValidationInfo) -> Path:
    """Where a file that a study names lies: relative to the study file, else to the working folder."""
    folder = Path((info.context or {}).get("folder", "."))
    if "\0" in str(path):
        raise ValueError("is not the name of a file")
    # A study written on Windows may part its folders with backslashes.
    portable = folder / str(path).replace("\\", "/")
    return portable if os.path.exists(portable) else folder / path
