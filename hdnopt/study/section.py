"""The base of every table in a study file."""

import os
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """Frozen, finite, and closed to unknown keys. Built on first use, which keeps start-up short."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def beside_study(path: str | Path, info: ValidationInfo) -> Path:
    """Where a file that a study names lies: relative to the study file, else to the working folder."""
    folder = Path((info.context or {}).get("folder", "."))
    if "\0" in str(path):
        raise ValueError("is not the name of a file")
    # A study written on Windows may part its folders with backslashes.
    portable = folder / str(path).replace("\\", "/")
    return portable if os.path.exists(portable) else folder / path
