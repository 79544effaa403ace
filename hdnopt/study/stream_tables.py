"""Streams and utilities from a table."""

from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from hdnopt.study.section import beside_study
from hdnopt.study.tables import Column, read_table

_COLUMNS = (
    [Column(key) for key in ("name", "zone", "kind", "soft")]
    + [
        Column(key, unit=unit)
        for key, unit in {
            "supply": "degC",
            "target": "degC",
            "cp": "kW/K",
            "duty": "kW",
            "h": "kW/m2K",
        }.items()
    ]
    + [
        Column("dt_cont", unit="delta_degC"),
        Column("x", unit="m"),
        Column("y", unit="m"),
        Column("price", unit=""),
    ]
)


def table_rows(value: Any, info: ValidationInfo) -> Any:
    """The rows behind a study's `streams` or `utilities`."""
    if not isinstance(value, str | Path):
        return value
    return [record for _, record in read_table(beside_study(value, info), _COLUMNS).records()]
