"""Read a table of streams or utilities."""

import csv
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from hdnopt.study.section import beside_study


def read_rows(path: Path) -> list[dict[str, str]]:
    """The rows of a CSV file, each cell with the unit of its heading."""
    with path.open(encoding="utf-8-sig") as file:
        return [
            {
                heading.partition("[")[0].strip(): f"{cell} {heading.partition('[')[2].rstrip(']')}".strip()
                for heading, cell in row.items()
                if cell
            }
            for row in csv.DictReader(file)
        ]


def table_rows(value: Any, info: ValidationInfo) -> Any:
    """The rows behind a study's `streams` or `utilities`."""
    return read_rows(beside_study(value, info)) if isinstance(value, str | Path) else value
