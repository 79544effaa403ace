"""OpenPinch's JSON, laid out as the two sheets of its workbook, so that one reader serves both."""

from typing import Any

from hdnopt.errors import InputError
from hdnopt.study import limits
from hdnopt.study.grid import Grid, grid_of
from hdnopt.study.notes import note, quoted

_SHEETS = {
    "streams": ("zone", "name", "t_supply", "t_target", "heat_flow", "dt_cont", "htc", "active"),
    "utilities": ("name", "type", "t_supply", "t_target", "dt_cont", "price", "htc", "active"),
}
_HEADINGS = {"zone": "Process Zone", "price": "price [$/MWh]"}


def is_openpinch_json(data: Any) -> bool:
    streams = data.get("streams") if isinstance(data, dict) else None
    return isinstance(streams, list) and any(isinstance(one, dict) and "t_supply" in one for one in streams)


def openpinch_grids(data: dict[str, Any], source: str) -> list[Grid]:
    """The streams and the utilities. A row's number is its position in its list, from 1."""
    grids = []
    for sheet, keys in _SHEETS.items():
        entries, place = data.get(sheet) or [], f"{source}, {sheet}"
        if not isinstance(entries, list):
            raise InputError(f"{place}: must be a list")
        limits.refuse_past(limits.STREAMS_TO_TARGET, len(entries), sheet, source)
        rows = [_cells(entry, keys, f"{place}, row {number}") for number, entry in enumerate(entries, 1)]
        grids.append(
            grid_of(place, enumerate([[_HEADINGS.get(key, key) for key in keys], *rows]), sheet=sheet)
        )
    if data.get("options"):
        note(f"{source}: its options are not read")
    return grids


def _cells(entry: Any, keys: tuple[str, ...], place: str) -> list[Any]:
    if not isinstance(entry, dict):
        raise InputError(f"{place}: must be an object, not {quoted(entry)}")
    if entry.get("segments") or entry.get("profile"):
        raise InputError(f"{place}: nested segments are not read; list them as streams of one name")
    cells = []
    for key in keys:
        value, unit = entry.get(key), None
        if isinstance(value, dict) and "value" in value:
            value, unit = value["value"], value.get("unit") or value.get("units")
        if isinstance(value, dict | list):
            raise InputError(f"{place}: {key} must be one number; several periods are not read")
        cells.append(f"{value} {unit}" if unit and value is not None else value)
    return cells
