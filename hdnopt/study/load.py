"""Open a study file, or a bare stream table as a study."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hdnopt.errors import InputError
from hdnopt.study.messages import explain
from hdnopt.study.schema import Study


def load(
    path: str | Path,
    *,
    dt_min: float | str | None = None,
    temperature_unit: str | None = None,
    heat_unit: str | None = None,
) -> Study:
    """Read and check a TOML study or a stream table. `dt_min` replaces the file's own."""
    path = Path(path)
    data: dict[str, Any] = {"streams": path.name}
    try:
        if path.suffix == ".toml":
            data = tomllib.loads(path.read_text("utf-8"))
        data.setdefault("name", path.stem)
        if dt_min is not None:
            data["dt_min"] = dt_min
        return Study.model_validate(data, context={"folder": path.parent})
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Study, data)}") from None
